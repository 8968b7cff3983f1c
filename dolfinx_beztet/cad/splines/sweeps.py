"""The two motions that sweep a profile into a face: along a line, and round one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad.brep.face import Face

_ASKEW = 1e-3  # the sine by which a face may lean across a sweep: a spline only approximates its cylinder
_PARALLEL = 1e-6  # in the sine


@dataclass(frozen=True, eq=False)
class Extrusion:
    """Motion along the unit vector `direction`. Profiles lie in the plane through the origin."""

    direction: np.ndarray

    def reversed(self) -> "Extrusion":
        return Extrusion(-self.direction)

    def tangents(self, points: np.ndarray) -> np.ndarray:
        """The unit directions (k, 3) in which points are swept."""
        return np.broadcast_to(self.direction, points.shape)

    def flatten(self, points: np.ndarray) -> np.ndarray:
        """Where the paths of points meet the plane of profiles."""
        return points - (points @ self.direction)[..., None] * self.direction

    def to_profile(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Vectors (k, 3) at these points, carried along to the plane of profiles."""
        return vectors

    def from_profile(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The inverse of `to_profile`."""
        return vectors


@dataclass(frozen=True, eq=False)
class Revolution:
    """Motion round the line through `origin` along the unit vector `direction`.

    Profiles lie in the half-plane towards `start`, a unit vector square to that line; by default any.
    """

    origin: np.ndarray
    direction: np.ndarray
    start: np.ndarray | None = None

    @cached_property
    def frame(self) -> np.ndarray:
        """The directions outward, onward and along the axis at the angle 0, as rows."""
        start = self.start
        if start is None:
            start = np.cross(self.direction, np.eye(3)[np.abs(self.direction).argmin()])
            start /= np.linalg.norm(start)
        return np.array([start, np.cross(self.direction, start), self.direction])

    def reversed(self) -> "Revolution":
        return Revolution(self.origin, -self.direction, self.frame[0])

    def starting_at(self, angle: float) -> "Revolution":
        """The same motion, with its angles counted from this one."""
        return Revolution(self.origin, self.direction, self.rotations(angle) @ self.frame[0])

    def across(self, points: np.ndarray) -> np.ndarray:
        """The points as seen along the axis: complex numbers with their radius and their angle."""
        return (points - self.origin) @ (self.frame[0] + 1j * self.frame[1])

    def rotations(self, angles: np.ndarray | float) -> np.ndarray:
        """The matrices that turn vectors by these angles."""
        return Rotation.from_rotvec(np.multiply.outer(angles, self.direction)).as_matrix()

    def turned(self, points: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
        """The points, each turned by its angle or all by one."""
        return self.origin + self._turn(points - self.origin, angles)

    def tangents(self, points: np.ndarray) -> np.ndarray:
        return self.from_profile(points, self.frame[1])

    def flatten(self, points: np.ndarray) -> np.ndarray:
        return self.turned(points, -np.angle(self.across(points)))

    def to_profile(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return self._turn(vectors, -np.angle(self.across(points)))

    def from_profile(self, points: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return self._turn(vectors, np.angle(self.across(points)))

    def _turn(self, vectors: np.ndarray, angles: np.ndarray | float) -> np.ndarray:
        cos, sin = np.cos(angles)[..., None], np.sin(angles)[..., None]
        axial = (vectors @ self.direction)[..., None] * self.direction
        return axial + cos * (vectors - axial) + sin * np.cross(self.direction, vectors)


type Sweep = Extrusion | Revolution


def flatten(points: np.ndarray, sweep: Sweep | None) -> np.ndarray:
    """Points in the sweep's plane of profiles, if there is a sweep."""
    return points if sweep is None else sweep.flatten(points)


def is_swept(face: Face, sweep: Sweep) -> bool:
    """Whether the sweep takes the face's surface into itself."""
    return lean(face, sweep) < _ASKEW


def lean(face: Face, sweep: Sweep) -> float:
    """The sine of the largest angle at which the sweep's paths leave the face."""
    uv = face.grid(12)
    if (is_inside := face.contains(uv)).any():  # a fitted surface may stray where it is trimmed away
        uv = uv[is_inside]
    return float(np.abs((face.normals(uv) * sweep.tangents(face.evaluate(uv))).sum(axis=1)).max())


def swept_parameter(face: Face, sweep: Sweep) -> int | None:
    """The parameter, 0 for u or 1 for v, whose lines are the sweep's paths."""
    points, *slopes = face.derivatives(face.grid(12))
    for parameter, slope in enumerate(slopes):
        speeds = np.linalg.norm(slope, axis=1)
        if (np.linalg.norm(np.cross(slope, sweep.tangents(points)), axis=1) <= _ASKEW * speeds).all():
            return parameter
    return None


def has_angle(face: Face, axis: Revolution) -> bool:
    """Whether the face's u is the angle round this axis, in either sense."""
    points, by_u, _ = face.derivatives(face.grid(6))
    velocities = np.cross(axis.direction, points - axis.origin)
    return any(np.abs(by_u - sense * velocities).max() < _PARALLEL * np.abs(velocities).max() for sense in (1, -1))
