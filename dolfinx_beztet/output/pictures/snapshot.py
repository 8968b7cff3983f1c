"""A Bézier mesh as small straight cells and triangles, for pictures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from typing import Any

import numpy as np

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.sampling import cell_nodes, sample_points
from dolfinx_beztet.element import interpolation_matrix, multi_indices, nodes, tabulate


@dataclass(frozen=True)
class Snapshot:
    """A part's surface. Its faces share no points, so that their edges stay sharp."""

    points: np.ndarray  # (n, 3)
    triangles: np.ndarray  # (m, 3)
    faces: np.ndarray  # the CAD face of each triangle
    stress: np.ndarray | None = None  # von Mises at each point, the worst of the load cases
    shape_change: np.ndarray | None = None  # how far each point has moved with its design face; positive adds material

    @property
    def face_of_point(self) -> np.ndarray:
        faces = np.zeros(len(self.points), dtype=int)
        faces[self.triangles] = self.faces[:, None]
        return faces


@dataclass(frozen=True)
class Mark:
    """A support, a load or the like, as it lies on a Snapshot."""

    legend: str  # for all of its kind
    colour: str
    covered: np.ndarray  # whether each point is part of it
    text: str = ""
    at: np.ndarray | None = None  # a point of it; none if it acts on the whole part
    lines: Sequence[np.ndarray] = ()  # its edges
    arrows: Sequence[dict[str, Any]] = ()
    cases: Sequence[str] | None = None  # in which it acts, if not in all


class SharedNodes:
    """The equispaced nodes of some degree in all cells, each once. Making it is collective; only rank 0 holds them.

    `cells` lists each cell's nodes. `surface` lists the nodes of each CAD face in turn, and `triangles` runs among
    those, anticlockwise from outside, on the `faces`.
    """

    def __init__(self, bezier: BezierMesh, degree: int) -> None:
        self.degree, self._comm = degree, bezier.mesh.comm
        self._resampling = tabulate(bezier.degree, nodes(degree)) @ interpolation_matrix(bezier.degree)
        corners = cell_nodes(bezier)[:, :4]
        vertices = bezier.functionspace().dofmap.index_map.local_to_global(corners.ravel()).reshape(-1, 4)
        places = bezier.generated_points.reshape(-1, 3)[corners] / bezier.weights.x.array[corners][..., None]
        is_mirrored = np.linalg.det(places[:, 1:] - places[:, :1]) < 0
        face_of_side = _faces_of_sides(bezier)
        self._outer = np.flatnonzero(face_of_side.any(axis=1))
        gathered = self._comm.gather((vertices, face_of_side, is_mirrored))
        if gathered is None:
            return
        vertices, face_of_side, is_mirrored = map(np.concatenate, zip(*gathered, strict=True))
        # A node is known by the vertices that it lies between, each repeated as often as its exponent says.
        between = np.array([np.repeat(np.arange(4), exponents) for exponents in multi_indices(degree)])
        self.cells = _numbered(np.sort(vertices[:, between], axis=2).reshape(-1, degree)).reshape(len(vertices), -1)
        cells, sides = np.nonzero(face_of_side)
        triangles = self.cells[cells[:, None, None], _side_triangles(degree)[sides]]
        triangles[is_mirrored[cells]] = triangles[is_mirrored[cells], :, ::-1]
        self.faces = np.repeat(face_of_side[cells, sides], degree**2)
        count = self.cells.max() + 1
        on_faces, found = np.unique(count * self.faces[:, None] + triangles.reshape(-1, 3), return_inverse=True)
        self.surface, self.triangles = on_faces % count, found.reshape(-1, 3)
        outer, places = np.unique(self.cells[face_of_side.any(axis=1)], return_index=True)
        self._on_outer = places[outer.searchsorted(self.surface)]

    def gather(self, samples: np.ndarray) -> np.ndarray:
        """From values (owned cells, the mesh's own nodes, ...) to their means (nodes, ...) over the cells at each node.

        Collective. The other ranks get an empty array.
        """
        gathered = self._comm.gather(np.einsum("kn,cn...->ck...", self._resampling, samples, optimize=True))
        if gathered is None:
            return np.empty((0, *samples.shape[2:]))
        columns = np.concatenate(gathered).reshape(self.cells.size, -1).T
        means = [np.bincount(self.cells.ravel(), column) / np.bincount(self.cells.ravel()) for column in columns]
        return np.transpose(means).reshape(-1, *samples.shape[2:])

    def outline(self, bezier: BezierMesh) -> Snapshot | None:
        """The surface of the mesh's present shape, from its outer cells alone. Collective; only rank 0 gets it."""
        gathered = self._comm.gather(self._resampling @ sample_points(bezier, self._outer))
        if gathered is None:
            return None
        return Snapshot(np.concatenate(gathered).reshape(-1, 3)[self._on_outer], self.triangles, self.faces)

    def snapshot(self, points: np.ndarray, *fields: np.ndarray | None) -> Snapshot:
        """The surface, from the gathered points and the gathered fields of a Snapshot. For rank 0."""
        on_surface = (None if values is None else values[self.surface] for values in fields)
        return Snapshot(points[self.surface], self.triangles, self.faces, *on_surface)


@cache
def pieces(degree: int) -> np.ndarray:
    """The small tetrahedra (degree³, 4) among a cell's nodes, by Freudenthal's subdivision."""
    node_at = {tuple(np.cumsum(exponents)[:3]): node for node, exponents in enumerate(multi_indices(degree))}
    found = []
    for start, order in product(product(range(degree), repeat=3), permutations(np.eye(3, dtype=int))):
        path = [node_at.get(tuple(corner)) for corner in np.cumsum([start, *order], axis=0)]
        if None not in path:
            found.append(path)
    return np.array(found)


@cache
def _side_triangles(degree: int) -> np.ndarray:
    """The triangles (4, degree², 3) on the side opposite each corner, anticlockwise from outside the reference cell."""
    exponents, places = multi_indices(degree), nodes(degree)
    walls = pieces(degree)[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3)
    triangles = np.array([walls[(exponents[walls, side] == 0).all(axis=1)] for side in range(4)])
    faces_inward = np.linalg.det(places[triangles] - 0.25) < 0
    triangles[faces_inward] = triangles[faces_inward, ::-1]
    return triangles


def _faces_of_sides(bezier: BezierMesh) -> np.ndarray:
    """The CAD face (owned cells, 4) on the side opposite each corner, or 0."""
    topology = bezier.mesh.topology
    topology.create_connectivity(3, 2)
    face_of_facet = np.zeros(topology.index_map(2).size_local + topology.index_map(2).num_ghosts, dtype=int)
    face_of_facet[bezier.facet_tags.indices] = bezier.facet_tags.values
    return face_of_facet[topology.connectivity(3, 2).array.reshape(-1, 4)[: topology.index_map(3).size_local]]


def _numbered(rows: np.ndarray) -> np.ndarray:
    """The rank of each row among the distinct ones. Column by column, which is ten times as fast as `axis=0`."""
    ranks = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        ranks = np.unique(ranks * (column.max() + 1) + column, return_inverse=True)[1]
    return ranks
