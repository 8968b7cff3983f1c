"""The singular places on a mesh, and the cells that are too large to resolve the stress beside them."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from dolfinx_beztet.bezier.lattice import cell_sizes, node_places, on_edges, on_faces
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.sampling import cell_nodes, node_sums
from dolfinx_beztet.design.surface.proximity import Proximity
from dolfinx_beztet.mechanics.peaks.bonds import singular_bond_edges
from dolfinx_beztet.mechanics.peaks.corner_distance import CornerDistance
from dolfinx_beztet.mechanics.peaks.fillets import Fillet, fillets_of
from dolfinx_beztet.mechanics.peaks.singular import SingularEdge, singular_edges
from dolfinx_beztet.mechanics.terms.sites import face_nodes
from dolfinx_beztet.mechanics.terms.supports import sliding_planes
from dolfinx_beztet.statement.conditions import Condition, Load, Support

# Of a cell's distances from a singular place, the largest over the least. Up to here it reads the stress within a
# few percent, and beyond it up to a half too high.
_WIDEST_SPAN = 2.5
_FINE = 0.5  # of the corner distance: cells of this size on a singular place resolve the stress beside it
_GRADING = 3.0  # of the largest cells on a place: within so many, a fine stretch tells more than rough cells do
_NEAR = 3.0  # corner distances, within which the stress falls steeply
OFF_BORDER = 1.00001  # keeps nodes at round distances clear of a zone's border, where rounding would decide


@dataclass(frozen=True)
class SingularPlace:
    cause: str
    edge: int | None  # none for the rim of a patch, and inside the part

    def __str__(self) -> str:
        return self.cause if self.edge is None else f"edge {self.edge}, {self.cause}"


class Corners:
    """Under supports and loads that act together, and with the `bonds` of unlike bodies.

    The places follow the mesh as it moves. Collective.

    Attributes:
        distance: Stress is read no nearer to them.
        distances: That length for each of the `places`.
        is_on_fillet: Which of this rank's nodes are read for lying on a fillet, even within that distance.
        is_rough: Which owned cells are too large for their distance from one, as the mesh was generated.
        is_near: Which nodes of the owned cells lie in a rough cell, or where the stress falls steeply.
        is_represented: Which nodes of rough cells lie beside a stretch of their nearest place that has fine cells.
    """

    def __init__(
        self,
        bezier: BezierMesh,
        supports: Sequence[Support],
        loads: Sequence[Load],
        distance: CornerDistance,
        bonds: Sequence[int] = (),
    ) -> None:
        self._bezier, self._comm, self.distance = bezier, bezier.mesh.comm, distance
        generated = node_places(bezier, bezier.generated_points)
        edges = singular_edges(bezier.part, supports, loads)
        on_bonds = singular_bond_edges(bezier.part, bonds, sliding_planes(bezier.part, supports))
        holding = [(item, _held_nodes(bezier, item)) for item in (*supports, *loads) if item.binds_nodes]
        self._held = [held for _, held in holding]
        found = [
            *_along_edges(bezier, edges, generated),
            *_along_bonds(bezier, {edge.number for edge in on_bonds} - {edge.number for edge in edges}),
            *_along_rims(bezier, [(item, held) for item, held in holding if item.patches]),
        ]
        self.places = [place for place, _ in found]
        self.distances = np.array([distance.at(place.edge) for place in self.places])
        self._segments = np.vstack([np.empty((0, 2), dtype=int), *(segments for _, segments in found)])
        owners = np.repeat(np.arange(len(found)), [len(segments) for _, segments in found])
        self._owners = np.concatenate(self._comm.allgather(owners))
        self._classify(generated)

    def lines(self, places: np.ndarray) -> Proximity | None:
        """With the nodes at these places. None if nothing is singular."""
        segments = self._all_segments(places)
        return Proximity(segments, self.distance.value) if len(segments) else None

    def zones(self, places: np.ndarray) -> list[tuple[Proximity, float]]:
        """As `lines`, but apart by their distance, and each with that."""
        return _zones(self._all_segments(places), self.distances[self._owners])

    def segments_of(self, place: SingularPlace, places: np.ndarray) -> np.ndarray:
        """(k, 2, 3), from all ranks."""
        return self._all_segments(places)[self._owners == self.places.index(place)]

    def owners(self, segments: np.ndarray) -> np.ndarray:
        """The index in `places` of these segments of the `lines`."""
        return self._owners[segments]

    def _all_segments(self, places: np.ndarray) -> np.ndarray:
        """In the order of `_owners`."""
        return np.vstack(self._comm.allgather(places[self._segments]))

    def _classify(self, generated: np.ndarray) -> None:
        own = cell_nodes(self._bezier)
        self.is_rough = np.zeros(len(own), dtype=bool)
        self.is_near, self.is_represented = np.zeros((2, *own.shape), dtype=bool)
        self.is_on_fillet = np.zeros(len(generated), dtype=bool)
        if (lines := self.lines(generated)) is None:
            return
        # The odd shift decides between two places that are equally near, as rounding must not.
        distances, segments, feet = lines.nearest(
            generated + 1e-4 * self.distances.min() * np.array([0.31, 0.57, 0.76])
        )
        self._find_fillets(generated, distances < _NEAR * self.distances.max())
        distances, owners, feet = distances[own], self.owners(segments)[own], feet[own]
        self.is_rough = distances.max(axis=1) > _WIDEST_SPAN * distances.min(axis=1)
        in_rough = np.broadcast_to(self.is_rough[:, None], own.shape)
        self.is_near = (node_sums(self._bezier, in_rough.astype(float)) > 0) | (
            distances < _NEAR * self.distances[owners]
        )

        sizes = np.broadcast_to(cell_sizes(generated[own[:, :4]])[:, None], own.shape)
        is_on = distances < 0.01 * self.distances[owners]
        largest = np.zeros(len(self.places))
        np.maximum.at(largest, owners[is_on], sizes[is_on])
        largest = np.max(self._comm.allgather(largest), axis=0)

        # What is read nearer needs finer cells.
        is_nearer = self.is_on_fillet[own] & (distances < self.distances[owners])
        nearest = self.distances.copy()
        np.minimum.at(nearest, owners[is_nearer], distances[is_nearer])
        nearest = np.min(self._comm.allgather(nearest), axis=0)
        for is_taken, read in ((in_rough & ~is_nearer, self.distances), (in_rough & is_nearer, nearest)):
            is_fine = is_on & (sizes < _FINE * read[owners])
            fine = np.vstack(self._comm.allgather(np.column_stack([owners[is_fine], feet[is_fine]])))
            for owner in np.intersect1d(fine[:, 0], owners[is_taken]).astype(int):
                is_own = is_taken & (owners == owner)
                reaches = KDTree(fine[fine[:, 0] == owner, 1:]).query(feet[is_own])[0]
                self.is_represented[is_own] = reaches < _GRADING * np.maximum(sizes[is_own], largest[owner])

    def _find_fillets(self, generated: np.ndarray, is_near: np.ndarray) -> None:
        segments, faces = self._all_segments(generated), self._bezier.boundary.faces
        fillets = [each for each in fillets_of(self._bezier.part) if each.distance < self.distances.max()]
        touches = self._comm.allgather([np.isin(self._segments, faces[each.face]).any(axis=1) for each in fillets])
        for fillet, *is_touching in zip(fillets, *touches, strict=True):
            nodes = faces[fillet.face]
            distances = self._distances_on(
                fillet, self._owners[np.concatenate(is_touching)], segments, generated[nodes]
            )
            # A held surface has no peak of its own.
            held = [node for each in self._held for node in each.get(fillet.face, ())]
            nodes = np.setdiff1d(nodes[is_near[nodes]], held)
            if len(nodes):
                zones = _zones(segments, distances[self._owners])
                are_clear = [zone.nearest(generated[nodes])[0] > OFF_BORDER * each for zone, each in zones]
                self.is_on_fillet[nodes] |= np.all(are_clear, axis=0)

    def _distances_on(
        self, fillet: Fillet, touching: np.ndarray, segments: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """Of each place. Those that cross the fillet keep their own, as long as that hides at most half its length."""
        crossing = [index for index in np.unique(touching) if self.places[index].edge not in fillet.sides]
        limits = np.full(len(self.places), fillet.distance)
        if crossing:
            ends = Proximity(segments[np.isin(self._owners, crossing)], fillet.distance)
            length = max(self._comm.allgather(ends.nearest(points)[0].max(initial=0)))
            limits[crossing] = max(fillet.distance, length / 2)
        return np.minimum(self.distances, limits)


def _zones(segments: np.ndarray, distances: np.ndarray) -> list[tuple[Proximity, float]]:
    return [(Proximity(segments[distances == each], each), each) for each in np.unique(distances).tolist()]


def _along_edges(
    bezier: BezierMesh, edges: Sequence[SingularEdge], generated: np.ndarray
) -> Iterator[tuple[SingularPlace, np.ndarray]]:
    """Each place with its segments of this rank's nodes. A pole is a segment of no length."""
    segments, numbers = on_edges(bezier, [edge.number for edge in edges])
    for edge in edges:
        own = segments[numbers == edge.number]
        if bezier.part.edge(edge.number).is_degenerate:
            vertices = bezier.boundary.vertices
            reach = 2 * bezier.part.tolerance + 1e-6 * bezier.part.diagonal
            own = vertices[np.linalg.norm(generated[vertices] - edge.shape.points[0], axis=1) < reach, None].repeat(
                2, 1
            )
        elif not edge.is_singular.all():
            own = own[edge.is_singular[KDTree(edge.shape.points).query(generated[own].mean(axis=1))[1]]]
        yield SingularPlace(edge.cause, edge.number), own


