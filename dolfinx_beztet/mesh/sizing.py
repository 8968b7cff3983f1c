"""How large the cells should be: one size for the part, and smaller ones that grow away from seed points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, isfinite, pi

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part, Selector, select_region
from dolfinx_beztet.errors import InputError

GROWTH = 0.6  # of the size, per distance from a seed
CELLS_PER_TURN = 14.0
_FEATURE_BUDGET = 12_000  # the cells that curvature and short edges may add by default
_CELLS_PER_SEED = 8.0
_STEP = 0.9  # between the sizes that seeds may have: Gmsh needs a field for each
_MOST_SAMPLES = 40_000  # on one face or edge


@dataclass(frozen=True)
class LocalSize:
    """A finer size on the faces, edges or boxes that a selector picks."""

    on: Selector
    size: float


@dataclass(frozen=True)
class SizeField:
    """The wanted length of mesh edges, in the part's unit."""

    size: float
    seeds: np.ndarray  # rows of x, y, z and the size there
    boxes: tuple[tuple[np.ndarray, float], ...]
    cells: float  # roughly how many that makes

    def halved_at(self, triangles: np.ndarray) -> "SizeField":
        """Half the size of these triangles (k, 3, 3), where they are."""
        sides = np.roll(triangles, 1, axis=1) - triangles
        sizes = np.linalg.norm(sides, axis=2).max(axis=1).clip(max=self.size) / 2
        places = np.concatenate([triangles, triangles + sides / 2], axis=1).reshape(-1, 3)
        seeds = _thin(np.column_stack([places, np.repeat(sizes, 6)]), self.size)
        return replace(self, seeds=np.vstack([self.seeds, seeds]), cells=self.cells + _CELLS_PER_SEED * len(seeds))

    def scaled(self, factor: float) -> "SizeField":
        boxes = tuple((box, factor * size) for box, size in self.boxes)
        return SizeField(factor * self.size, self.seeds * [1, 1, 1, factor], boxes, self.cells / factor**3)


def default_size(part: Part) -> float:
    """A fifteenth of the diagonal of a cube with the part's surface area. Rotating the part does not change it."""
    return float(np.sqrt(sum(face.area for face in part.faces) / 2) / 12)


def size_field(part: Part, size: float, local: Sequence[LocalSize], curvature: float | None) -> SizeField:
    """The sizes for a part, finer where it is curved or has short edges, and where `local` says."""
    seeds, boxes = [_feature_seeds(part, size, curvature)], []
    for item in local:
        region = select_region(part, item.on)
        if item.size < size:
            points = [
                _sample_edge(part.edge(number), item.size)[0] for number in _edges_of(part, region.faces, region.edges)
            ]
            points += [part.face(n).evaluate(_sample_face(part.face(n), item.size)) for n in region.faces]
            seeds += [np.column_stack([each, np.full(len(each), item.size)]) for each in points]
            boxes += [(box, item.size) for box in region.boxes]
    return SizeField(size, np.vstack(seeds), tuple(boxes), _count(part, size, local, seeds[0])[0])


def _edges_of(part: Part, faces: Sequence[int], edges: Sequence[int]) -> list[int]:
    return sorted({*edges, *(edge for number in faces for edge in part.face(number).edges)})


def estimate_unknowns(
    part: Part,
    size: float | None = None,
    degree: int = 3,
    refinements: int = 0,
    local: Sequence[LocalSize] = (),
    curvature: float | None = None,
) -> int:
    """Roughly how many displacement unknowns `create_mesh` would give, without meshing."""
    size = default_size(part) if size is None else size
    check_settings(size, degree, refinements, local, curvature)
    cells, triangles = _count(part, size, local, _feature_seeds(part, size, curvature))
    order = degree * 2.0**refinements
    return int(3 * (cells * order**3 / 6 + triangles * order**2 / 4))


def _count(part: Part, size: float, local: Sequence[LocalSize], features: np.ndarray) -> tuple[float, float]:
    """Roughly the number of cells and of boundary triangles. The factors are fitted to Gmsh's meshes."""
    triangles = 2.4 * sum(face.area for face in part.faces) / size**2 + 2 * len(part.edges)
    cells = 4.4 * part.volume / size**3 + 0.6 * triangles + _CELLS_PER_SEED * len(features)
    for item in local:
        region = select_region(part, item.on)
        if item.size < size:
            extents = np.diff(np.clip(region.boxes, *part.bounds), axis=1)
            cells += 4.4 * min(extents.prod(axis=2).sum(), part.volume) / item.size**3
            cells += 10 * sum(part.face(number).area for number in region.faces) / item.size**2
            cells += 20 * sum(part.edge(number).length for number in region.edges) / item.size
    return cells, triangles + 0.4 * _CELLS_PER_SEED * len(features)


def check_settings(
    size: float, degree: int, refinements: int, local: Sequence[LocalSize], curvature: float | None
) -> None:
    """Refuse what no part could be meshed with."""
    for name, length in [("mesh size", size), *(("local mesh size", item.size) for item in local)]:
        if not (isfinite(length) and length > 0):
            raise InputError(f"The {name} must be a positive length, not {length}.")
    for name, count, least in (("degree", degree, 1), ("number of refinements", refinements, 0)):
        if not isinstance(count, int | np.integer) or count < least:
            raise InputError(f"The mesh's {name} must be a whole number of {least} or more, not {count}.")
    if curvature is not None and not (isfinite(curvature) and curvature >= 0):
        raise InputError(f"The curvature is a number of cells per turn, or 0 for a uniform size, not {curvature}.")


