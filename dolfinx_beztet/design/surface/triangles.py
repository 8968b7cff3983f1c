"""libigl's searches among triangles, in coordinates that do not depend on the part's unit or place."""

import igl
import numpy as np

from dolfinx_beztet.design.vectors import normalised

# libigl's rays drop a triangle whose determinant is below 1e-6, and its winding numbers are of single precision.
_SIZE = 1e4


class Triangles:
    """The `triangles` (m, 3) on some `points`. All arguments and results are in the points' own coordinates."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray) -> None:
        self._centre, self._scale = points.mean(axis=0), _SIZE / np.ptp(points, axis=0).max()
        self._mesh = self._scaled(points), triangles.astype(np.int64)
        self._tree = igl.AABB()
        self._tree.init(*self._mesh)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nearest triangle to each point, its corners' shares of the foot, and the way from the foot."""
        places = self._scaled(points)
        _, triangles, feet = self._tree.squared_distance(*self._mesh, places)
        corners = self._mesh[1][triangles]
        shares = igl.barycentric_coordinates(feet, *(self._mesh[0][corner] for corner in corners.T))
        return triangles, shares, (places - feet) / self._scale

    def first_hits(self, starts: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first triangle that each ray meets, or -1, and its corners' shares of the point, in single precision."""
        if not len(starts):
            return np.empty(0, dtype=int), np.empty((0, 3))
        triangles, _, shares = self._tree.intersect_ray_first(*self._mesh, self._scaled(starts), normalised(vectors))
        shares = np.where(triangles[:, None] >= 0, shares, 0)
        return triangles, np.column_stack([1 - shares.sum(axis=1), shares])

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which points lie inside, if the triangles run anticlockwise from outside."""
        return igl.fast_winding_number(*self._mesh, self._scaled(points)) > 0.5

    def angles(self) -> np.ndarray:
        """At each corner of each triangle."""
        return np.nan_to_num(igl.internal_angles(*self._mesh))

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return (points - self._centre) * self._scale
