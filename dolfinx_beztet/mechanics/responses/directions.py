"""Points and directions as a response's keys give them."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from dolfinx_beztet.core.errors import InputError

type Direction = str | Sequence[float]

_AXES = {
    sign + name: float(f"{sign}1") * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign in ("", "+", "-")
}


def unit_vector(key: str, direction: Direction | None) -> np.ndarray:
    if isinstance(direction, str) and direction in _AXES:
        return _AXES[direction]
    if _is_vector(direction) and (vector := np.array(direction, dtype=float)).any():
        return vector / np.linalg.norm(vector)
    fault = f"`{key}` is missing" if direction is None else f"{key} = {direction!r} is no direction"
    raise InputError(f'{fault}. Give an axis such as "z" or "-x", or three numbers that are not all zero.')


def point(key: str, value: Sequence[float]) -> np.ndarray:
    if not _is_vector(value):
        raise InputError(f"{key} = {value!r} is no point. Give three finite numbers: [x, y, z].")
    return np.array(value, dtype=float)


def _is_vector(value: Any) -> bool:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        return False
    return all(isinstance(each, Real) and not isinstance(each, bool) and np.isfinite(float(each)) for each in value)
