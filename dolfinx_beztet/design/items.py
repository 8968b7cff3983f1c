"""What a user asks to be changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.errors import InputError

_AXES = dict(zip("xyz", np.eye(3), strict=True))


@dataclass(frozen=True)
class FaceDesign:
    """Faces that may change, as in a case's `[[design]]` table.

    `move` is "normal", axes such as "z" or "xyz", or one vector. `range` limits the displacement, and `bounds` the
    coordinate along a single direction. `spacing` and `degree` describe the control net. The change does not vary
    along `extrude`, an axis or a vector, and is mirrored in the planes of `symmetry`, such as `{"y": 10}`.
    """

    on: Selector
    move: str | Sequence[float] = "normal"
    range: Sequence[float] | None = None
    bounds: Sequence[float] | None = None
    spacing: float | None = None
    degree: int = 3
    extrude: str | Sequence[float] | None = None
    symmetry: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        axes, extrusion = self.axes, self.extrusion
        if self.range is not None:
            low, high = _interval("range", self.range)
            if not low <= 0 <= high:
                raise InputError(f"`range` {[low, high]} excludes the start: it limits the displacement, which is 0.")
        if self.bounds is not None:
            _interval("bounds", self.bounds)
            if len(axes) != 1:
                raise InputError(
                    '`bounds` limits one coordinate. Give a single axis, such as move = "z", or use `range`.'
                )
        if self.spacing is not None and not _numbers("spacing", self.spacing, ()) > 0:
            raise InputError(f"`spacing` must be a positive length, not {self.spacing}.")
        if not isinstance(self.degree, Integral) or not 1 <= self.degree <= 5:
            raise InputError(f"A design's `degree` must be a whole number from 1 to 5, not {self.degree}.")
        if extrusion is not None and (np.abs(axes @ extrusion) > 1 - 1e-9).any():
            raise InputError("`move` along the axis of `extrude` changes nothing. Leave that axis out of `move`.")
        for normal, _ in self.planes:
            shares = np.abs(np.vstack([axes, np.empty((0, 3)) if extrusion is None else extrusion]) @ normal)
            if (np.minimum(shares, 1 - shares) > 1e-9).any():
                raise InputError("`move` and `extrude` must lie in a plane of `symmetry` or at right angles to it.")

    @property
    def axes(self) -> np.ndarray:
        """The unit directions (k, 3) of `move`; none for the normal."""
        if not isinstance(self.move, str):
            return _direction("move", self.move)[None]
        if self.move == "normal":
            return np.empty((0, 3))
        if not self.move or len(_AXES.keys() & set(self.move)) != len(self.move):
            raise InputError(f'`move` is "normal" or axes such as "z" or "xyz", not "{self.move}".')
        return np.array([_AXES[name] for name in sorted(self.move)])

    @property
    def extrusion(self) -> np.ndarray | None:
        """The unit direction of `extrude`."""
        return None if self.extrude is None else _direction("extrude", self.extrude)

    @property
    def planes(self) -> list[tuple[np.ndarray, float]]:
        """The unit normal and the offset of each plane of `symmetry`."""
        planes = {} if self.symmetry is None else self.symmetry
        if not isinstance(planes, Mapping):
            raise InputError(f"`symmetry` gives mirror planes such as {{ y = 10 }}, not {self.symmetry!r}.")
        return [
            (_direction("symmetry", name), float(_numbers("symmetry", planes[name], ()))) for name in sorted(planes)
        ]

    @property
    def manner(self) -> tuple[float | str, ...]:
        """Equal for the tables whose faces can share control points."""
        extrusion = () if self.extrusion is None else self.extrusion
        planes = [value for normal, offset in self.planes for value in (*normal, offset)]
        return (*self.axes.flat, "extrude", *extrusion, "symmetry", *planes)


@dataclass(frozen=True)
class Variable:
    """One variable `s` that moves control points of the part's own NURBS faces, as in a `[[variable]]` table.

    Every pole that starts at one of `points` (k, 3) moves by `(s - start)` times its row of `directions` (k, 3); one
    direction may serve all. `start` is by default the first point's coordinate along its direction.
    """

    points: ArrayLike
    directions: ArrayLike
    bounds: Sequence[float]
    start: float | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        low, high = _interval("bounds", self.bounds)
        if not low <= self.initial <= high:
            raise InputError(f"`bounds` {[low, high]} exclude the variable's start, {self.initial:g}.")

    @property
    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and their directions, each (k, 3)."""
        points, directions = _vectors("points", self.points), _vectors("directions", self.directions)
        if len(directions) not in (1, len(points)) or not directions.any(axis=1).all():
            raise InputError(
                f"`directions` must hold one non-zero vector, or one for each of the {len(points)} points."
            )
        return points, np.broadcast_to(directions, points.shape)

    @property
    def initial(self) -> float:
        """The value at which the part is as it was read."""
        points, directions = self.moves
        if self.start is not None:
            return float(_numbers("start", self.start, ()))
        return float(points[0] @ directions[0] / np.linalg.norm(directions[0]))


def _numbers(key: str, value: object, shape: tuple[int, ...] | None = None) -> np.ndarray:
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all() or shape not in (None, numbers.shape):
        wanted = "a finite number" if shape == () else f"{shape[0]} finite numbers" if shape else "finite numbers"
        raise InputError(f"`{key}` must be {wanted}, not {value!r}.")
    return numbers


def _vectors(key: str, value: object) -> np.ndarray:
    vectors = np.atleast_2d(_numbers(key, value))
    if vectors.shape[1:] != (3,) or not len(vectors):
        raise InputError(f"`{key}` must be a list of [x, y, z], not {value!r}.")
    return vectors


def _interval(key: str, value: object) -> tuple[float, float]:
    low, high = _numbers(key, value, (2,)).tolist()
    if not low < high:
        raise InputError(f"`{key}` must be [low, high] with low below high, not {[low, high]}.")
    return low, high


def _direction(key: str, value: object) -> np.ndarray:
    if isinstance(value, str):
        if value not in _AXES:
            raise InputError(f'`{key}` takes the axis "x", "y" or "z", not "{value}".')
        return _AXES[value]
    vector = _numbers(key, value, (3,))
    if not vector.any():
        raise InputError(f"`{key}` must not be the zero vector.")
    return vector / np.linalg.norm(vector)
