"""The signed distance from points to a triangulated surface.

For a point p, libigl finds the nearest point q of the triangles. The distance is |p - q|, and its sign is that of
(p - q) · n. The pseudonormal n is the triangle's normal, or on a side or a corner the mean of those that meet there.
"""

from collections.abc import Collection
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from dolfinx_beztet.cad import Part
from dolfinx_beztet.design.counting import components
from dolfinx_beztet.design.surface.triangles import Triangles
from dolfinx_beztet.design.vectors import dots, normalised


class TriangleSurface:
    """Triangles that run anticlockwise from outside. Corners within `gap` of each other are one."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray, gap: float) -> None:
        labels = components(len(points), KDTree(points).query_pairs(gap, output_type="ndarray"))
        self._points = points[np.unique(labels, return_index=True)[1]]
        welded = labels[triangles].astype(np.int64)
        a, b, c = self._points[welded].swapaxes(0, 1)
        spans = np.cross(b - a, c - a)
        has_area = np.linalg.norm(spans, axis=1) > 0
        self._triangles, self._normals = welded[has_area], normalised(spans[has_area])
        self._search = Triangles(self._points, self._triangles)

    @classmethod
    def of_part(cls, part: Part, deflection: float, faces: Collection[int] | None = None) -> "TriangleSurface":
        """The part's surface, or some of its faces, within the `deflection`."""
        points, triangles, numbers = part.tessellate(deflection, 0.35).merged()
        chosen = slice(None) if faces is None else np.isin(numbers, list(faces))
        return cls(points, triangles[chosen], min(deflection, 2 * part.tolerance + 1e-7 * part.diagonal))

    @classmethod
    def of_box(cls, corners: np.ndarray) -> "TriangleSurface":
        """The box between a lowest and a highest corner."""
        hull = ConvexHull(list(product([0.0, 1.0], repeat=3)))
        a, b, c = hull.points[hull.simplices].swapaxes(0, 1)
        is_outward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1, keepdims=True) > 0
        points = np.where(hull.points, corners[1], corners[0])
        return cls(points, np.where(is_outward, hull.simplices, hull.simplices[:, ::-1]), 0.0)

    def distances(self, points: np.ndarray, is_signed: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The distances (k,), if signed negative inside, and the unit directions (k, 3) in which they grow."""
        if not len(points):
            return np.empty(0), np.empty((0, 3))
        triangles, shares, offsets = self._search.nearest(points)
        normals, distances = self._pseudonormals(triangles, shares), np.linalg.norm(offsets, axis=1)
        signs = np.where(is_signed & ((offsets * normals).sum(axis=1) < 0), -1.0, 1.0)
        is_on = distances < 1e-9 * np.ptp(self._points, axis=0).max()
        return signs * distances, np.where(is_on[:, None], normalised(normals), signs[:, None] * normalised(offsets))

    def entries(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each end lies behind the triangle at which its way from the start enters, or 0; and its normal."""
        triangles = self._search.first_hits(starts, ends - starts)[0]
        normals = self._normals[triangles]
        enters = (triangles >= 0) & (dots(starts - ends, normals) > 0)
        depths = dots(self._points[self._triangles[triangles, 0]] - ends, normals)
        return np.where(enters, depths.clip(min=0), 0), normals

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which points lie inside."""
        return self._search.contains(points)

    def _pseudonormals(self, triangles: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """On a side or a corner, the mean of the triangles' normals by their angles, which tells in from out.

        libigl's `signed_distance` does the same, but builds its tree and normals anew at each call: 80 times slower.
        """
        corners = self._triangles[triangles]
        is_near = shares > 1e-7
        at_corners, at_sides = self._means
        on_side = at_sides[triangles, is_near.argmin(axis=1)]
        on_corner = at_corners[corners[np.arange(len(shares)), is_near.argmax(axis=1)]]
        return np.choose(is_near.sum(axis=1)[:, None], [on_corner, on_corner, on_side, self._normals[triangles]])

    @cached_property
    def _means(self) -> tuple[np.ndarray, np.ndarray]:
        """The pseudonormals of the points, and of each triangle's sides by their opposite corner."""
        at_corners = np.zeros_like(self._points)
        angles = self._search.angles()
        np.add.at(at_corners, self._triangles, angles[..., None] * self._normals[:, None])
        ends = np.sort(self._triangles[:, [[1, 2], [2, 0], [0, 1]]], axis=2)
        sides = np.unique(ends @ [len(self._points), 1], return_inverse=True)[1].reshape(-1, 3)
        at_sides = np.zeros((sides.max() + 1, 3))
        np.add.at(at_sides, sides, self._normals[:, None])
        return at_corners, at_sides[sides]
