"""How a part's faces, edges and vertices follow the displacement of some of its faces."""

from functools import cached_property

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.reshape.splines import Nets, componentwise
from dolfinx_beztet.cad.reshape.topology import Topology

_STILL = 1e-6  # of a step: what moves less keeps its exact geometry


class Motion:
    """Spline displacements over the faces' own parameters.

    `modes` (3 * nets.size, n) takes a step of n variables to the flattened control points of the displacement, and
    the `on_` matrices take those to flattened displacements. No variable is expected to step further than `reach`.
    """

    def __init__(self, topology: Topology, nets: Nets, modes: sparse.csr_array, reach: np.ndarray) -> None:
        self.topology, self.part, self.nets, self.modes, self.reach = topology, topology.part, nets, modes, reach
        self.faces = set(nets.spaces)

    @cached_property
    def probe(self) -> np.ndarray:
        """The control points of a large, rough displacement in which every variable has a part."""
        return self.modes @ (self.reach * np.cos(2.4 * np.arange(len(self.reach)) + 0.5))

    @cached_property
    def borders(self) -> set[int]:
        """The edges of the displaced faces."""
        return {edge for face in self.faces for edge in self.part.face(face).edges}

    @cached_property
    def corners(self) -> set[int]:
        """The vertices of the displaced faces."""
        return {vertex for edge in self.borders for vertex in self.topology.ends[edge]}

    @cached_property
    def moving_edges(self) -> set[int]:
        """The borders that change their curve, and the straight edges that change their length."""
        candidates = {edge for vertex in self.corners for edge in self.topology.edges_at[vertex]}
        return {
            number
            for number in candidates
            if np.abs(self.on_edge(number, np.linspace(*self.part.edge(number).interval, 41)) @ self.probe).max()
            > _STILL * self.reach.max()
        }

    @cached_property
    def trimmed_faces(self) -> set[int]:
        """The fixed faces whose edges move."""
        return {face for edge in self.moving_edges for face in self.part.edge(edge).faces} - self.faces

    def derivatives(self, controls: np.ndarray, face: int, uv: np.ndarray) -> np.ndarray:
        """The points of any face's moved surface and their derivatives by u and v: (3, k, 3)."""
        jets = np.array(self.part.face(face).derivatives(uv))
        if face in self.faces:
            jets += [self.nets.basis(face, uv, orders) @ controls.reshape(-1, 3) for orders in ((0, 0), (1, 0), (0, 1))]
        return jets

    def on_face(self, face: int, uv: np.ndarray) -> sparse.csr_array:
        """The matrix for points of a displaced face."""
        return componentwise(self.nets.basis(face, uv))

    def on_edge(self, number: int, t: np.ndarray) -> sparse.csr_array:
        """The matrix for points of any edge. They stay exactly on the edge's fixed faces."""
        edge = self.part.edge(number)
        if number in self.borders:
            owner = min(self.faces.intersection(edge.faces))
            slides = [self.topology.slide(face) for face in edge.faces if face not in self.faces]
            return componentwise(self.nets.basis(owner, edge.uv(owner, t)[0]), slides[0] if slides else None)
        ends = self.topology.ends[number]
        distances = np.linalg.norm(edge.evaluate(t)[:, None] - edge.evaluate(edge.interval)[::-1], axis=2)
        shares = distances / np.maximum(distances.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return componentwise(sparse.csr_array(shares)) @ sparse.vstack([self.on_vertex(end) for end in ends])

    def on_vertex(self, vertex: int) -> sparse.csr_array:
        """The matrix for any vertex."""
        if vertex not in self.corners:
            return sparse.csr_array((3, 3 * self.nets.size))
        edge = self.part.edge(min(self.borders.intersection(self.topology.edges_at[vertex])))
        owner = min(self.faces.intersection(edge.faces))
        uv = edge.uv(owner, edge.interval[self.topology.ends[edge.number].index(vertex)])[0]
        return componentwise(self.nets.basis(owner, uv), self.topology.vertex_slide(vertex, self.faces))
