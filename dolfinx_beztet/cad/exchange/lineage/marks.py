"""Lengths by which a face or an edge is known again in a file, however it is parametrised there."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.part import Part

WIDTH = 8  # marks of one entity; the first is its size
_SAME = 0.005  # of its size
_SAMPLES = 65
_DIRECTIONS = np.vstack([np.eye(3), [0.2, 0.5, 0.8]])  # the last tells a line from its mirror image


def marks_of(part: Part) -> tuple[np.ndarray, np.ndarray]:
    """Of its faces and of its edges, each (k, WIDTH), in millimetres."""
    lines = {edge.number: edge.evaluate(np.linspace(*edge.interval, _SAMPLES)) for edge in part.edges}
    rims = [frozenset(number for number in face.edges if len(part.edge(number).faces) > 1) for face in part.faces]
    counts = Counter(rims)
    # A face's rim is much quicker to measure than its surface, but two faces may have the same.
    faces = [
        _of_lines([lines[number] for number in rim]) if rim and counts[rim] == 1 else _of_surface(face)
        for face, rim in zip(part.faces, rims, strict=True)
    ]
    edges = [_of_lines([line]) for line in lines.values()]
    return part.scale * np.reshape(faces, (-1, WIDTH)), part.scale * np.reshape(edges, (-1, WIDTH))


def _of_surface(face: Face) -> np.ndarray:
    area, centroid, normal, flux = face.moments
    size = np.sqrt(abs(area)) or 1.0
    return np.array([np.sqrt(abs(area)), *centroid, *normal / size, flux / size**2])


def _of_lines(lines: Sequence[np.ndarray]) -> np.ndarray:
    """The length, the centre and the spread of polylines."""
    starts, ends = np.vstack([line[:-1] for line in lines]), np.vstack([line[1:] for line in lines])
    lengths = np.linalg.norm(ends - starts, axis=1)
    shares = lengths / lengths.sum() if lengths.any() else np.full(len(lengths), 1 / len(lengths))
    centre = shares @ (starts + ends) / 2
    offsets = ((starts + ends) / 2 - centre) @ _DIRECTIONS.T
    return np.array([lengths.sum(), *centre, *np.sqrt(shares @ offsets**2)])


def matches(written: np.ndarray, read: np.ndarray, slack: float) -> dict[int, int]:
    """The read row of each written one, where each is the other's nearest and the two are alike."""
    distances, nearest = KDTree(read).query(written)
    is_near = np.flatnonzero(distances <= _SAME * written[:, 0] + slack)
    back = KDTree(written).query(read)[1]
    return {int(row): int(nearest[row]) for row in is_near if back[nearest[row]] == row}


def in_written_order[T](read: Sequence[T], found: dict[int, int]) -> list[T]:
    """Each entity at its written place, if it was found and there are that many. The others fill the gaps."""
    placed = {row: index for row, index in found.items() if row < len(read)}
    others = iter(sorted(set(range(len(read))) - set(placed.values())))
    return [read[placed[row] if row in placed else next(others)] for row in range(len(read))]
