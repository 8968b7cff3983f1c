"""A face's plane, cylinder, cone, sphere or torus, however the file stores it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.Geom import (
    Geom_ConicalSurface,
    Geom_CylindricalSurface,
    Geom_Plane,
    Geom_RectangularTrimmedSurface,
    Geom_ToroidalSurface,
)
from OCP.GeomAdaptor import GeomAdaptor_Surface
from OCP.gp import gp_Ax3, gp_Dir, gp_Pnt
from scipy.interpolate import RegularGridInterpolator

from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.geometry import Geometry, surface_geometry
from dolfinx_beztet.cad.brep.kernel import coordinates
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.turned import TurnedSurface, turned_surface

ANALYTIC_KINDS = ("plane", "cylinder", "cone", "sphere", "torus")
_MISFIT = 1e-5  # of the diagonal: how far a spline may stray from the surface that takes its place
_STRAIGHT = 1e-4  # radians: a profile that turns less is a line, and one that leans less is parallel to the axis
_CHART = 25  # points a side: close enough to count the turns of an angle


@dataclass(frozen=True, eq=False)
class Analytic:
    """The `surface`, in millimetres, of this `kind`. It faces the same way as the face's own."""

    face: Face
    kind: str
    surface: Any
    scale: float

    @property
    def periods(self) -> np.ndarray:
        """Of u and of v, or zero."""
        return 2 * np.pi * np.array([self.kind != "plane", self.kind == "torus"])

    def parameters(self, uv: np.ndarray) -> np.ndarray:
        """The surface's (u, v), at least roughly, for the face's own. They run on without a jump across the face."""
        return uv if self.face.kind == self.kind else self._chart(uv)

    def geometry(self, surface: Any) -> Geometry:
        """That of a changed copy of the surface."""
        low, high = np.sort(self.parameters(self.face.uv_bounds), axis=0)
        return surface_geometry(GeomAdaptor_Surface(surface, low[0], high[0], low[1], high[1]))

    @cached_property
    def _chart(self) -> RegularGridInterpolator:
        grid = self.face.grid(_CHART)
        found = _projected(self.surface, self.scale * self.face.evaluate(grid)).reshape(_CHART, _CHART, 2)
        for angle in np.flatnonzero(self.periods):
            found[..., angle] = np.unwrap(np.unwrap(found[..., angle], axis=0), axis=1)
        lines = grid[:_CHART, 0], grid[::_CHART, 1]
        return RegularGridInterpolator(lines, found.swapaxes(0, 1), bounds_error=False, fill_value=None)


def analytic_of(part: Part, face: Face) -> Analytic | None:
    """None for a freeform face."""
    if face.kind in ANALYTIC_KINDS:
        surface = BRep_Tool.Surface_s(face.shape)
        is_trimmed = isinstance(surface, Geom_RectangularTrimmedSurface)
        return Analytic(face, face.kind, surface.BasisSurface() if is_trimmed else surface, part.scale)
    if face.plane is not None:
        origin, normal = face.plane
        return Analytic(
            face, "plane", Geom_Plane(gp_Pnt(*part.scale * origin), gp_Dir(*face.sense * normal)), part.scale
        )
    turned = turned_surface(face)
    if turned is None:
        return None
    grid = face.grid(9)
    points = part.scale * face.evaluate(grid)
    for is_right_handed in (True, False):
        found = _turned(face, turned, part.scale, is_right_handed)
        if found is None:
            return None
        places, slopes = surface_geometry(GeomAdaptor_Surface(found[1], 0, 1, 0, 0)).jet(_projected(found[1], points))
        if np.linalg.norm(places - points, axis=1).max() > _MISFIT * part.scale * part.diagonal:
            return None
        if face.sense * np.vdot(np.cross(slopes[:, 0], slopes[:, 1]), face.normals(grid)) > 0:
            return Analytic(face, *found, part.scale)
    return None


def position_of(surface: Any) -> tuple[np.ndarray, np.ndarray]:
    """The origin, in millimetres, and the axis of an analytic surface."""
    return coordinates(surface.Position().Location()), coordinates(surface.Position().Direction())


def _projected(surface: Any, points: np.ndarray) -> np.ndarray:
    project = surface_geometry(GeomAdaptor_Surface(surface, 0, 1, 0, 0)).project
    assert project is not None
    return project(points)


def _turned(face: Face, turned: TurnedSurface, scale: float, is_right_handed: bool) -> tuple[str, Any] | None:
    axis = turned.axis
    is_straight = abs(turned.curvature) * np.sqrt(face.area) < _STRAIGHT
    radius, height = turned.start if is_straight else turned.start - turned.normal / turned.curvature
    origin = axis.origin + height * axis.direction
    # The angle starts where the face does, so that a seam stays at zero.
    start = face.evaluate(np.average(face.uv_bounds, axis=0, weights=[1 - 1e-9, 1e-9]))[0] - origin
    if radius <= 0 or not np.cross(start, axis.direction).any():
        return None
    frame = gp_Ax3(gp_Pnt(*scale * origin), gp_Dir(*axis.direction), gp_Dir(*start))
    if not is_right_handed:
        frame.YReverse()
    if not is_straight:
        return "torus", Geom_ToroidalSurface(frame, scale * radius, scale / abs(turned.curvature))
    if abs(turned.normal[1]) < _STRAIGHT:
        return "cylinder", Geom_CylindricalSurface(frame, scale * radius)
    return "cone", Geom_ConicalSurface(frame, np.arctan(-turned.normal[1] / turned.normal[0]), scale * radius)
