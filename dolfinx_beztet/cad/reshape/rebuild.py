"""The new solid, put together from the old one's incidences."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.Geom import Geom_Line, Geom_Plane
from OCP.gp import gp_Dir, gp_Pnt
from OCP.TopAbs import TopAbs_FORWARD, TopAbs_REVERSED
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Edge, TopoDS_Face, TopoDS_Shell, TopoDS_Solid, TopoDS_Vertex, TopoDS_Wire
from scipy import sparse

from dolfinx_beztet.cad.edge import Edge
from dolfinx_beztet.cad.part import Part
from dolfinx_beztet.cad.reshape.fitting import MovedCurve, MovedSurface, witnesses
from dolfinx_beztet.cad.reshape.motion import Motion
from dolfinx_beztet.cad.reshape.neighbours import extended_surface, parameter_rates
from dolfinx_beztet.cad.reshape.occ import spline_curve
from dolfinx_beztet.cad.reshape.splines import Axis

_SAFETY = 1.5  # a gap is known at samples only


@dataclass(frozen=True)
class _Curves:
    """An edge's geometry in millimetres: its curve, and its traces by face. A plane needs no trace."""

    curve: Any
    interval: tuple[float, float]
    traces: dict[int, list]
    tolerance: float


class Reshaper:
    """Builds the solid for a step of the variables. Whatever does not touch a displaced face is built only once."""

    def __init__(self, motion: Motion) -> None:
        self._motion, self._part, self._topology = motion, motion.part, motion.topology
        part, topology = self._part, self._topology
        self._builder = BRep_Builder()
        self._wires = {face.number: topology.wires(face.number) for face in part.faces}
        self._shells = topology.shells()
        self._moved_surfaces = {face: MovedSurface(motion, face) for face in motion.faces}
        self._surfaces = {face.number: BRep_Tool.Surface_s(face.shape) for face in part.faces}
        reach = 2 * np.linalg.norm((abs(motion.modes) @ motion.reach).reshape(-1, 3), axis=1).max()
        self._surfaces |= {face: extended_surface(part.face(face), reach, part.scale) for face in motion.trimmed_faces}
        self._rates = {face: parameter_rates(part.face(face)) for face in motion.trimmed_faces}
        self._curves = {edge.number: self._original(edge) for edge in part.edges}

        moving = [edge for edge in map(part.edge, motion.borders & motion.moving_edges) if not edge.is_degenerate]
        self._moved_curves = {edge.number: MovedCurve(motion, edge) for edge in moving}
        self._held = {
            edge.number: witnesses(motion, edge, np.linspace(*edge.interval, 200))
            for edge in map(part.edge, motion.borders - self._moved_curves.keys())
        }
        self._corners = sorted(motion.corners)
        self._corner_shifts = sparse.vstack([motion.on_vertex(vertex) for vertex in self._corners], format="csr")

        self._changing_edges = sorted({edge for vertex in self._corners for edge in topology.edges_at[vertex]})
        self._changing_faces = sorted({face for edge in self._changing_edges for face in part.edge(edge).faces})
        points = part.scale * topology.points
        self._vertices = [self._vertex(vertex, point, self._curves) for vertex, point in enumerate(points)]
        self._edges = {n: self._edge(n, curves, self._vertices, self._surfaces) for n, curves in self._curves.items()}
        self._faces = {n: self._face(n, surface, self._edges) for n, surface in self._surfaces.items()}

    def __call__(self, step: np.ndarray) -> Part:
        """The part after this step. Nothing here checks that it is valid."""
        part, controls = self._part, self._motion.modes @ step
        shifts = np.zeros_like(self._topology.points)
        shifts[self._corners] = (self._corner_shifts @ controls).reshape(-1, 3)
        surfaces = self._surfaces | {face: surface(controls) for face, surface in self._moved_surfaces.items()}
        curves = self._curves | {n: self._moved(part.edge(n), controls, shifts) for n in self._changing_edges}
        vertices, points = list(self._vertices), part.scale * (self._topology.points + shifts)
        for vertex in self._corners:
            vertices[vertex] = self._vertex(vertex, points[vertex], curves)
        edges = self._edges | {n: self._edge(n, curves[n], vertices, surfaces) for n in self._changing_edges}
        faces = self._faces | {n: self._face(n, surfaces[n], edges) for n in self._changing_faces}
        solid = TopoDS_Solid()
        self._builder.MakeSolid(solid)
        for uses in self._shells:
            shell = TopoDS_Shell()
            self._builder.MakeShell(shell)
            for face, orientation in uses:
                self._builder.Add(shell, faces[face].Oriented(orientation))
            shell.Closed(True)
            self._builder.Add(solid, shell)
        return Part(solid, part.unit, part.file_unit, list(faces.values()), list(edges.values()))

    def _original(self, edge: Edge) -> _Curves:
        curve = None
        if not edge.is_degenerate:
            adaptor = BRepAdaptor_Curve(edge.shape)
            curve = adaptor.Curve().Curve().Transformed(adaptor.Trsf())
        senses = [TopAbs_FORWARD, TopAbs_REVERSED] if edge.is_seam else [TopAbs_FORWARD]
        traces, tolerance = {}, BRep_Tool.Tolerance_s(edge.shape)
        for face in map(self._part.face, edge.faces):
            if face.number in self._motion.faces or not isinstance(self._surfaces[face.number], Geom_Plane):
                forward = TopoDS.Face(face.shape.Oriented(TopAbs_FORWARD))
                uses = [TopoDS.Edge(edge.shape.Oriented(sense)) for sense in senses]
                traces[face.number] = [BRep_Tool.CurveOnSurface_s(use, forward, 0.0, 0.0) for use in uses]
            elif face.plane is not None and face.kind != "plane":  # it may have been slightly warped
                heights = (edge.evaluate(np.linspace(*edge.interval, 41)) - face.plane[0]) @ face.plane[1]
                tolerance = max(tolerance, _SAFETY * self._part.scale * np.abs(heights).max())
        return _Curves(curve, edge.interval, traces, tolerance)

    def _moved(self, edge: Edge, controls: np.ndarray, shifts: np.ndarray) -> _Curves:
        old, scale = self._curves[edge.number], self._part.scale
        ends = shifts[self._topology.ends[edge.number]]
        if edge.number not in self._motion.borders:
            return self._stretched(edge, ends) if edge.number in self._motion.moving_edges else old
        if edge.number in self._held:
            drift = (self._held[edge.number] @ controls).reshape(-1, 3) - edge.is_degenerate * ends[0]
            new, gap = old, np.linalg.norm(drift, axis=1).max()
        else:
            fit = self._moved_curves[edge.number]
            poles, traces, gap = fit(controls)
            new_traces = {face: [spline_curve(fit.axis, trace)] for face, trace in traces.items()}
            new = replace(old, curve=spline_curve(fit.axis, scale * poles), traces=old.traces | new_traces)
        gap += max(self._moved_surfaces[face].error for face in edge.faces if face in self._moved_surfaces)
        return replace(new, tolerance=old.tolerance + _SAFETY * scale * gap)

    def _stretched(self, edge: Edge, shifts: np.ndarray) -> _Curves:
        """A straight edge between fixed faces, whose ends have slid along it."""
        old = self._curves[edge.number]
        first, last = self._part.scale * (edge.evaluate(edge.interval) + shifts)
        interval = 0.0, float(np.linalg.norm(last - first))
        traces = {
            face: [
                spline_curve(Axis.clamped(interval, 1), uv + shifts @ self._rates[face])
                for uv in edge.uv(face, edge.interval)
            ]
            for face in old.traces
        }
        return _Curves(Geom_Line(gp_Pnt(*first), gp_Dir(*(last - first))), interval, traces, old.tolerance)

    def _vertex(self, number: int, place: np.ndarray, curves: dict[int, _Curves]) -> TopoDS_Vertex:
        point, tolerance = gp_Pnt(*place), self._part.scale * self._topology.tolerances[number]
        for edge in self._topology.edges_at[number]:
            new, old = curves[edge], self._curves[edge]
            ends = [t for t, end in zip(new.interval, self._topology.ends[edge], strict=True) if end == number]
            gap = 0.0 if new.curve is None else max(point.Distance(new.curve.Value(t)) for t in ends)
            own = self._part.scale * self._topology.tolerances[number] + new.tolerance - old.tolerance
            tolerance = max(tolerance, own, gap + new.tolerance)
        vertex = TopoDS_Vertex()
        self._builder.MakeVertex(vertex, point, tolerance)
        return vertex

    def _edge(self, number: int, curves: _Curves, vertices: list[TopoDS_Vertex], surfaces: dict) -> TopoDS_Edge:
        edge = TopoDS_Edge()
        self._builder.MakeEdge(edge)
        if curves.curve is None:
            self._builder.Degenerated(edge, True)
        else:
            self._builder.UpdateEdge(edge, curves.curve, curves.tolerance)
        for face, traces in curves.traces.items():
            self._builder.UpdateEdge(edge, *traces, surfaces[face], TopLoc_Location(), curves.tolerance)
        self._builder.Range(edge, *curves.interval)
        for vertex, orientation in zip(self._topology.ends[number], (TopAbs_FORWARD, TopAbs_REVERSED), strict=True):
            self._builder.Add(edge, vertices[vertex].Oriented(orientation))
        return edge

    def _face(self, number: int, surface: Any, edges: dict[int, TopoDS_Edge]) -> TopoDS_Face:
        face = TopoDS_Face()
        self._builder.MakeFace(face, surface, 1e-7)
        for uses in self._wires[number]:
            wire = TopoDS_Wire()
            self._builder.MakeWire(wire)
            for edge, orientation in uses:
                self._builder.Add(wire, edges[edge].Oriented(orientation))
            wire.Closed(True)
            self._builder.Add(face, wire)
        return face
