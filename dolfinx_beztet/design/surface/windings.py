"""libigl's generalised winding numbers, in coordinates that do not depend on the part's unit or place.

The winding number of a point is the signed angle under which it sees a boundary, over a full turn. It is 1 inside a
closed boundary and 0 outside, and stays near those values where the boundary has small gaps, as those of CAD files do.
"""

import igl
import numpy as np


def winding_numbers(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Of points (k, d), about segments in the plane or triangles in space, whose `corners` are (d, m, d).

    Segments run anticlockwise round the inside, and triangles anticlockwise as seen from outside.
    """
    dimension, count, _ = corners.shape
    if not (count and len(points)):
        return np.zeros(len(points))
    vertices = corners.reshape(-1, dimension)
    centre = vertices.mean(axis=0)
    size = np.ptp(vertices, axis=0).max() or 1.0
    simplices = np.arange(len(vertices)).reshape(dimension, count).T.copy()
    vertices, points = (vertices - centre) / size, (points - centre) / size
    if len(points) == 1:  # spares the tree that libigl builds for many
        return np.array([igl.winding_number(vertices, simplices, points[0])])
    return igl.winding_number(vertices, simplices, points)


def is_enclosed(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Which points the boundary winds round, in either sense."""
    return np.abs(winding_numbers(points, corners)) > 0.5
