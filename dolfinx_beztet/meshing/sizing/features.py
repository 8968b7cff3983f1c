"""Points on a part's curved faces and edges, and the cell sizes h = θ R that their curvature calls for.

θ is the angle by which a cell may turn. R is a face's smaller principal radius of curvature, or on an edge the radius
of the circle through three successive points.

Where a curved edge passes within w of another edge of the same face, h ≤ √(4 R w), so that an arc there fills at most
half of that neck.
"""

from functools import lru_cache
from math import ceil, pi
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.cad.splines.sampling import FaceSampler
from dolfinx_beztet.design.vectors import dots
from dolfinx_beztet.meshing.sizing.narrow import negligible_length, sliver_widths

SMALLEST = 0.01  # share of the part's cell size, below which curvature is not followed
# The largest size, over the radius, where the surface turns far and where it does not. One long cell may span a fillet,
# but a hole needs several around it.
_HOLE, _FILLET, _FAR = 1.45, 10.0, 0.6 * pi
_BORE = 5.0  # likewise along a cylinder, on which `gmsh.bores` places the nodes around it
_COARSE_ANGLE = 0.85  # from here on, those nodes follow the curvature about as closely as is asked
_FOLDING = 0.301  # of the usual sine between a face's parameter lines
_OUTLINE_POINTS = 49  # on a curved edge, among which its necks are sought
_STEP = 2e-5  # of a parameter's range, for differences
_MANY_SAMPLES = 1000  # for which the outline as a polygon is far quicker than the exact one
_MOST_SAMPLES = 40_000  # on one face or edge: more seeds than any budget of cells could follow


class _Outline(NamedTuple):
    points: np.ndarray  # along an edge; of a straight one, only its ends
    radii: np.ndarray  # of curvature, at all points but the ends


@lru_cache(maxsize=4)  # an estimate of the unknowns and the mesh itself ask for the same
def find_features(part: Part, size: float, angle: float) -> np.ndarray:
    """Rows of a point, the size at which cells there turn by `angle`, and the largest size that still meshes it."""
    shortest, slivers = negligible_length(part), sliver_widths(part)
    edges = [edge for edge in part.edges if edge.length > shortest and not _ends_sliver(edge, slivers)]
    faces = [face for face in part.faces if face.number not in slivers]
    outlines = {edge.number: _outline(edge) for edge in edges}
    on_edges = [_edge_features(edge, outlines[edge.number], size, angle) for edge in edges]
    on_faces = [_face_features(part, face, size, angle) for face in faces if face.plane is None]
    necks = [_neck_features([outlines[n] for n in face.edges if n in outlines], shortest) for face in faces]
    features = np.vstack([np.empty((0, 5)), *on_edges, *on_faces, *necks])
    features.flags.writeable = False
    return features


def is_bore(face: Face) -> bool:
    """Whether it is a cylinder that turns far, as the wall of a hole or a pin does."""
    return face.kind == "cylinder" and np.ptp(face.uv_bounds[:, 0]) > _FAR


