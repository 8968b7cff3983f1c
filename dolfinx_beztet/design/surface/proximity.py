"""The distance from points to loose segments or triangles."""

import igl
import numpy as np


class Proximity:
    """Of simplices (k, 2 or 3, 3). `size` is a typical length: libigl's tolerances are absolute."""

    def __init__(self, simplices: np.ndarray, size: float) -> None:
        self._origin, self._size = simplices[0, 0], size
        self._corners = (simplices.reshape(-1, 3) - self._origin) / size
        self._simplices = np.arange(len(self._corners)).reshape(len(simplices), -1)
        self._tree = igl.AABB()
        self._tree.init(self._corners, self._simplices)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For points (n, 3): the distances, the nearest simplices, and the nearest points of those."""
        if not len(points):
            return np.empty(0), np.empty(0, dtype=int), np.empty((0, 3))
        scaled = (points - self._origin) / self._size
        squares, simplices, feet = self._tree.squared_distance(self._corners, self._simplices, scaled)
        return self._size * np.sqrt(squares), simplices, self._origin + self._size * feet

    def tangents(self, segments: np.ndarray) -> np.ndarray:
        """The unit directions of these segments; zero for one of no length."""
        ends = self._corners[self._simplices[segments]]
        ways = ends[:, 1] - ends[:, 0]
        return ways / np.linalg.norm(ways, axis=1, keepdims=True).clip(min=1e-12)
