"""How a part is made, held and loaded: plain descriptions, with the keys of the case file."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast

import numpy as np

from dolfinx_beztet.cad import Part, Selection, Selector, select
from dolfinx_beztet.cad.selection.selectors import with_fillets
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import REQUIRED, Vector, documented, key, store_numbers
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.core.quantities.measures import (
    ACCELERATION,
    CONDUCTIVITY,
    DENSITY,
    EXPANSION,
    FILM,
    FORCE,
    FORCE_PER_LENGTH,
    FORCE_PER_VOLUME,
    HEAT_FLUX,
    LENGTH,
    MASS,
    MOMENT,
    SPIN,
    STRESS,
    TEMPERATURE,
)
from dolfinx_beztet.statement.constants import (
    check_expansion,
    check_moduli,
    check_strengths,
    is_hill_open,
    material_frame,
)
from dolfinx_beztet.statement.formula import Formula
from dolfinx_beztet.statement.materials import NAMES, built_in, check_near
from dolfinx_beztet.statement.patches import Patch, Within, split_patches

SURFACE_LOADS = ("force", "traction", "pressure", "moment", "bearing")
VOLUME_LOADS = ("body", "gravity", "spin", "temperature")
_NEARLY_INCOMPRESSIBLE = 0.45
_ZERO = [0, 0, 0]
_FIXES = {
    "": "in all directions",
    **{axes: f"in {' and '.join(axes)} only" for axes in ("x", "y", "z", "xy", "xz", "yz")},
    "normal": "along the normal: it slides",
    "pin": "on a pin: it turns",
    "inertia": "nowhere: inertia relief",
}

case_key = partial(key, label="Load case", hint="optional name")
within_key = partial(
    key,
    "A ball or a box that cuts a patch out of the faces, such as `{ at = [0, 0, 0], radius = 6 }`.",
    default=(),
    hint="{ at = [0, 0, 0], radius = 6 }",
)


class _Unstated(float):
    """A default that can be told from the same number, typed."""


@documented
@dataclass(frozen=True)
class Material:
    """A linear elastic material. A key with three values differs along the material's `axes`."""

    young: float | Vector = key(
        "Young's modulus, or [E1, E2, E3].",
        STRESS,
        default=REQUIRED,
        otherwise="from `name`",
        above=0,
        label="Young's modulus",
        phrase="Young's modulus {}",
        place=2,
    )
    poisson: float | Vector = key(
        "Poisson's ratio, or [ν12, ν13, ν23]. ν12 is the contraction along 2 under a stress along 1.",
        default=REQUIRED,
        otherwise="from `name`",
        above=-1,
        below=0.5,
        label="Poisson's ratio",
        phrase="Poisson's ratio {}",
        place=3,
    )
    density: float | None = key("Needed for mass, frequencies, gravity and spin.", DENSITY, above=0, place=4)
    yield_: float | Vector | None = key(
        "The yield strength, or one along each axis. A higher peak stress fails the part.",
        STRESS,
        above=0,
        label="Yield strength",
    )
    ultimate: float | None = key("The tensile strength, for `fatigue`.", STRESS, above=0, label="Ultimate strength")
    endurance: float | None = key(
        "The stress amplitude that is endured for ever, for `fatigue`.", STRESS, above=0, label="Endurance limit"
    )
    expansion: float | Vector | None = key("The strain per kelvin, or one along each axis.", EXPANSION)
    conductivity: float | None = key("Power per length and kelvin.", CONDUCTIVITY, above=0)
    reference_temperature: float = key(
        "The temperature at which the part is unstrained. Temperatures with a unit need it.",
        TEMPERATURE,
        default=_Unstated(0),
        phrase="unstrained at {}",
    )
    name: str | None = key(
        "A built-in material, which the other keys override. In a script only a label: use `Material.named`.",
        choices={"": "choose, or type below"} | {name: name for name in NAMES},
        place=1,
    )
    shear: Vector | None = key(
        "The shear moduli [G12, G13, G23], which go with three values of `young`.", STRESS, label="Shear moduli"
    )
    shear_yield: Vector | None = key(
        "The shear strengths [S12, S13, S23], which go with three values of `yield`.", STRESS, label="Shear strengths"
    )
    axes: Sequence[Vector] | None = key(
        "The first two material axes. They do not move with the shape.",
        otherwise="x and y",
        phrase="material axes {}",
        hint="[[1, 0, 0], [0, 1, 0]]",
    )

    @classmethod
    def named(cls, name: str, unit: str, *, modified: bool = False, **keys: Any) -> "Material":
        """A built-in material in the units that go with the length `unit`.

        The `keys` override its values: by up to 20%, or if it is `modified`, by any amount.
        """
        label, values = built_in(name, unit)
        given: dict[str, Any] = values | keys
        material = cls(**given, name=label)
        if not modified:
            check_near(label, values, {each: getattr(material, each) for each in keys})
        return material

    def __post_init__(self) -> None:
        store_numbers(self)
        for name in ("density", "ultimate", "endurance", "conductivity"):
            if getattr(self, name) is not None:
                _require_positive(name, getattr(self, name))
        _require_finite(self, "reference_temperature")
        for name in ("young", "poisson", "shear", "yield_", "shear_yield", "expansion", "axes"):
            _refuse_text(name.rstrip("_"), getattr(self, name))
        check_moduli(self.young, self.poisson, self.shear)
        check_strengths(self.yield_, self.shear_yield)
        check_expansion(self.expansion)
        material_frame(self.axes)

    @property
    def is_orthotropic(self) -> bool:
        """Whether its moduli or its expansion differ by direction."""
        return any(np.ndim(value) for value in (self.young, self.expansion or 0))

    @property
    def frame(self) -> np.ndarray:
        """The three material axes, as orthonormal rows."""
        return material_frame(self.axes)

    @property
    def yield_measure(self) -> Literal["mises", "tsai-hill"]:
        """The measure of stress that is compared with `yield_strength`."""
        return "tsai-hill" if isinstance(self.yield_, Sequence) else "mises"

    @property
    def yield_strength(self) -> float | None:
        """The one yield strength, or that along the first axis."""
        return self.yield_[0] if isinstance(self.yield_, Sequence) else self.yield_

    def warnings(self) -> list[str]:
        """Reasons to distrust any analysis with this material."""
        return [*self._volume_warnings(), *self._yield_warnings()]

    def _yield_warnings(self) -> list[str]:
        if not (isinstance(self.yield_, Sequence) and is_hill_open(self.yield_)):
            return []
        text = (
            f"The strengths in yield = {list(self.yield_)} differ so much that Tsai-Hill's criterion sets no limit to "
            "some stresses. So each normal stress is also limited by the yield along its axis. Check the three values."
        )
        return [Notice("open-yield-surface", text)]

    def _volume_warnings(self) -> list[str]:
        if isinstance(self.poisson, Sequence) or self.poisson <= _NEARLY_INCOMPRESSIBLE:
            return []
        lame_ratio = 2 * self.poisson / (1 - 2 * self.poisson)
        text = (
            f"Poisson's ratio, poisson = {self.poisson:g}, makes the material nearly incompressible. Normal stresses "
            f"then magnify the mesh's error about {lame_ratio:.0f} times and may be far off, and "
            "a coarse mesh is too stiff. Raise mesh.degree until the results settle, or lower the ratio."
        )
        return [Notice("nearly-incompressible", text)]

    @property
    def has_reference_temperature(self) -> bool:
        return not isinstance(self.reference_temperature, _Unstated)

    def density_for(self, purpose: str) -> float:
        if self.density is None:
            raise InputError(f"{purpose} needs a density. Add material.density.")
        return self.density

    def require_expansion(self, purpose: str) -> None:
        if self.expansion is None:
            raise InputError(f"{purpose} strains the part. Add material.expansion, which may be 0.")

    def conductivity_for(self, purpose: str) -> float:
        if self.conductivity is None:
            raise InputError(f"{purpose} needs a conductivity. Add material.conductivity.")
        return self.conductivity


