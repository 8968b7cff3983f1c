"""Points on a part's curved faces and edges, and the cell sizes h = θ R that their curvature calls for.

θ is the angle by which a cell may turn. R is a face's smaller principal radius of curvature, or on an edge the radius
of the circle through three successive points.
"""

from math import ceil, pi

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part

SMALLEST = 0.01  # share of the part's cell size, below which curvature is not followed
_MOST_SAMPLES = 40_000  # on one face or edge: more seeds than any budget of cells could follow


def find_features(part: Part, size: float, angle: float) -> np.ndarray:
    """Rows of a point, the size at which cells there turn by `angle`, and the largest size that still meshes it."""
    on_edges = [_edge_features(edge, size, angle) for edge in part.edges if not edge.is_degenerate]
    on_faces = [_face_features(face, size, angle) for face in part.faces if face.plane is None]
    return np.vstack([*on_edges, *on_faces])


def sample_edge(edge: Edge, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Points close enough together to seed that size, and the radius of curvature at each."""
    # The odd factors here and below keep round lengths clear of whole numbers, where rounding would decide.
    count = min(ceil(1.499 * edge.length / size) + 1, _MOST_SAMPLES)
    points = edge.evaluate(np.linspace(*edge.interval, 2 * count + 1))
    before, after = points[1::2] - points[:-1:2], points[2::2] - points[1::2]
    sides = np.prod(np.linalg.norm([before, after, before + after], axis=2), axis=0)
    areas = np.linalg.norm(np.cross(before, after), axis=1)
    return points[1::2], np.divide(sides, 2 * areas, out=np.full(count, np.inf), where=areas > 0)


def sample_face(face: Face, size: float) -> np.ndarray:
    """Parameters inside the face, close enough together to seed that size."""
    slopes = np.linalg.norm(face.derivatives(_grid(face, 5, 5))[1:], axis=2).max(axis=1)
    counts = np.ceil(1.199 * slopes * np.ptp(face.uv_bounds, axis=0) / size)
    counts = np.ceil(counts / max(1, np.sqrt(counts.prod() / _MOST_SAMPLES)))
    uv = _grid(face, *counts.astype(int))
    return uv[face.contains(uv)]


def _edge_features(edge: Edge, size: float, angle: float) -> np.ndarray:
    if len(edge.slide_directions):
        middle = edge.evaluate(np.mean(edge.interval))[0]
        return np.array([[*middle, max(3 * edge.length, size / 4), size]])
    tightest = sample_edge(edge, edge.length / 12.5)[1].min()
    points, radii = sample_edge(edge, np.clip(angle * tightest, SMALLEST * size, size))
    return np.column_stack([points, angle * radii, _largest_size(radii, edge.length / np.median(radii))])


def _face_features(face: Face, size: float, angle: float) -> np.ndarray:
    probes = _grid(face, 9, 9)
    spacing = max(angle * np.quantile(_radii(face, probes), 0.1), SMALLEST * size)
    if spacing >= size or not len(uv := sample_face(face, spacing)):
        return np.empty((0, 5))
    normals, radii = face.normals(probes).reshape(9, 9, 3), _radii(face, uv)
    turn = max(np.linalg.norm(np.diff(normals, axis=axis), axis=2).sum(axis=axis).max() for axis in (0, 1)) * 9 / 8
    return np.column_stack([face.evaluate(uv), angle * radii, _largest_size(radii, turn)])


def _largest_size(radii: np.ndarray, turn: float) -> np.ndarray:
    """One long cell may span a fillet, but a hole needs several around it."""
    return radii * (1.3 if turn > 0.6 * pi else 6.0)


def _grid(face: Face, *counts: int) -> np.ndarray:
    shares = np.stack(np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts)), axis=-1)
    return face.uv_bounds[0] + np.ptp(face.uv_bounds, axis=0) * shares.reshape(-1, 2)


def _radii(face: Face, uv: np.ndarray) -> np.ndarray:
    """The smaller principal radius of curvature."""
    steps = np.diag(1e-5 * np.ptp(face.uv_bounds, axis=0))
    moves = np.stack([face.evaluate(uv + step) - face.evaluate(uv - step) for step in steps], axis=2)
    turns = np.stack([face.normals(uv + step) - face.normals(uv - step) for step in steps], axis=2)
    curvatures = np.linalg.norm(turns @ np.linalg.pinv(moves), ord=2, axis=(1, 2))
    return 1 / np.maximum(curvatures, 1e-100)
