"""How a part's faces, edges and vertices follow the displacement of some of its faces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.splines.bases import DEGREE, Nets, componentwise

JET = ((0, 0), (1, 0), (0, 1))  # the orders of a value and of its two slopes
_STILL = 1e-6  # of a step: what moves less keeps its exact geometry


class SurfaceMotion(ABC):
    """A displacement of a part's surface that is linear in some flattened control points.

    `modes` takes a step of the variables to those control points, and the `on_` matrices take them on to flattened
    displacements. The points of `faces` move; of `trimmed_faces`, the outline slides over the surface.
    """

    def __init__(self, topology: Topology, modes: sparse.csr_array, faces: set[int]) -> None:
        self.topology, self.part, self.modes, self.faces = topology, topology.part, modes, faces

    @property
    @abstractmethod
    def trimmed_faces(self) -> set[int]: ...

    @abstractmethod
    def on_face(self, face: int, uv: np.ndarray, orders: tuple[int, int] = (0, 0)) -> sparse.csr_array:
        """The matrix for points of any face's surface, or for their first derivative by u or by v."""

    @abstractmethod
    def on_edge(self, number: int, t: np.ndarray) -> sparse.csr_array:
        """The matrix for points of any edge."""

    @abstractmethod
    def cells(self, face: int) -> np.ndarray:
        """Into how many parts to cut one of `faces` along u and v, for flat pieces to follow its displacement."""

    def slopes(self, samples: Mapping[int, np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """From the control points to the displacement's derivatives (2, k, 3) by u and v, at some (u, v) by face."""
        matrix = sparse.vstack([self.on_face(face, uv, orders) for orders in JET[1:] for face, uv in samples.items()])
        return lambda controls: (matrix @ controls).reshape(2, -1, 3)

    def controls(self, step: np.ndarray) -> np.ndarray:
        """The flattened control points after this step of the variables."""
        return self.modes @ step

    def rates(self, step: np.ndarray) -> sparse.csr_array:
        """The derivative of `controls`."""
        return self.modes

    def derivatives(self, controls: np.ndarray, face: int, uv: np.ndarray) -> np.ndarray:
        """The points of any face's moved surface and their derivatives by u and v: (3, k, 3)."""
        jets = np.array(self.part.face(face).derivatives(uv))
        if face in self.faces:
            jets += [(self.on_face(face, uv, orders) @ controls).reshape(-1, 3) for orders in JET]
        return jets


class FaceMotion(SurfaceMotion):
    """The motion of single faces, whose neighbours are trimmed anew."""

    @property
    @abstractmethod
    def moving_edges(self) -> set[int]: ...

    @property
    @abstractmethod
    def borders(self) -> set[int]:
        """Edges that go with a displaced face. Any other moving edge is straight, and only changes its length."""

    @property
    @abstractmethod
    def furthest(self) -> float:
        """A bound on the displacement of any point."""


class SplineMotion(FaceMotion):
    """Spline displacements over the faces' own parameters. No variable is expected to step further than `reach`."""

    def __init__(self, topology: Topology, nets: Nets, modes: sparse.csr_array, reach: np.ndarray) -> None:
        super().__init__(topology, modes, set(nets.spaces))
        self.nets, self.reach = nets, reach

    @cached_property
    def furthest(self) -> float:
        return float(np.linalg.norm((abs(self.modes) @ self.reach).reshape(-1, 3), axis=1).max())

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

    def cells(self, face: int) -> np.ndarray:
        # A spline of lower degree is the control net itself, which waves from one control point to the next.
        sizes = np.array([axis.size * (1 if axis.degree == DEGREE else 3) for axis in self.nets.spaces[face].axes])
        return np.where(sizes > 6, np.clip(sizes, 24, 64), 6)

    def on_face(self, face: int, uv: np.ndarray, orders: tuple[int, int] = (0, 0)) -> sparse.csr_array:
        if face not in self.faces:
            return sparse.csr_array((3 * len(uv), 3 * self.nets.size))
        return componentwise(self.nets.basis(face, uv, orders))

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
