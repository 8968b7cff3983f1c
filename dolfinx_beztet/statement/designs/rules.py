"""What `revolve`, `cyclic` and `draw` say."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from dolfinx_beztet.cad.splines.sweeps import Revolution
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.statement.designs.arguments import direction, entries, numbers

_MOST_REPEATS = 360


@dataclass(frozen=True)
class Pattern:
    """`count` equal sectors round an axis."""

    count: int
    axis: Revolution

    @property
    def angle(self) -> float:
        """Of one sector, in radians."""
        return 2 * np.pi / self.count


@dataclass(frozen=True)
class Draft:
    """The unit `direction` along which a mould opens, and the least `angle` of its walls in radians."""

    direction: np.ndarray
    angle: float


def read_revolution(table: object) -> Revolution:
    return _axis("revolve", entries("revolve", table, ["axis"], ["at"]))


def read_pattern(table: object) -> Pattern:
    given = entries("cyclic", table, ["count", "axis"], ["at"])
    count = given["count"]
    if not isinstance(count, Integral) or not 2 <= int(count) <= _MOST_REPEATS:
        raise InputError(f"`cyclic.count` must be a whole number from 2 to {_MOST_REPEATS}, not {count!r}.")
    return Pattern(int(count), _axis("cyclic", given))


def read_draft(table: object) -> Draft:
    given = entries("draw", table, ["direction"], ["angle"])
    angle = float(numbers("draw.angle", given.get("angle", 0), ()))
    if not 0 <= angle < 90:
        raise InputError(f"`draw.angle` is a draft in degrees, from 0 to below 90, not {angle:g}.")
    return Draft(direction("draw.direction", given["direction"]), np.radians(angle))


def line_of(axis: Revolution) -> tuple[float, ...]:
    """Numbers that are equal for one line, whichever point and sense it is given by."""
    along = np.outer(axis.direction, axis.direction)
    return tuple(np.round([*along.flat, *(axis.origin - along @ axis.origin)], 7).tolist())


def _axis(key: str, given: Mapping[str, Any]) -> Revolution:
    origin = numbers(f"{key}.at", given.get("at", (0, 0, 0)), (3,))
    return Revolution(origin, direction(f"{key}.axis", given["axis"]))