def sample_edge(edge: Edge, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Points close enough together to seed that size, and the radius of curvature at each."""
    # The odd factors here and below keep round lengths clear of whole numbers, where rounding would decide.
    count = min(ceil(1.499 * edge.length / size) + 1, _MOST_SAMPLES)
    points = edge.evaluate(np.linspace(*edge.interval, 2 * count + 1))
    return points[1::2], _circumradii(points[:-1:2], points[1::2], points[2::2])


def _circumradii(start: np.ndarray, middle: np.ndarray, end: np.ndarray) -> np.ndarray:
    before, after = middle - start, end - middle
    first, second, mixed = (
        np.einsum("kx,kx->k", *pair) for pair in ((before, before), (after, after), (before, after))
    )
    across = after - before * (mixed / np.maximum(first, np.finfo(float).tiny))[:, None]
    heights = np.einsum("kx,kx->k", across, across)
    squares = np.full(len(first), np.inf)
    np.divide(second * (first + second + 2 * mixed), 4 * heights, out=squares, where=heights > 1e-30 * second)
    return np.sqrt(squares)


def sample_face(part: Part, face: Face, size: float) -> np.ndarray:
    """Parameters inside the face, close enough together to seed that size."""
    slopes = np.linalg.norm(face.derivatives(_grid(face, 5, 5))[1:], axis=2).max(axis=1)
    counts = np.ceil(1.199 * slopes * np.ptp(face.uv_bounds, axis=0) / size)
    counts = np.ceil(counts / max(1, np.sqrt(counts.prod() / _MOST_SAMPLES)))
    if counts.prod() > _MANY_SAMPLES:
        shares = ((np.arange(count) + 0.5) / count for count in counts)
        lines = (low + (high - low) * own for (low, high), own in zip(face.uv_bounds.T, shares, strict=True))
        return FaceSampler(part, face).inside(*lines)
    uv = _grid(face, *counts.astype(int))
    return uv[face.contains(uv)]


def _ends_sliver(edge: Edge, widths: dict[int, float]) -> bool:
    return any(edge.length < 2.5 * widths.get(number, 0) for number in edge.faces)


def _outline(edge: Edge) -> _Outline:
    if len(edge.slide_directions):
        return _Outline(edge.evaluate(edge.interval), np.empty(0))
    points = edge.evaluate(np.linspace(*edge.interval, _OUTLINE_POINTS))
    return _Outline(points, _circumradii(points[:-2], points[1:-1], points[2:]))


def _edge_features(edge: Edge, outline: _Outline, size: float, angle: float) -> np.ndarray:
    if not len(outline.radii):
        return np.array([[*outline.points.mean(axis=0), max(3 * edge.length, size / 4), size]])
    points, radii = sample_edge(edge, min(max(angle * outline.radii.min(), SMALLEST * size), size))
    turn = edge.length / np.sort(radii)[len(radii) // 2]
    return np.column_stack([points, angle * radii, radii * (_HOLE if turn > _FAR else _FILLET)])


def _neck_features(outlines: list[_Outline], least: float) -> np.ndarray:
    """Of one face. Edges whose ends come within `least` of each other meet there, and form a corner or a cusp."""
    found = [np.empty((0, 5))]
    if not any(len(outline.radii) for outline in outlines):
        return found[0]
    ends = np.array([outline.points[[0, -1]] for outline in outlines]).reshape(-1, 3)
    are_apart = cdist(ends, ends).reshape(len(outlines), 2, -1, 2).min(axis=(1, 3)) > least
    boxes = np.array([(outline.points.min(axis=0), outline.points.max(axis=0)) for outline in outlines])
    gaps = (boxes[:, None, 0] - boxes[:, 1]).max(axis=2)
    gaps = np.maximum(gaps, gaps.T)
    for (points, radii), is_apart, gap in zip(outlines, are_apart, gaps, strict=True):
        # No neck is wider than this, and only a size under the edge's own length does anything.
        length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
        widest = min(_HOLE**2 * radii.max(), length**2 / radii.min()) / 4 if len(radii) else -np.inf
        others = [outlines[row].points for row in np.flatnonzero(is_apart & (gap < widest))]
        if others:
            widths = np.maximum(_distances(points[1:-1], others), least)
            sizes = np.sqrt(4.01 * radii * widths)
            found.append(np.column_stack([points[1:-1], sizes, sizes])[sizes < np.minimum(_HOLE * radii, length)])
    return np.vstack(found)


def _distances(points: np.ndarray, lines: list[np.ndarray]) -> np.ndarray:
    """From each point to the nearest of some polylines."""
    starts = np.vstack([line[:-1] for line in lines]) - points[0]
    sides, points = np.vstack([np.diff(line, axis=0) for line in lines]), points - points[0]
    squares = np.maximum((sides**2).sum(axis=1), np.finfo(float).tiny)
    along = points @ sides.T - (starts * sides).sum(axis=1)
    shares = np.clip(along, 0, squares) / squares
    return np.sqrt((cdist(points, starts, "sqeuclidean") + shares * (shares * squares - 2 * along)).min(axis=1).clip(0))


def _face_features(part: Part, face: Face, size: float, angle: float) -> np.ndarray:
    radii, _, rates = _curvatures(face, _grid(face, 9, 9))
    spacing = max(angle * np.sort(radii)[8], SMALLEST * size)
    if spacing >= size or not len(uv := sample_face(part, face, spacing)):
        return np.empty((0, 5))
    uv = _clear_of_folds(face, uv)
    # A fillet round a hole turns far only along the hole, where its radius is the larger one.
    turns = np.array([rates[0].reshape(9, 9).mean(axis=1).max(), rates[1].reshape(9, 9).mean(axis=0).max()])
    radii, along, _ = _curvatures(face, uv)
    largest = np.minimum(_FILLET * radii, _HOLE * along[turns > _FAR].min(axis=0, initial=np.inf))
    if is_bore(face):
        wanted = _BORE if angle > _COARSE_ANGLE else angle
        return np.column_stack([face.evaluate(uv), wanted * radii, _BORE * radii])
    return np.column_stack([face.evaluate(uv), angle * radii, largest])


def _clear_of_folds(face: Face, uv: np.ndarray) -> np.ndarray:
    """A blend may fold over itself where its parameter lines touch. Larger cells span that, and small ones cross."""
    _, along_u, along_v = face.derivatives(uv)
    sines = np.sin(np.arctan2(np.linalg.norm(np.cross(along_u, along_v), axis=1), dots(along_u, along_v)))
    return uv[sines >= _FOLDING * np.median(sines)]


def _grid(face: Face, *counts: int) -> np.ndarray:
    shares = np.stack(np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts)), axis=-1)
    return face.uv_bounds[0] + np.ptp(face.uv_bounds, axis=0) * shares.reshape(-1, 2)


def _curvatures(face: Face, uv: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The smaller principal radius (k,), and along u and v (2, k) the radius and the normal's turn per whole range."""
    steps = np.diag(_STEP / 2 * np.ptp(face.uv_bounds, axis=0))
    points, along_u, along_v = face.derivatives((uv + np.array([steps, -steps])[:, :, None]).reshape(-1, 2))
    normals = np.cross(along_u, along_v)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
    moves, turns = (np.subtract(*each.reshape(2, 2, -1, 3)) for each in (points, normals))
    (e, f), (_, g) = np.einsum("akx,bkx->abk", moves, moves)
    (p, q), (_, r) = np.einsum("akx,bkx->abk", turns, turns)
    # The squares k of the principal curvatures solve (p - k e) (r - k g) = (q - k f)².
    area, middle = e * g - f**2, (p * g + r * e) / 2 - q * f
    largest = middle + np.sqrt(np.maximum(middle**2 - area * (p * r - q**2), 0))
    above, below = np.array([area, e, g]), np.array([largest, p, r])
    radii = np.sqrt(
        np.divide(above, below, out=np.full(above.shape, 1e200), where=(above > 0) & (below > 1e-200 * above))
    )
    return radii[0], radii[1:], np.sqrt([p, r]) / _STEP