def _feature_seeds(part: Part, size: float, curvature: float | None) -> np.ndarray:
    """Seeds for curvature and short edges. By default the smallest features give way first to keep a budget."""
    if curvature == 0:
        return np.empty((0, 4))
    angle = 2 * pi / (curvature or CELLS_PER_TURN)
    smallest = size / 100
    features = [_edge_features(edge, size, angle) for edge in part.edges if not edge.is_degenerate]
    features += [_face_features(face, size, angle) for face in part.faces if face.plane is None]
    points, wanted, needed = np.split(np.vstack(features), [3, 4], axis=1)
    while True:
        seeds = _thin(np.hstack([points, np.maximum(wanted, np.minimum(smallest, needed))]), size)
        if curvature or smallest > size or _CELLS_PER_SEED * len(seeds) <= _FEATURE_BUDGET:
            return seeds
        smallest *= 1.25


def _edge_features(edge: Edge, size: float, angle: float) -> np.ndarray:
    """Rows of a point, the size that resolves the edge there, and the largest size that still meshes it."""
    if len(edge.slide_directions):
        middle = edge.evaluate(np.mean(edge.interval))[0]
        return np.array([[*middle, max(3 * edge.length, size / 4), size]])
    radius = _sample_edge(edge, edge.length / 12.5)[1].min()
    points, radii = _sample_edge(edge, np.clip(angle * radius, size / 100, size))
    return np.column_stack([points, angle * radii, _largest_size(radii, edge.length / np.median(radii))])


def _face_features(face: Face, size: float, angle: float) -> np.ndarray:
    """As for an edge, by the larger principal curvature."""
    probes = _grid(face, 9, 9)
    spacing = max(angle * np.quantile(_radii(face, probes), 0.1), size / 100)
    if spacing >= size:
        return np.empty((0, 5))
    uv = _sample_face(face, spacing)
    normals, radii = face.normals(probes).reshape(9, 9, 3), _radii(face, uv)
    turn = max(np.linalg.norm(np.diff(normals, axis=axis), axis=2).sum(axis=axis).max() for axis in (0, 1)) * 9 / 8
    return np.column_stack([face.evaluate(uv), angle * radii, _largest_size(radii, turn)])


def _largest_size(radii: np.ndarray, turn: float) -> np.ndarray:
    """One long cell may span a fillet, but a hole needs several around it."""
    return radii * (1.3 if turn > 0.6 * pi else 6.0)


def _sample_edge(edge: Edge, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Points close enough together to seed that size, and the radius of curvature at each."""
    count = min(ceil(1.499 * edge.length / size) + 1, _MOST_SAMPLES)
    t = np.linspace(*edge.interval, 2 * count + 1)
    points = edge.evaluate(t)
    before, after = points[1::2] - points[:-1:2], points[2::2] - points[1::2]
    sides = np.prod(np.linalg.norm([before, after, before + after], axis=2), axis=0)
    areas = np.linalg.norm(np.cross(before, after), axis=1)
    return points[1::2], np.divide(sides, 2 * areas, out=np.full(count, np.inf), where=areas > 0)


def _sample_face(face: Face, size: float) -> np.ndarray:
    """Parameters inside the face, close enough together to seed that size."""
    slopes = np.linalg.norm(face.derivatives(_grid(face, 5, 5))[1:], axis=2).max(axis=1)
    counts = np.ceil(1.199 * slopes * np.ptp(face.uv_bounds, axis=0) / size)
    counts = np.ceil(counts / max(1, np.sqrt(counts.prod() / _MOST_SAMPLES)))
    uv = _grid(face, *counts.astype(int))
    return uv[face.contains(uv)]


def _grid(face: Face, *counts: int) -> np.ndarray:
    shares = np.stack(np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts)), axis=-1)
    return face.uv_bounds[0] + np.ptp(face.uv_bounds, axis=0) * shares.reshape(-1, 2)


def _radii(face: Face, uv: np.ndarray) -> np.ndarray:
    """The smaller principal radius of curvature."""
    if not len(uv):
        return np.empty(0)
    steps = np.diag(1e-5 * np.ptp(face.uv_bounds, axis=0))
    moves = np.stack([face.evaluate(uv + step) - face.evaluate(uv - step) for step in steps], axis=2)
    turns = np.stack([face.normals(uv + step) - face.normals(uv - step) for step in steps], axis=2)
    curvatures = np.linalg.norm(turns @ np.linalg.pinv(moves), ord=2, axis=(1, 2))
    return 1 / np.maximum(curvatures, 1e-100)


def _thin(seeds: np.ndarray, size: float) -> np.ndarray:
    """Seeds with their sizes rounded to a ladder, and only one of a size in each box of that size."""
    rungs = np.rint(np.log(np.clip(seeds[:, 3] / size, 1e-6, 1)) / np.log(_STEP))
    seeds = np.column_stack([seeds[:, :3], size * _STEP**rungs])[rungs > 0]
    # The odd shift keeps round coordinates clear of the boxes' walls, where rounding would decide.
    boxes = np.floor((seeds[:, :3] - seeds[:1, :3]) / seeds[:, 3:] + 0.4142)
    return seeds[np.unique(np.column_stack([boxes, rungs[rungs > 0]]), axis=0, return_index=True)[1]]