def _along_bonds(bezier: BezierMesh, edges: Collection[int]) -> Iterator[tuple[SingularPlace, np.ndarray]]:
    """The edges inside the part have no number that a user could look up, and are one place."""
    segments, numbers = on_edges(bezier, edges)
    count = len(bezier.part.edges)
    for edge in sorted(edge for edge in edges if edge <= count):
        yield SingularPlace("where a bond ends", edge), segments[numbers == edge]
    if max(edges, default=0) > count:
        yield SingularPlace("a kink in a bond", None), segments[numbers > count]


def _held_nodes(bezier: BezierMesh, condition: Condition) -> dict[int, np.ndarray]:
    """By face. Collective."""
    held: dict[int, list[np.ndarray]] = {}
    for face, is_taken in face_nodes(bezier, condition):
        held.setdefault(face, []).append(bezier.boundary.faces[face][is_taken])
    return {face: np.concatenate(nodes) for face, nodes in held.items()}


def _along_rims(
    bezier: BezierMesh, patched: Sequence[tuple[Condition, dict[int, np.ndarray]]]
) -> Iterator[tuple[SingularPlace, np.ndarray]]:
    """A held patch ends at the outermost of the nodes that it holds."""
    for condition, held in patched:
        rims = []
        for face, nodes in held.items():
            triangles = on_faces(bezier, [face])[0]
            is_held = np.isin(triangles, nodes)
            is_cut = is_held.any(axis=1) & ~is_held.all(axis=1)
            ends = np.where(is_held, triangles, np.where(is_held, triangles, -1).max(axis=1, keepdims=True))[is_cut]
            rims.append(np.column_stack([ends.min(axis=1), ends.max(axis=1)]))
        kind = "held" if isinstance(condition, Support) else "rigid"
        yield SingularPlace(f"the rim of a {kind} patch", None), np.vstack(rims)