class Condition:
    """What acts `on` faces or edges, or on the patch of those faces that lies `within` a ball or a box.

    `on` may also hold patches, as `{"on": ..., "within": ...}`. Once made, `on` is a plain selector of all the faces.
    Its `diameter` takes holes and bosses, and fillets only with `"fillets": True`.
    """

    on: Selector | None
    within: Within

    def _take_patches(self) -> None:
        if self.on is None and self.within:
            raise InputError("`within` cuts a patch out of faces. Add `on` to name them, or remove it.")
        if self.on is not None:
            place = split_patches(with_fillets(self.on, False), self.within)
            for key, value in zip(("on", "within"), place, strict=True):
                object.__setattr__(self, key, value)

    def selection(self, part: Part) -> Selection:
        """Its faces or edges, also where it takes only patches of them; none if it acts on the whole part."""
        return Selection() if self.on is None else select(part, self.on)

    @property
    def patches(self) -> Sequence[Patch]:
        return cast(Sequence[Patch], self.within)

    @property
    def binds_nodes(self) -> bool:
        """Whether it prescribes the solution at its nodes, rather than adding an integral."""
        return False

    @property
    def cases(self) -> tuple[str, ...] | None:
        """The load cases in which it acts; None for all."""
        case = getattr(self, "case", None)
        return None if case is None else (case,) if isinstance(case, str) else tuple(case)

    def acts_in(self, case: str | None) -> bool:
        """In that load case; or for None, whatever the case."""
        return self.cases is None or case in self.cases

    def _check_cases(self) -> None:
        if self.cases is not None and (not self.cases or len(set(self.cases)) < len(self.cases)):
            raise InputError(f"case = {list(self.cases)} must name at least one load case, and none twice.")
        for name in self.cases or ():
            _require_printable("case", name)


