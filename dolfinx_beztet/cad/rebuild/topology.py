"""Which vertices end each edge, and which edges bound each face."""

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.TopAbs import TopAbs_FORWARD, TopAbs_Orientation, TopAbs_SHELL, TopAbs_WIRE
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS, TopoDS_Iterator, TopoDS_Shape

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.kernel import numbered, subshapes
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.rebuild.neighbours import parameter_rates

type Uses = list[tuple[int, TopAbs_Orientation]]


class Topology:
    """A part's incidences by number. Vertices count from 0. No edge slides over the faces `kept`."""

    def __init__(self, part: Part, kept: frozenset[int] = frozenset()) -> None:
        self.part, self._kept = part, kept
        vertices = subshapes(part.solid, "vertex")
        places = numbered(vertices)
        self.points = np.array([BRep_Tool.Pnt_s(vertex).Coord() for vertex in vertices]) / part.scale
        self.tolerances = np.array([BRep_Tool.Tolerance_s(vertex) for vertex in vertices]) / part.scale
        self.ends = {
            edge.number: [places.FindIndex(end(edge.shape)) - 1 for end in (TopExp.FirstVertex_s, TopExp.LastVertex_s)]
            for edge in part.edges
        }
        self.edges_at: list[list[int]] = [[] for _ in vertices]
        for number, ends in self.ends.items():
            for vertex in set(ends):
                self.edges_at[vertex].append(number)

    def wires(self, face: int) -> list[Uses]:
        """Each loop's edges, oriented so that the face lies to their left in its parameter plane."""
        wires = _children(self.part.face(face).shape.Oriented(TopAbs_FORWARD))
        return [
            [(self.part.edge_number(TopoDS.Edge(edge)), edge.Orientation()) for edge in _children(wire)]
            for wire in wires
            if wire.ShapeType() == TopAbs_WIRE
        ]

    def loops(self, face: int) -> list[list[tuple[int, bool]]]:
        """Each loop's edges, with whether they run forward."""
        return [[(edge, sense == TopAbs_FORWARD) for edge, sense in wire] for wire in self.wires(face)]

    def shells(self, body: TopoDS_Shape | None = None) -> list[Uses]:
        """Each shell's faces, with their orientations in the solid or in one of its bodies."""
        places = numbered([face.shape for face in self.part.faces])
        return [
            [(places.FindIndex(face), face.Orientation()) for face in _children(shell)]
            for shell in _children(self.part.solid if body is None else body)
            if shell.ShapeType() == TopAbs_SHELL
        ]

    def slide(self, face: int) -> np.ndarray:
        """The projector on the translations within which a fixed face can be trimmed anew."""
        fixed = self.part.face(face)
        has_pole = any(self.part.edge(edge).is_degenerate for edge in fixed.edges)  # no extension could keep it
        if face in self._kept or has_pole or (fixed.plane is None and parameter_rates(fixed) is None):
            return np.zeros((3, 3))
        return fixed.slide_directions.T @ fixed.slide_directions

    def vertex_slide(self, vertex: int, moving: set[int], frozen: frozenset[int] = frozenset()) -> np.ndarray:
        """The projector on the ways that a vertex may go when only the faces `moving` change their surface."""
        projectors = [np.eye(3)]
        for edge in map(self.part.edge, self.edges_at[vertex]):
            projectors += [self.slide(face) * (face not in frozen) for face in edge.faces if face not in moving]
            if moving.isdisjoint(edge.faces):
                projectors.append(edge.slide_directions.T @ edge.slide_directions)
        values, vectors = np.linalg.eigh((np.eye(3) - np.array(projectors)).sum(axis=0))
        common = vectors[:, values < 1e-10]
        return common @ common.T


def rim_of(face: Face, uv: np.ndarray) -> tuple[int, int] | None:
    """The parameter and its end, 0 or -1, if all these (u, v) lie on that side of the face's parameter rectangle."""
    for direction, end in ((0, 0), (0, -1), (1, 0), (1, -1)):
        bounds = face.uv_bounds[:, direction]
        if np.abs(uv[:, direction] - bounds[end]).max() < 1e-5 * np.ptp(bounds):
            return direction, end
    return None


def closures(face: Face, edges: list[Edge]) -> tuple[set[int], set[tuple[int, int]]]:
    """The parameters in which a face with these edges is closed, and the sides of its rectangle that are one point."""
    seams, tips = set(), set()
    for edge in edges:
        traces = edge.uv(face.number, np.linspace(*edge.interval, 5))
        rims = [rim_of(face, uv) for uv in traces]
        if rims[0] is not None and rims[-1] is not None:
            if edge.is_seam:
                seams.add(rims[0][0])
            if edge.is_degenerate and _is_one_point(face, rims[0], traces[0]):
                tips.add(rims[0])
    return seams, tips


def _is_one_point(face: Face, rim: tuple[int, int], trace: np.ndarray) -> bool:
    """Whether that side is, as far as this trace on it is. An edge of no length may only close a gap in an outline."""
    direction, end = rim
    side = np.linspace(face.uv_bounds[0], face.uv_bounds[1], 5)
    side[:, direction] = face.uv_bounds[end, direction]
    whole, own = (np.linalg.norm(np.ptp(face.evaluate(uv), axis=0)) for uv in (side, trace))
    return bool(whole < 10 * own + 1e-5 * np.sqrt(face.area))


def _children(shape: TopoDS_Shape) -> list[TopoDS_Shape]:
    found, iterator = [], TopoDS_Iterator(shape)
    while iterator.More():
        child = iterator.Value()
        found.append(child.Oriented(child.Orientation()))  # a copy: the iterator reuses its own
        iterator.Next()
    return found
