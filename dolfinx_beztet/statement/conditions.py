"""How a part is made, held and loaded: plain descriptions, with the keys of the case file."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from dolfinx_beztet.cad import Part, Selection, Selector, select
from dolfinx_beztet.cad.selection.selectors import with_fillets
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.core.quantities.keys import for_key
from dolfinx_beztet.statement.constants import check_expansion, check_moduli, check_strengths, material_frame
from dolfinx_beztet.statement.formula import Formula
from dolfinx_beztet.statement.materials import built_in, check_near
from dolfinx_beztet.statement.patches import Patch, Within, split_patches

type Vector = Sequence[float]

_SURFACE_LOADS = ("force", "traction", "pressure", "moment", "bearing")
_VOLUME_LOADS = ("body", "gravity", "spin", "temperature")
_NEARLY_INCOMPRESSIBLE = 0.45


class _Unstated(float):
    """A default that can be told from the same number, typed."""


@dataclass(frozen=True)
class Material:
    """A linear elastic material. A key with three values differs along the material's `axes`.

    Args:
        young: Young's modulus, or [E1, E2, E3].
        poisson: Poisson's ratio, or [ν12, ν13, ν23]. ν12 is the contraction along 2 under a stress along 1.
        density: Needed for mass, gravity, spin and frequencies.
        yield_: The yield strength, or one along each axis; a case's `yield`.
        ultimate: The tensile strength.
        endurance: The stress amplitude that is borne for ever.
        expansion: Strain per kelvin, or one along each axis.
        conductivity: Power per length and kelvin.
        reference_temperature: That at which the part is unstrained, in °C. Temperatures with a unit need it.
        name: For the report. `Material.named` gives a built-in material.
        shear: The shear moduli [G12, G13, G23], which go with three values of `young`.
        shear_yield: The shear strengths [S12, S13, S23], which go with three values of `yield_`.
        axes: The first two material axes, by default x and y. They do not move with the shape.
    """

    young: float | Vector
    poisson: float | Vector
    density: float | None = None
    yield_: float | Vector | None = None
    ultimate: float | None = None
    endurance: float | None = None
    expansion: float | Vector | None = None
    conductivity: float | None = None
    reference_temperature: float = _Unstated(0)
    name: str | None = None
    shear: Vector | None = None
    shear_yield: Vector | None = None
    axes: Sequence[Vector] | None = None

    @classmethod
    def named(cls, name: str, unit: str, *, modified: bool = False, **keys: Any) -> "Material":
        """A built-in material in the units that go with the length `unit`.

        The `keys` override its values: by up to 20%, or if it is `modified`, by any amount.
        """
        label, values = built_in(name, unit)
        material = cls(**values | keys, name=label)
        if not modified:
            check_near(label, values, {key: getattr(material, key) for key in keys})
        return material

    def __post_init__(self) -> None:
        _store_numbers(self)
        for key in ("density", "ultimate", "endurance", "conductivity"):
            if getattr(self, key) is not None:
                _require_positive(key, getattr(self, key))
        _require_finite(self, "reference_temperature")
        for key in ("young", "poisson", "shear", "yield_", "shear_yield", "expansion", "axes"):
            _refuse_text(key.rstrip("_"), getattr(self, key))
        check_moduli(self.young, self.poisson, self.shear)
        check_strengths(self.yield_, self.shear_yield)
        check_expansion(self.expansion)
        material_frame(self.axes)

    @property
    def is_orthotropic(self) -> bool:
        """Whether any of its values differs by direction."""
        return any(np.ndim(value) for value in (self.young, self.yield_ or 0, self.expansion or 0))

    @property
    def frame(self) -> np.ndarray:
        """The three material axes, as orthonormal rows."""
        return material_frame(self.axes)

    def warnings(self) -> list[str]:
        """Reasons to distrust any analysis with this material."""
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

    @property
    def lame(self) -> tuple[float, float]:
        if self.is_orthotropic:
            raise InputError("An orthotropic material cannot be analysed yet. Give one value for each key.")
        shear = self.young / (2 * (1 + self.poisson))
        return 2 * shear * self.poisson / (1 - 2 * self.poisson), shear

    def density_for(self, purpose: str) -> float:
        if self.density is None:
            raise InputError(f"{purpose} needs a density. Add material.density.")
        return self.density

    def thermal_modulus_for(self, purpose: str) -> float:
        """The pressure that one kelvin raises where the material cannot expand."""
        if self.expansion is None:
            raise InputError(f"{purpose} strains the part. Add material.expansion, which may be 0.")
        return self.expansion * self.young / (1 - 2 * self.poisson)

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


@dataclass(frozen=True)
class Support(Condition):
    """Faces or edges held in the directions `fix`: at zero, at a `displacement`, or by a spring.

    Args:
        on: A selector.
        fix: A set of axes, "normal", "pin" for a hole that is held radially, or "inertia" for a free part that
            accelerates, which takes no `on`.
        displacement: A vector, in the held directions.
        stiffness: The whole mount's force per length in each held direction, spread evenly.
        name: That of its reaction.
        case: The load cases in which it holds; by default all.
        within: A ball or a box, such as `{"at": [x, y, z], "radius": 6}`, that cuts a patch out of the faces.
        symmetry: False says that a flat face which is held along its normal is a real wall, and no mirror plane.
    """

    on: Selector | None = None
    fix: str = "xyz"
    displacement: Vector | None = None
    stiffness: float | None = None
    name: str | None = None
    case: str | Sequence[str] | None = None
    within: Within = ()
    symmetry: bool = True

    def __post_init__(self) -> None:
        _store_numbers(self)
        if self.fix not in ("normal", "pin", "inertia") and not (self.fix and set(self.fix) <= set("xyz")):
            raise InputError(
                f'fix = "{self.fix}" is not understood. Use axes such as "xyz" or "xz", "normal", "pin" or "inertia".'
            )
        given = [key for key in ("on", "displacement", "stiffness") if getattr(self, key) is not None]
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


@dataclass(frozen=True)
class Load(Condition):
    """One load. Loads with the same `case` act together, and a list puts it in several.

    It is of exactly one kind, except that a `force` may come with a `moment`.

    Args:
        on: A selector of faces or edges. `body`, `gravity`, `spin` and `temperature` act on the volume and take none.
        force: The total.
        traction: Force per area, or per length of an edge.
        pressure: Positive pushes on the faces.
        body: Force per volume.
        gravity: An acceleration.
        moment: The total.
        bearing: The force of a pin in a hole.
        spin: An angular velocity in rad/s.
        at: The remote point at which a `force` acts, or a point on the axis of a `spin`.
        case: The name of its load case, or several.
        temperature: In °C: a number, or a formula in x, y and z.
        rigid: The loaded faces move as one rigid body.
        within: A ball or a box, such as `{"at": [x, y, z], "radius": 6}`, that cuts a patch out of the faces.
    """

    on: Selector | None = None
    force: Vector | None = None
    traction: Vector | None = None
    pressure: float | None = None
    body: Vector | None = None
    gravity: Vector | None = None
    moment: Vector | None = None
    bearing: Vector | None = None
    spin: Vector | None = None
    at: Vector | None = None
    case: str | Sequence[str] = ""
    temperature: float | str | None = None
    rigid: bool = False
    within: Within = ()

    def __post_init__(self) -> None:
        _store_numbers(self)
        given = self.kinds
        if len(given) != 1 and given != ["force", "moment"]:
            choices = ", ".join(_SURFACE_LOADS + _VOLUME_LOADS)
            raise InputError(f"A load has exactly one of {choices}; this one has {' and '.join(given) or 'none'}.")
        if given[0] in _SURFACE_LOADS and self.on is None:
            raise InputError(f"{given[0]} needs `on`: the faces or edges that carry it.")
        if given[0] in _VOLUME_LOADS and self.on is not None:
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
        return [name for name in _SURFACE_LOADS + _VOLUME_LOADS if getattr(self, name) is not None]

    @property
    def is_zero(self) -> bool:
        return self.temperature is None and not any(np.any(getattr(self, name)) for name in self.kinds)

    @property
    def binds_nodes(self) -> bool:
        return self.rigid


@dataclass(frozen=True)
class AttachedMass(Condition):
    """A mass without stiffness, spread evenly over faces or edges. It vibrates, weighs and spins with the part.

    Args:
        on: A selector.
        mass: The total.
        within: A ball or a box, such as `{"at": [x, y, z], "radius": 6}`, that cuts a patch out of the faces.
    """

    on: Selector
    mass: float
    within: Within = ()

    def __post_init__(self) -> None:
        _store_numbers(self)
        _require_positive("mass", self.mass)
        self._take_patches()


@dataclass(frozen=True)
class Heat(Condition):
    """A thermal condition on faces, of one of three kinds. Faces without a condition are insulated.

    Args:
        on: A selector.
        temperature: That of the faces.
        flux: The power per area that they take in.
        film: Power per area and kelvin, exchanged with the `ambient`.
        ambient: The temperature beyond the film.
        case: The load cases that it strains; by default all.
        within: A ball or a box, such as `{"at": [x, y, z], "radius": 6}`, that cuts a patch out of the faces.
    """

    on: Selector
    temperature: float | None = None
    flux: float | None = None
    film: float | None = None
    ambient: float | None = None
    case: str | Sequence[str] | None = None
    within: Within = ()

    def __post_init__(self) -> None:
        _store_numbers(self)
        given = [key for key in ("temperature", "flux", "film", "ambient") if getattr(self, key) is not None]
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


@dataclass(frozen=True)
class Combination:
    """A further load case: the sum of the load cases in `factors`, each times its factor."""

    name: str
    factors: Mapping[str, float]

    def __post_init__(self) -> None:
        store_plainly(self)
        _require_name(self.name)
        values = list(self.factors.values())
        if not (np.isfinite(values).all() and np.any(values)):
            raise InputError("factors needs finite numbers, not all zero, such as { dead = 1.35, live = 1.5 }.")


def _store_numbers(item: Any) -> None:
    store_plainly(item)
    for field in fields(item):
        object.__setattr__(item, field.name, for_key(field.name.rstrip("_"), getattr(item, field.name)))


def _require_name(name: str) -> None:
    if not name.strip():
        raise InputError("The name is empty. Give one.")
    _require_printable("name", name)


def _require_printable(key: str, text: str) -> None:
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in text):
        raise InputError(f"{key} = {text!r} holds a control character. Use printable characters only.")


def _refuse_text(name: str, value: object) -> None:
    for text in np.ravel(np.array(value, dtype=object)):
        if isinstance(text, str):
            raise InputError(f"{name} holds the text {text!r}. In a script, write quantity({text!r}, part.unit).")


def _require_finite(owner: Any, *keys: str) -> None:
    for key in keys:
        _refuse_text(key, value := getattr(owner, key))
        if value is not None and not np.isfinite(value):
            raise InputError(f"{key} = {value} is not a finite number.")


def _require_positive(name: str, value: float) -> None:
    _refuse_text(name, value)
    if not 0 < value < np.inf:
        raise InputError(f"{name} = {value} is impossible: it must be a finite number above zero.")


def _require_vector(name: str, value: Vector) -> None:
    _refuse_text(name, value)
    if np.shape(value) != (3,) or not np.isfinite(value).all():
        raise InputError(f"{name} = {value} is not a vector. Give three finite numbers: [x, y, z].")
