"""The values of a design's keys, checked. Each function names the `key` when it refuses one."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from dolfinx_beztet.core import keys
from dolfinx_beztet.core.errors import InputError

AXES = dict(zip("xyz", np.eye(3), strict=True))
_LEAST_SQUEEZE = 0.03  # below it a solid is refused as folded before the limit is felt

AXIS_CHOICES = {name: name for name in ("", *AXES)}
squeeze_key = partial(
    keys.key, "The share of a wall, a gap or a neighbour's width that must be left.", above=0, below=1
)


def numbers(key: str, value: object, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        values = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all() or shape not in (None, values.shape):
        wanted = "a finite number" if shape == () else f"{shape[0]} finite numbers" if shape else "finite numbers"
        raise InputError(f"`{key}` must be {wanted}, not {value!r}.")
    return values


def vectors(key: str, value: object) -> np.ndarray:
    rows = np.atleast_2d(numbers(key, value))
    if rows.shape[1:] != (3,) or not len(rows):
        raise InputError(f"`{key}` must be a list of [x, y, z], not {value!r}.")
    return rows


def interval(key: str, value: object) -> tuple[float, float]:
    low, high = numbers(key, value, (2,)).tolist()
    if not low < high:
        raise InputError(f"`{key}` must be [low, high] with low below high, not {[low, high]}.")
    return low, high


def direction(key: str, value: object) -> np.ndarray:
    if isinstance(value, str):
        if value not in AXES:
            raise InputError(f'`{key}` takes the axis "x", "y" or "z", not "{value}".')
        return AXES[value]
    vector = numbers(key, value, (3,))
    if not vector.any():
        raise InputError(f"`{key}` must not be the zero vector.")
    return vector / np.linalg.norm(vector)


def entries(key: str, table: object, needed: list[str], optional: list[str]) -> Mapping[str, Any]:
    if not isinstance(table, Mapping) or not set(needed) <= table.keys() <= {*needed, *optional}:
        raise InputError(f"`{key}` takes {' and '.join(needed)}, and may take {' and '.join(optional)}, not {table!r}.")
    return table


def check_squeeze(squeeze: float | None) -> None:
    if squeeze is not None and not _LEAST_SQUEEZE <= numbers("squeeze", squeeze, ()) < 1:
        raise InputError(f"`squeeze` is a share from {_LEAST_SQUEEZE} to below 1, not {squeeze}.")
