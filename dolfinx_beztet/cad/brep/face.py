"""A face of a part."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepTools import BRepTools, BRepTools_WireExplorer
from OCP.GeomConvert import GeomConvert
from OCP.gp import gp_Pnt2d
from OCP.IntTools import IntTools_FClass2d
from OCP.TopAbs import TopAbs_FORWARD, TopAbs_OUT, TopAbs_REVERSED
from OCP.TopoDS import TopoDS_Face
from scipy.spatial import KDTree

from dolfinx_beztet.cad.brep.geometry import Geometry, kind_of, surface_geometry
from dolfinx_beztet.cad.brep.inversion import PRECISION, Inverter
from dolfinx_beztet.cad.brep.kernel import coordinates, edge_uses, subshapes
from dolfinx_beztet.cad.brep.nurbs import NurbsPatch, patch_from_surface
from dolfinx_beztet.cad.brep.owner import Owner
from dolfinx_beztet.cad.brep.quadrature import trimmed_rule
from dolfinx_beztet.core.errors import ShapeError

_OUTWARD = np.vstack([-np.eye(3), np.eye(3)])
_STENCIL = np.mgrid[-4:5, -4:5].reshape(2, -1).T
_STEP = 1e-4  # of a face's parameters, for its curvature


class Face:
    """A trimmed surface. Lengths are in the part's unit; (u, v) are OpenCASCADE's own parameters."""

    def __init__(self, part: Owner, number: int, shape: TopoDS_Face) -> None:
        self._part, self.number, self.shape = part, number, shape
        self.sense = -1.0 if shape.Orientation() == TopAbs_REVERSED else 1.0  # of d_du × d_dv, 1 being outward

    def __repr__(self) -> str:
        return f"<Face {self.number}: {self.kind}>"

    @cached_property
    def _adaptor(self) -> BRepAdaptor_Surface:
        return BRepAdaptor_Surface(self.shape)

    @cached_property
    def _geometry(self) -> Geometry:
        return surface_geometry(self._adaptor)

    @cached_property
    def kind(self) -> str:
        """How it is stored: plane, cylinder, cone, sphere, torus, spline, revolution, extrusion, offset or other."""
        return kind_of(self._adaptor)

    @cached_property
    def edges(self) -> tuple[int, ...]:
        """The numbers of its edges, seams and poles included."""
        return tuple(self._part.edge_number(edge) for edge in subshapes(self.shape, "edge"))

    @cached_property
    def loops(self) -> list[list[tuple[int, bool]]]:
        """The edges round each of its outlines, in order: each one's number, and whether it runs that way."""
        loops: list[list[tuple[int, bool]]] = []
        for wire in subshapes(self.shape, "wire"):
            walk = BRepTools_WireExplorer(wire, self.shape)
            loops.append([])
            while walk.More():
                loops[-1].append((self._part.edge_number(walk.Current()), walk.Orientation() == TopAbs_FORWARD))
                walk.Next()
        return loops

    @cached_property
    def area(self) -> float:
        """The area of the trimmed face."""
        return self.moments[0]

    @cached_property
    def moments(self) -> tuple[float, np.ndarray, np.ndarray, float]:
        """The area, its centroid, and the integrals of the normal and of its product with the arm from there."""
        points, normals, weights = self.quadrature()
        area = float(weights.sum())
        centroid = weights @ points / (area or 1)
        return area, centroid, weights @ normals, float(weights @ np.einsum("kn,kn->k", points - centroid, normals))

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the tight box: (2, 3)."""
        corners = np.vstack([self._part.edge(number).bounds for number in self.edges])
        reach = (corners @ _OUTWARD.T).max(axis=0)
        if self.kind not in ("plane", "cylinder", "cone", "extrusion"):  # straight rulings end on the edges
            grid = self.grid(33)
            heights = self.evaluate(grid) @ _OUTWARD.T
            for side, direction in enumerate(_OUTWARD):
                reach[side] = max(reach[side], self._greatest_height(direction, grid, heights[:, side], reach[side]))
        return np.array([-reach[:3], reach[3:]])

    def _greatest_height(self, direction: np.ndarray, grid: np.ndarray, heights: np.ndarray, rim: float) -> float:
        """The face's greatest height along a direction, by zooming in on the highest sample that tops its rim."""
        step = np.ptp(self.uv_bounds, axis=0) / 33
        for _ in range(12):
            above = np.flatnonzero(heights > rim - 1e-12 * abs(rim))
            best = next((row for row in above[np.argsort(-heights[above])] if self.contains(grid[row])[0]), None)
            if best is None:
                break
            rim, step = heights[best], step / 3
            grid = np.clip(grid[best] + step * _STENCIL, *self.uv_bounds)
            heights = self.evaluate(grid) @ direction
        return rim

    @cached_property
    def uv_bounds(self) -> np.ndarray:
        """[[u_min, v_min], [u_max, v_max]]."""
        return np.reshape(BRepTools.UVBounds_s(self.shape), (2, 2)).T

    @cached_property
    def point(self) -> np.ndarray:
        """A point inside the face, well away from its edges."""
        outline = np.array(
            [
                uv
                for edge in map(self._part.edge, self.edges)
                for uv in edge.uv(self.number, np.linspace(edge.interval[0], edge.interval[1], 65))
            ]
        )
        candidates = _midpoints_across(outline, self.grid(15))
        points = self.evaluate(candidates)
        clearance = KDTree(self.evaluate(outline)).query(points)[0]
        # Of those that are clear of the edges by nearly as much as any, the most central.
        off_centre = np.linalg.norm(points - self.bounds.mean(axis=0), axis=1)
        for index in np.argsort(0.01 * off_centre - clearance):
            if self.contains(candidates[index])[0]:
                return points[index]
        return self.evaluate(outline[0, 32])[0]  # a sliver with no width is all edge

    @cached_property
    def plane(self) -> tuple[np.ndarray, np.ndarray] | None:
        """A point and the outward normal if the face is flat, whatever its kind."""
        if len(self.slide_directions) < 2:
            return None
        middle = self.uv_bounds.mean(axis=0)
        normal = np.cross(*self.slide_directions)
        return self.evaluate(middle)[0], normal * np.sign(normal @ self.normals(middle)[0])

    @cached_property
    def slide_directions(self) -> np.ndarray:
        """Orthonormal translations (k, 3) that keep the surface: two for a plane, one for a cylinder or extrusion."""
        if self.kind == "plane":
            return self._geometry.jet(np.zeros((1, 2)))[1][0]
        if self.kind == "cylinder":
            return coordinates(self._adaptor.Cylinder().Axis().Direction())[None]
        if self.kind in ("cone", "sphere", "torus"):
            return np.empty((0, 3))
        normals = self.normals(self.grid(17))
        directions = np.linalg.svd(normals, full_matrices=False)[2]
        return directions[np.abs(normals @ directions.T).max(axis=0) < 1e-6]

    @cached_property
    def nurbs(self) -> NurbsPatch | None:
        """The face's own control net, if its surface is a B-spline or a Bézier patch."""
        if self.kind != "spline":
            return None
        is_bezier = self._adaptor.GetType().name == "GeomAbs_BezierSurface"
        surface = (
            GeomConvert.SurfaceToBSplineSurface_s(self._adaptor.Bezier()) if is_bezier else self._adaptor.BSpline()
        )
        return patch_from_surface(surface, self._part.scale)

    def quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points (k, 3), outward normals (k, 3) and weights (k,) that integrate a smooth function over the face.

        Some points lie on the surface outside the face, with weights that cancel.
        """
        outline = []
        for use in edge_uses(self.shape.Oriented(TopAbs_FORWARD)):
            edge = self._part.edge(self._part.edge_number(use))
            traces, (first, last) = edge.traces(self.number), edge.interval
            outline.append(
                (traces[0], first, last) if use.Orientation() == TopAbs_FORWARD else (traces[-1], last, first)
            )
        uv, weights = trimmed_rule(self._geometry, self.uv_bounds, outline)
        points, d_du, d_dv = self.derivatives(uv)
        normals = self.sense * np.cross(d_du, d_dv)
        stretch = np.linalg.norm(normals, axis=1)
        return points, normals / np.where(stretch > 0, stretch, 1)[:, None], weights * stretch

    def evaluate(self, uv: ArrayLike) -> np.ndarray:
        """The points (k, 3) at parameters (k, 2)."""
        return self._geometry.points(_pairs(uv)) / self._part.scale

    def derivatives(self, uv: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points and their derivatives by u and by v, each (k, 3)."""
        points, slopes = self._geometry.jet(_pairs(uv))
        scale = self._part.scale
        return points / scale, slopes[:, 0] / scale, slopes[:, 1] / scale

    def normals(self, uv: ArrayLike) -> np.ndarray:
        """The outward unit normals (k, 3); at a pole, the limit from inside the face."""
        uv = _pairs(uv)
        normals = np.cross(*self.derivatives(uv)[1:])
        for share in (1e-7, 1e-5, 1e-3):
            singular = np.linalg.norm(normals, axis=1) < 1e-9 * self._typical_stretch
            if not singular.any():
                break
            inward = uv[singular] + share * (self.uv_bounds.mean(axis=0) - uv[singular])
            normals[singular] = np.cross(*self.derivatives(inward)[1:])
        return self.sense * normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def curvatures(self, uv: np.ndarray) -> np.ndarray:
        """The gradient (k, 3, 3) of the normal along the face, by central differences. Negative where it is concave."""
        steps = _STEP * np.diag(np.ptp(self.uv_bounds, axis=0))
        turns, moves = (
            np.stack([field(uv + step) - field(uv - step) for step in steps], axis=2)
            for field in (self.normals, self.evaluate)
        )
        gradients = turns @ np.linalg.pinv(moves, rcond=1e-6)
        return (gradients + gradients.transpose(0, 2, 1)) / 2

    @cached_property
    def _typical_stretch(self) -> float:
        return float(np.linalg.norm(np.cross(*self.derivatives(self.grid(4))[1:]), axis=1).mean())

    def invert(self, points: ArrayLike, guess: ArrayLike | None = None, precision: float = PRECISION) -> np.ndarray:
        """The (u, v) of the nearest points on the untrimmed surface, in the face's own period.

        On a seam or a pole, `guess` picks among the equal answers.
        """
        targets = np.asarray(points, dtype=float).reshape(-1, 3) * self._part.scale
        if not np.isfinite(targets).all():
            raise ShapeError(f"A point to be placed on face {self.number} is not finite.")
        found, converged = self._inverter(targets, None if guess is None else _pairs(guess), precision)
        if not converged.all():
            lost = targets[~converged][0] / self._part.scale
            raise ShapeError(f"No nearest point to {lost.tolist()} was found on face {self.number}.")
        return found

    def heights(self, points: np.ndarray) -> np.ndarray:
        """How far (k,) points lie outside the untrimmed surface."""
        uv = self.invert(points)
        return np.einsum("ki,ki->k", points - self.evaluate(uv), self.normals(uv))

    @cached_property
    def _inverter(self) -> Inverter:
        surface = BRep_Tool.Surface_s(self.shape)
        periods = [surface.UPeriod() if surface.IsUPeriodic() else 0, surface.VPeriod() if surface.IsVPeriodic() else 0]
        if self.kind in ("cylinder", "cone", "sphere", "torus"):  # a trimmed surface no longer says so itself
            periods = [2 * np.pi, 2 * np.pi if self.kind == "torus" else 0]
        return Inverter(self._geometry, self.uv_bounds, np.reshape(surface.Bounds(), (2, 2)).T, np.array(periods))

    def contains(self, uv: ArrayLike) -> np.ndarray:
        """Which parameters (k, 2) lie in the trimmed face or on its edges."""
        return np.array([self._classifier.Perform(gp_Pnt2d(*p)) != TopAbs_OUT for p in _pairs(uv).tolist()], dtype=bool)

    @cached_property
    def _classifier(self) -> IntTools_FClass2d:
        return IntTools_FClass2d(self.shape, 1e-7)

    def grid(self, count: int) -> np.ndarray:
        """The middles (count², 2) of equal cells that fill `uv_bounds`. Some may lie outside the trimmed face."""
        shares = (np.arange(count) + 0.5) / count
        low, high = self.uv_bounds
        return low + (high - low) * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)


def _midpoints_across(outline: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The middles between crossings of the grid's lines with polylines (n, k, 2): even a thin ring has some inside."""
    starts, ends = outline[:, :-1].reshape(-1, 2), outline[:, 1:].reshape(-1, 2)
    found = []
    for axis in (0, 1):
        for level in np.unique(grid[:, axis]):
            crossing = (starts[:, axis] < level) != (ends[:, axis] < level)
            a, b = starts[crossing], ends[crossing]
            crossings = a + (b - a) * ((level - a[:, axis]) / (b - a)[:, axis])[:, None]
            crossings = crossings[np.argsort(crossings[:, 1 - axis])]
            found.append((crossings[:-1] + crossings[1:]) / 2)
    return np.vstack(found)


def _pairs(uv: ArrayLike) -> np.ndarray:
    return np.asarray(uv, dtype=float).reshape(-1, 2)