@documented
@dataclass(frozen=True)
class Support(Condition):
    """Faces or edges held in the directions `fix`: at zero, at a `displacement`, or by a spring."""

    on: Selector | None = key('The faces, edges or patches that are held. `fix = "inertia"` takes none.')
    fix: str = key(
        'Axes such as `"xz"`; `"normal"` to slide; `"pin"` to hold a hole radially; or `"inertia"` for a free part.',
        default="xyz",
        is_word=True,
        label="Held",
        choices=_FIXES,
        place=1,
    )
    displacement: Vector | None = key("The held directions move by this vector.", LENGTH, phrase="moved by {}")
    stiffness: float | None = key(
        "An elastic mount: its total stiffness in each held direction, spread evenly.",
        FORCE_PER_LENGTH,
        above=0,
        phrase="on a mount of {}",
    )
    name: str | None = key("The name of its reaction.", otherwise="`support[0]` and so on")
    case: str | Sequence[str] | None = case_key("The load cases in which it holds.", otherwise="all")
    within: Within = within_key()
    symmetry: bool = key(
        "`false` says that a flat face which slides is a real wall, and no mirror plane.",
        default=True,
        choices={"": "a sliding plane is a mirror", "false": "a sliding plane is a real wall"},
    )

    def __post_init__(self) -> None:
        store_numbers(self)
        if self.fix not in ("normal", "pin", "inertia") and not (self.fix and set(self.fix) <= set("xyz")):
            raise InputError(
                f'fix = "{self.fix}" is not understood. Use axes such as "xyz" or "xz", "normal", "pin" or "inertia".'
            )
        given = [name for name in ("on", "displacement", "stiffness") if getattr(self, name) is not None]
        if self.is_inertia and given:
            raise InputError(f'fix = "inertia" leaves the whole part free. Remove `{given[0]}`.')
        if not self.is_inertia and self.on is None:
            raise InputError('A support needs `on`: the faces or edges that it holds. Only fix = "inertia" has none.')
        self._take_patches()
        self._check_cases()
        if self.name is not None:
            _require_name(self.name)
        if self.displacement is not None and self.stiffness is not None:
            raise InputError("A support has either a displacement or a stiffness. Remove one of them.")
        if self.stiffness is not None:
            _require_positive("stiffness", self.stiffness)
        if self.displacement is not None:
            _require_vector("displacement", self.displacement)
            if not self.is_normal and (np.asarray(self.displacement) * (1 - self.axes)).any():
                raise InputError(f'displacement has a part that fix = "{self.fix}" leaves free. Add that axis to fix.')

    @property
    def axes(self) -> np.ndarray:
        return np.array([axis in self.fix for axis in "xyz"], dtype=float)

    @property
    def is_normal(self) -> bool:
        """Whether it holds its faces along their normal alone."""
        return self.fix in ("normal", "pin")

    @property
    def is_inertia(self) -> bool:
        return self.fix == "inertia"

    @property
    def binds_nodes(self) -> bool:
        return self.stiffness is None and not self.is_inertia

    @property
    def is_displaced(self) -> bool:
        return self.displacement is not None and bool(np.any(self.displacement))


