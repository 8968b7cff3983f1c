"""The box and the cut-off of a morph that revolves or repeats, bent round its axis.

The control points fill one sector, or with `revolve` one half-plane, and their vectors turn with the angle. What is
kept holds its whole ring, or with `cyclic` its place in every sector: beside a bolt hole, a revolved map moves only
along the axis.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.splines.bases import KnotVector
from dolfinx_beztet.cad.splines.sweeps import Revolution
from dolfinx_beztet.design.morph.box import SplineBox, fold, uniform_axis
from dolfinx_beztet.design.morph.cutoff import Cutoff
from dolfinx_beztet.statement.designs.items import FaceDesign

_MEASURED_AT = 0.75  # of the outermost radius: where control points are a spacing apart round the axis too


@dataclass(frozen=True)
class CylindricalBox(SplineBox):
    """Its directions are those along the axis, round it and away from it; `frame` holds them at the angle 0.

    The second coordinate is the angle within a `sector`, as a length at `radius`. With `revolve` there is no
    sector, and nothing moves round the axis.
    """

    axis: Revolution
    radius: float
    sector: float | None

    def places(self, points: np.ndarray) -> np.ndarray:
        across = self.axis.across(points)
        angles = np.angle(across) % (self.sector or 2 * np.pi)
        return np.array([points @ self.frame[0], self.radius * angles, np.abs(across)])

    def rotations(self, points: np.ndarray) -> np.ndarray:
        return self.axis.rotations(np.angle(self.axis.across(points)))

    def spans(self, direction: int) -> np.ndarray:
        if direction != 1:
            return super().spans(direction)
        radii = np.maximum(self.axes[2].greville, self.steps[2])
        return np.broadcast_to(self.steps[1] * radii / self.radius, self.shape).ravel()

    def links(self, direction: int) -> sparse.csr_array:
        if self.sector is None and direction == 1:
            return sparse.csr_array((np.prod(self.shape), 0))
        lengthwise, around, outward = self.axes
        along = fold(lengthwise, self.mirrors[0], is_odd=direction == 0)
        # Beyond the axis, a step away from it or round it points the other way.
        radial = fold(outward, self.mirrors[2], is_odd=direction != 0).tocsc()
        # What reaches the axis must be the same all round, or the field would tear there.
        reaches = np.abs(outward.greville) < (outward.degree + 0.9) / 2 * self.steps[2]
        is_inner = (abs(radial).T @ reaches > 0) & bool(self.mirrors[2])
        rings = [
            (fold(around, self.mirrors[1], direction == 1, period), radial[:, which])
            for period, which in ((1, is_inner), (len(around.breaks) - 1, ~is_inner))
        ]
        return sparse.hstack([reduce(sparse.kron, [along, *ring]) for ring in rings], format="csr")


def cylindrical_box(
    box: SplineBox, axis: Revolution, table: FaceDesign, points: np.ndarray, spacing: float, degree: int
) -> CylindricalBox:
    """Around points, with the first direction of `box`, which is the axis. The angle 0 is on any mirror."""
    radii = np.abs(axis.across(points))
    is_hollow = radii.min() > spacing / 4  # or the axis may pass between the points
    radius = _MEASURED_AT * radii.max()
    outward = uniform_axis(is_hollow * radii.min(), radii.max(), spacing, degree)
    if table.pattern is None:
        sector, around, on_mirror = None, KnotVector.clamped([0, 2 * np.pi * radius], 0), []
    else:
        sector = table.pattern.angle
        # A single span would be the same all round.
        around = uniform_axis(0, radius * sector, min(spacing, radius * sector / 2), degree)
        is_mirrored = any(abs(normal @ axis.direction) < 0.5 for normal, _ in table.planes)
        on_mirror = [radius * sector / 2] * is_mirrored
    mirrors = box.mirrors[0], on_mirror, [] if is_hollow else [0.0]
    return CylindricalBox(box.frame, (box.axes[0], around, outward), mirrors, axis, radius, sector)


@dataclass(frozen=True)
class RevolvedCutoff:
    """A cut-off in the plane of profiles, turned about the axis."""

    cutoff: Cutoff
    axis: Revolution

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return _turned(self.cutoff, self.axis, points, np.angle(self.axis.across(points)))


@dataclass(frozen=True)
class RepeatedCutoff:
    """A cut-off that repeats exactly, from one whose holds repeat but whose grid cannot.

    It is a smooth blend of that one's values at a point's two images on either side of the angle 0.
    """

    cutoff: Cutoff
    axis: Revolution
    sector: float

    def __call__(self, points: np.ndarray) -> np.ndarray:
        passed, t = np.divmod(np.angle(self.axis.across(points)) / self.sector, 1)
        behind, ahead = (_turned(self.cutoff, self.axis, points, self.sector * (passed + more)) for more in (0, 1))
        return behind + ((ahead - behind).T * t**3 * (10 - 15 * t + 6 * t**2)).T


def _turned(cutoff: Cutoff, axis: Revolution, points: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The factors at points of a cut-off that is turned by their angles."""
    factors = cutoff(axis.turned(points, -angles))
    if factors.ndim == 1:
        return factors
    rotations = axis.rotations(angles)
    return rotations @ factors @ rotations.swapaxes(1, 2)
