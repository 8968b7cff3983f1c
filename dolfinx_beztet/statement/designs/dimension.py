"""A dimension as a user states it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import REQUIRED, Interval, documented, key
from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.core.quantities.measures import (
    LENGTH,
)
from dolfinx_beztet.statement.designs.arguments import AXIS_CHOICES, check_squeeze, direction, interval
from dolfinx_beztet.statement.designs.named import check_step


@documented
@dataclass(frozen=True)
class Dimension:
    """One variable of a part that keeps its kinds of faces, as in a case's `[[dimension]]` table."""

    name: str = key("For results and messages.", default=REQUIRED, place=1)
    on: Selector = key(
        "The faces. The other pieces of a split face, and the rest of a fillet's chain, are taken too.",
        default=REQUIRED,
    )
    offset: Interval | None = key(
        "`[low, high]`: the faces move along their normal, from 0. Positive adds material.",
        LENGTH,
        variant={"offset": None},
        place=2,
    )
    radius: Interval | None = key(
        "`[low, high]`: the radius of a hole, a boss, a fillet or a slot's ends, from the part's own.",
        LENGTH,
        variant={"radius": None},
        place=1,
    )
    shift: Interval | None = key(
        "`[low, high]`: the faces move rigidly, from 0.", LENGTH, variant={"shift": None, "along": "x"}, place=3
    )
    along: str | Sequence[float] | None = key(
        "The axis or the vector of a `shift`.", is_word=True, choices=AXIS_CHOICES
    )
    step: float | None = key(
        "The final value is rounded to a multiple of this, on the side that keeps the limits.",
        LENGTH,
        above=0,
        label="Round to",
        place=2,
    )
    squeeze: float | None = key("The share of a wall, a gap or an edge that must be left.", above=0, below=1)

    def __post_init__(self) -> None:
        store_plainly(self)
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise InputError(f'A dimension\'s `name` is a word such as "bore", not {self.name!r}.')
        if sum(limits is not None for limits in (self.offset, self.radius, self.shift)) != 1:
            raise InputError(
                "Give exactly one of `offset`, `radius` and `shift`. For two of them, make two dimensions."
            )
        if (self.shift is None) != (self.along is None):
            raise InputError('`shift` and `along` go together, as in shift = [-5, 5] and along = "x".')
        low, high = self.limits
        if self.kind == "radius" and low <= 0:
            raise InputError(f"`radius` must stay above 0, so it cannot go down to {low:g}.")
        if self.kind != "radius" and not low <= 0 <= high:
            raise InputError(f"`{self.kind}` {[low, high]} excludes the start: it limits the change, which is 0.")
        _ = self.way
        check_step(self.step, low, high)
        check_squeeze(self.squeeze)

    @property
    def kind(self) -> Literal["offset", "radius", "shift"]:
        """The key that holds its limits."""
        return "offset" if self.offset is not None else "radius" if self.radius is not None else "shift"

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return interval(self.kind, getattr(self, self.kind))

    @property
    def way(self) -> np.ndarray | None:
        """The unit direction of a shift."""
        return None if self.along is None else direction("along", self.along)