@documented
@dataclass(frozen=True)
class Load(Condition):
    """One load, of exactly one kind, except that a `force` may come with a `moment`."""

    on: Selector | None = key(
        "The loaded faces, edges or patches. `body`, `gravity`, `spin` and `temperature` take none."
    )
    force: Vector | None = key("A total force, spread evenly.", FORCE, variant={"force": _ZERO}, place=1)
    traction: Vector | None = key(
        "Force per area, or per length on edges.",
        STRESS,
        on_edges=FORCE_PER_LENGTH,
        variant={"traction": _ZERO},
        place=4,
    )
    pressure: float | None = key("A positive one pushes on the part.", STRESS, variant={"pressure": 0}, place=5)
    body: Vector | None = key(
        "Force per volume.", FORCE_PER_VOLUME, label="Body force", variant={"body": _ZERO}, place=8
    )
    gravity: Vector | None = key("An acceleration.", ACCELERATION, variant={"gravity": [0, 0, "-9.81 m/s^2"]}, place=6)
    moment: Vector | None = key("A total moment, as a linear traction.", MOMENT, variant={"moment": _ZERO}, place=3)
    bearing: Vector | None = key(
        "The force of a pin: a cosine pressure on the half of the hole that it pushes.",
        FORCE,
        label="Pin force",
        variant={"bearing": _ZERO},
        place=2,
    )
    spin: Vector | None = key(
        "An angular velocity, about the axis through `at`.", SPIN, variant={"spin": _ZERO, "at": _ZERO}, place=7
    )
    at: Vector | None = key("The remote point at which a `force` acts, or a point on the axis of a `spin`.", LENGTH)
    case: str | Sequence[str] = case_key(
        "The name of its load case, or several. Loads of one case act together.", default="", place=1
    )
    temperature: float | str | None = key(
        "The part's temperature: a number, or a formula in x, y and z.",
        TEMPERATURE,
        variant={"temperature": 0},
        place=9,
    )
    rigid: bool = key("The loaded faces move as one rigid body.", default=False, phrase="the faces stay rigid")
    within: Within = within_key()

    def __post_init__(self) -> None:
        store_numbers(self)
        given = self.kinds
        if len(given) != 1 and given != ["force", "moment"]:
            choices = ", ".join(SURFACE_LOADS + VOLUME_LOADS)
            raise InputError(f"A load has exactly one of {choices}; this one has {' and '.join(given) or 'none'}.")
        if given[0] in SURFACE_LOADS and self.on is None:
            raise InputError(f"{given[0]} needs `on`: the faces or edges that carry it.")
        if given[0] in VOLUME_LOADS and self.on is not None:
            raise InputError(f"{given[0]} acts on the whole part. Remove `on`.")
        if self.at is not None and given[0] not in ("force", "spin"):
            raise InputError(f"`at` goes with force or spin, not with {given[0]}. Remove it.")
        if self.spin is not None and self.at is None:
            raise InputError("spin needs `at`: a point on the axis.")
        if self.rigid and self.on is None:
            raise InputError(f"`rigid` goes with a load on faces, not with {given[0]}. Remove it.")
        _require_finite(self, "pressure")
        if self.temperature is not None:
            Formula(self.temperature)
        self._take_patches()
        self._check_cases()
        for name in {*given, "at"} - {"pressure", "temperature"}:
            if getattr(self, name) is not None:
                _require_vector(name, getattr(self, name))

    @property
    def kinds(self) -> list[str]:
        return [name for name in SURFACE_LOADS + VOLUME_LOADS if getattr(self, name) is not None]

    @property
    def is_zero(self) -> bool:
        return self.temperature is None and not any(np.any(getattr(self, name)) for name in self.kinds)

    @property
    def binds_nodes(self) -> bool:
        return self.rigid


