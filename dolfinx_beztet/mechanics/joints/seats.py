"""Rigid, frictionless seats and pins, which only push.

With the gap g, the seat's normal n into it, and the pressure p, Signorini's conditions are

    d = u·n - g ≤ 0,    p ≥ 0,    p d = 0.

They are imposed on the coefficients of d, as the other supports are. Bernstein's basis is never negative, so the
part then overlaps the seat nowhere. A stiff spring k at each coefficient gives its force k max(d, 0). The springs are a
layer of the part's own material, far thinner than its cells and its walls.

A seat of the faces' own shape has their normal, and a pin half its clearance for g. Under a `plane`, g is the height
above it, which follows the shape.
"""

from collections.abc import Sequence

import numpy as np
from dolfinx import la

from dolfinx_beztet.bezier.integral import owned
from dolfinx_beztet.bezier.lattice import node_places, on_faces
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Face
from dolfinx_beztet.core.parallel import together
from dolfinx_beztet.mechanics.terms.rigid import rigid_fields
from dolfinx_beztet.mechanics.terms.sites import face_nodes
from dolfinx_beztet.mechanics.terms.supports import seat_plane
from dolfinx_beztet.statement.conditions import Support

_LAYER = 0.01  # of the distance between nodes, or of a third of the wall if that is less
_TOUCHING = 1e-6  # of the part's diagonal: a flat face that is so near to its plane lies in it


class Seats:
    """The springs of the one-sided ones among some supports, at the owned nodes. Making it is collective.

    A node has a spring for each face that it lies on. Vectors hold the owned coefficients.

    Attributes:
        nodes: That of each spring. The other attributes have a row for each spring too.
        owners: The index of its support.
        normals: Into the seat.
        curvatures: The gradient (3, 3) of the seat's normal.
    """

    def __init__(self, bezier: BezierMesh, supports: Sequence[Support], young: float) -> None:
        self._bezier, part = bezier, bezier.part
        self._weights = owned(bezier.weights.x)
        self._generated = bezier.generated_points.reshape(-1, 3)
        empty = np.empty(0, int), np.empty(0, int), np.empty((0, 3)), np.empty((0, 3, 3))
        self._pieces: list[tuple[int, np.ndarray]] = []  # each face, with its nodes that have springs
        columns = [(*empty, np.empty(0), np.empty(0, bool))]
        for index, support in enumerate(supports):
            for number, is_taken in face_nodes(bezier, support) if support.is_one_sided else ():
                is_taken = is_taken & (bezier.boundary.faces[number] < len(self._weights))
                nodes = bezier.boundary.faces[number][is_taken]
                self._pieces.append((number, nodes))
                with together(bezier.mesh.comm):
                    seat = self._seat(support, part.face(number), nodes, bezier.boundary.parameters[number][is_taken])
                is_level = np.full(len(nodes), support.plane is not None)
                columns.append((nodes, np.full(len(nodes), index), *seat, is_level))
        self.nodes, self.owners, self.normals, self.curvatures, self._first_gaps, self._is_level = map(
            np.concatenate, zip(*columns, strict=True)
        )
        areas = self._areas(bezier.generated_points)
        layers = _LAYER * np.minimum(np.sqrt(areas), part.mean_wall / 3)
        self.stiffnesses = young * areas / np.where(layers, layers, 1) / self._weights[self.nodes] ** 2

    def _seat(
        self, support: Support, face: Face, nodes: np.ndarray, guesses: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The normals, the curvatures and the gaps' coefficients, as the mesh was generated."""
        part, weights = self._bezier.part, self._weights[nodes]
        points, flat = self._generated[nodes] / weights[:, None], np.zeros((len(nodes), 3, 3))
        if support.plane is not None:
            point, normal = seat_plane(part, support)
            is_in_plane = np.abs((face.evaluate(face.grid(3)) - point) @ normal).max() < _TOUCHING * part.diagonal
            return np.tile(normal, (len(nodes), 1)), flat, weights * ((point - points) @ normal) * (not is_in_plane)
        gaps = weights * (support.clearance or 0.0) / 2
        if face.plane is not None or not len(nodes):
            return np.tile(np.zeros(3) if face.plane is None else face.plane[1], (len(nodes), 1)), flat, gaps
        # The normal under the control point, not at the node, lets a cylinder or a sphere turn exactly.
        uv = face.invert(points, guesses)
        return face.normals(uv), face.curvatures(uv), gaps

    def _areas(self, weighted_points: np.ndarray) -> np.ndarray:
        places = node_places(self._bezier, weighted_points)
        return np.concatenate([[], *(_shares(self._bezier, face, places)[nodes] for face, nodes in self._pieces)])

    def present_areas(self) -> np.ndarray:
        """What each spring stands for. Collective."""
        return self._areas(self._bezier.weighted_points.x.array)

    def gaps(self, weighted_points: np.ndarray | None = None) -> np.ndarray:
        """Their coefficients, by default on the present shape."""
        points = self._bezier.weighted_points.x.array if weighted_points is None else weighted_points
        moved = points.reshape(-1, 3)[self.nodes] - self._generated[self.nodes]
        return self._first_gaps - self._is_level * np.vecdot(self.normals, moved)

    def touching(self) -> np.ndarray:
        """Which springs are closed without any load. A pin is taken to lie against its hole."""
        return ~self._is_level | (self.gaps() < _TOUCHING * self._bezier.part.diagonal)

    def along(self, displacement: np.ndarray) -> np.ndarray:
        """u·n."""
        return np.vecdot(self.normals, displacement.reshape(-1, 3)[self.nodes])

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """The vector that has these amounts along the normals: the transpose of `along`."""
        vector = np.zeros((len(self._weights), 3))
        np.add.at(vector, self.nodes, amounts[:, None] * self.normals)
        return vector.ravel()

    def blocks(self, stiffnesses: np.ndarray) -> np.ndarray:
        """The matrix (nodes, 3, 3) of springs of these stiffnesses."""
        blocks = np.zeros((len(self._weights), 3, 3))
        np.add.at(blocks, self.nodes, np.einsum("s,si,sj->sij", stiffnesses, self.normals, self.normals))
        return blocks

    def rigid_rows(self) -> np.ndarray:
        """u·n in each of the six rigid motions: (springs, 6)."""
        return np.einsum("ksi,si->sk", rigid_fields(self._bezier, self.nodes), self.normals)

    def overlap_gradient(self, factors: np.ndarray) -> np.ndarray:
        """The shape gradient of the sum of the overlaps d, each times its factor, with u held."""
        return self.spread(factors * self._is_level).reshape(-1, 3)


def _shares(bezier: BezierMesh, face: int, places: np.ndarray) -> np.ndarray:
    """For each node on this rank, the integral of its basis function over a face: an equal share of each facet."""
    triangles = on_faces(bezier, [face])[0]
    sides = places[triangles[:, 1:]] - places[triangles[:, :1]]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).reshape(-1, bezier.degree**2).sum(axis=1) / 2
    nodes = np.sort(triangles.reshape(len(areas), 3 * bezier.degree**2), axis=1)
    is_first = np.diff(nodes, axis=1, prepend=-1) > 0
    sums = la.vector(bezier.functionspace().dofmap.index_map)
    np.add.at(sums.array, nodes, is_first * (areas / is_first.sum(axis=1))[:, None])
    sums.scatter_reverse(la.InsertMode.add)
    return sums.array.copy()
