"""How the part is loaded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import Vector, documented, key, store_numbers
from dolfinx_beztet.core.quantities.measures import (
    ACCELERATION,
    FORCE,
    FORCE_PER_LENGTH,
    FORCE_PER_VOLUME,
    LENGTH,
    MOMENT,
    SPIN,
    STRESS,
    TEMPERATURE,
)
from dolfinx_beztet.statement.conditions.checks import require_finite, require_vector
from dolfinx_beztet.statement.conditions.condition import Condition, case_key, within_key
from dolfinx_beztet.statement.formula import Formula
from dolfinx_beztet.statement.patches import Within

SURFACE_LOADS = ("force", "traction", "pressure", "moment", "bearing")
VOLUME_LOADS = ("body", "gravity", "spin", "temperature")
_ZERO = [0, 0, 0]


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
        require_finite(self, "pressure")
        if self.temperature is not None:
            Formula(self.temperature)
        self._take_patches()
        self._check_cases()
        for name in {*given, "at"} - {"pressure", "temperature"}:
            if getattr(self, name) is not None:
                require_vector(name, getattr(self, name))

    @property
    def kinds(self) -> list[str]:
        return [name for name in SURFACE_LOADS + VOLUME_LOADS if getattr(self, name) is not None]

    @property
    def is_zero(self) -> bool:
        return self.temperature is None and not any(np.any(getattr(self, name)) for name in self.kinds)

    @property
    def binds_nodes(self) -> bool:
        return self.rigid