@documented
@dataclass(frozen=True)
class AttachedMass(Condition):
    """A mass without stiffness. It vibrates, weighs and spins with the part."""

    on: Selector = key("The faces, edges or patches that carry it.", default=REQUIRED)
    mass: float = key("The total, spread evenly.", MASS, default=REQUIRED, above=0, place=1)
    within: Within = within_key()

    def __post_init__(self) -> None:
        store_numbers(self)
        _require_positive("mass", self.mass)
        self._take_patches()


@documented
@dataclass(frozen=True)
class Heat(Condition):
    """A thermal condition on faces, of one of three kinds. Faces without a condition are insulated."""

    on: Selector = key("The faces or patches.", default=REQUIRED)
    temperature: float | None = key("The temperature of the faces.", TEMPERATURE, variant={"temperature": 20})
    flux: float | None = key(
        "The power per area that enters the part.", HEAT_FLUX, label="Heat flux", variant={"flux": 0}
    )
    film: float | None = key(
        "The power per area and kelvin that passes to the `ambient`.",
        FILM,
        above=0,
        variant={"film": "10 W/(m^2*K)", "ambient": 20},
    )
    ambient: float | None = key("The temperature beyond the film.", TEMPERATURE, phrase="to an ambient of {}")
    case: str | Sequence[str] | None = case_key("The load cases that it strains.", otherwise="all")
    within: Within = within_key()

    def __post_init__(self) -> None:
        store_numbers(self)
        given = [name for name in ("temperature", "flux", "film", "ambient") if getattr(self, name) is not None]
        if given not in (["temperature"], ["flux"], ["film", "ambient"]):
            raise InputError(
                "A heat condition has a temperature, or a flux, or a film and its ambient; this one has "
                f"{' and '.join(given) or 'none'}. Give each its own table."
            )
        _require_finite(self, *given)
        if self.film is not None:
            _require_positive("film", self.film)
        self._take_patches()
        self._check_cases()

    @property
    def binds_nodes(self) -> bool:
        return self.temperature is not None


@documented
@dataclass(frozen=True)
class Combination:
    """A further load case: a sum of others."""

    name: str = key("The name of the new load case.", default=REQUIRED, place=1)
    factors: Mapping[str, float] = key(
        "The factor on each load case in the sum, as in `{ dead = 1.35, live = 1.5 }`.",
        default=REQUIRED,
        has_free_names=True,
        hint="{ dead = 1.35, live = 1.5 }",
        place=2,
    )

    def __post_init__(self) -> None:
        store_plainly(self)
        _require_name(self.name)
        values = list(self.factors.values())
        if not (np.isfinite(values).all() and np.any(values)):
            raise InputError("factors needs finite numbers, not all zero, such as { dead = 1.35, live = 1.5 }.")


def _require_name(name: str) -> None:
    if not name.strip():
        raise InputError("The name is empty. Give one.")
    _require_printable("name", name)


def _require_printable(name: str, text: str) -> None:
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in text):
        raise InputError(f"{name} = {text!r} holds a control character. Use printable characters only.")


def _refuse_text(name: str, value: object) -> None:
    for text in np.ravel(np.array(value, dtype=object)):
        if isinstance(text, str):
            raise InputError(f"{name} holds the text {text!r}. In a script, write quantity({text!r}, part.unit).")


def _require_finite(owner: Any, *keys: str) -> None:
    for name in keys:
        _refuse_text(name, value := getattr(owner, name))
        if value is not None and not np.isfinite(value):
            raise InputError(f"{name} = {value} is not a finite number.")


def _require_positive(name: str, value: float) -> None:
    _refuse_text(name, value)
    if not 0 < value < np.inf:
        raise InputError(f"{name} = {value} is impossible: it must be a finite number above zero.")


def _require_vector(name: str, value: Vector) -> None:
    _refuse_text(name, value)
    if np.shape(value) != (3,) or not np.isfinite(value).all():
        raise InputError(f"{name} = {value} is not a vector. Give three finite numbers: [x, y, z].")
