"""A straight-sided mesh of a part as plain arrays, and the numbering of its Bézier nodes."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations

import basix
import numpy as np
from numpy.typing import ArrayLike

from dolfinx_beztet.core.errors import MeshError
from dolfinx_beztet.element import CELL, multi_indices

CELL_EDGES = np.array(basix.topology(CELL)[1])
CELL_FACETS = np.array(basix.topology(CELL)[2])
TRIANGLE_SIDES = list(combinations(range(3), 2))


class Rejected(MeshError):
    """One attempt at a mesh failed. `faces` and `triangles` (k, 3, 3) are to blame, where that is known."""

    def __init__(self, reason: str, faces: ArrayLike = (), triangles: ArrayLike = ()) -> None:
        super().__init__(reason)
        self.faces: list[int] = np.unique(faces).astype(int).tolist()
        self.triangles = np.reshape(triangles, (-1, 3, 3))


@dataclass(frozen=True, eq=False)
class LinearMesh:
    """Tetrahedra, and which of their facets, edges and vertices lie on the CAD faces, edges and vertices."""

    points: np.ndarray
    cells: np.ndarray  # positively oriented
    triangles: np.ndarray
    triangle_faces: np.ndarray  # the number of the CAD face under each triangle
    segments: np.ndarray
    segment_edges: np.ndarray  # the number of the CAD edge under each segment
    corners: np.ndarray  # the points on CAD vertices

    @cached_property
    def topology(self) -> "MeshTopology":
        return MeshTopology(self.cells, len(self.points))

    @cached_property
    def outer_edges(self) -> np.ndarray:
        """Which edges of the topology lie on the boundary."""
        outer = np.zeros(len(self.topology.entities[1]), dtype=bool)
        outer[self.topology.find(self.triangles[:, TRIANGLE_SIDES])] = True
        return outer

    def blame(self, reason: str, cells: np.ndarray) -> Rejected:
        """The rejection that points at the triangles which these cells touch most."""
        contact = np.isin(self.triangles, self.cells[cells]).sum(axis=1)
        rows = contact >= np.clip(contact.max(), 1, 2)
        return Rejected(reason, self.triangle_faces[rows], self.points[self.triangles[rows]])

    def moved(self, points: np.ndarray) -> "LinearMesh":
        """The same cells on other points."""
        other = replace(self, points=points)
        vars(other)["topology"] = self.topology
        return other

    def volumes(self) -> np.ndarray:
        """The signed volume of each cell."""
        a, b, c = (self.points[self.cells[:, 1:]] - self.points[self.cells[:, :1]]).transpose(1, 0, 2)
        return (np.cross(a, b) * c).sum(axis=1) / 6

    def numbers_of_edges(self) -> np.ndarray:
        """The CAD edge under each edge of the topology, or 0."""
        return self._spread(self.segments, self.segment_edges)

    def numbers_of_facets(self) -> np.ndarray:
        """The CAD face under each facet of the topology, or 0."""
        return self._spread(self.triangles, self.triangle_faces)

    def _spread(self, simplices: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(self.topology.entities[simplices.shape[1] - 1]), dtype=np.int32)
        spread[self.topology.find(simplices)] = numbers
        return spread


class MeshTopology:
    """The vertices, edges, facets and cells of a mesh, each listed once by its ascending vertices."""

    def __init__(self, cells: np.ndarray, vertices: int) -> None:
        self.entities = [np.arange(vertices)[:, None]]
        self._keys = [np.arange(vertices)]
        ordered = np.sort(cells, axis=1)
        for dim in (1, 2, 3):
            keys = np.unique(self._key(ordered[:, list(combinations(range(4), dim + 1))]))
            self._keys.append(keys)
            self.entities.append(np.column_stack([self.entities[-1][keys // vertices], keys % vertices]))

    def find(self, simplices: np.ndarray) -> np.ndarray:
        """The index in `entities` of each simplex (..., dim + 1), whatever the order of its vertices."""
        return self._index(np.sort(simplices, axis=-1))

    def count_nodes(self, degree: int) -> int:
        return int(self._first_nodes(degree)[-1])

    def nodes(self, simplices: np.ndarray, degree: int) -> np.ndarray:
        """The nodes on the closure of each simplex, in the order of `closure(dim, degree)`. Vertices come first."""
        corners = simplices.shape[1]
        exponents = multi_indices(degree)[closure(corners - 1, degree), :corners]
        found = np.empty((len(simplices), len(exponents)), dtype=np.int64)
        first = self._first_nodes(degree)
        for support in np.unique(exponents > 0, axis=0):
            columns = np.flatnonzero(((exponents > 0) == support).all(axis=1))
            own, dim = exponents[columns][:, support], support.sum() - 1
            vertices = simplices[:, support]
            # Read in ascending order of the vertices, a node's exponents are the same from every cell.
            digits = (degree + 1) ** np.arange(dim + 1)
            codes = digits[vertices.argsort(axis=1).argsort(axis=1)] @ own.T
            position = np.searchsorted(np.sort(own @ digits), codes)
            found[:, columns] = first[dim] + len(columns) * self.find(vertices)[:, None] + position
        return found

    def _first_nodes(self, degree: int) -> np.ndarray:
        return np.cumsum([0] + [len(self.entities[dim]) * inside(dim, degree).sum() for dim in range(4)])

    def _key(self, ordered: np.ndarray) -> np.ndarray:
        return self._index(ordered[..., :-1]) * len(self.entities[0]) + ordered[..., -1]

    def _index(self, ordered: np.ndarray) -> np.ndarray:
        dim = ordered.shape[-1] - 1
        return np.searchsorted(self._keys[dim], self._key(ordered)) if dim else ordered[..., 0]


@cache
def closure(dim: int, degree: int) -> np.ndarray:
    """The element's nodes on the simplex spanned by its first dim + 1 vertices."""
    return np.flatnonzero(multi_indices(degree)[:, dim + 1 :].sum(axis=1) == 0)


@cache
def inside(dim: int, degree: int) -> np.ndarray:
    """Which nodes of `closure` lie strictly inside that simplex."""
    return (multi_indices(degree)[closure(dim, degree), : dim + 1] > 0).all(axis=1)


def group_rows(numbers: np.ndarray) -> dict[int, np.ndarray]:
    """The rows that carry each number."""
    order = np.argsort(numbers, kind="stable")
    values, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts)[1:], strict=True))
