"""Edges that slide over their neighbours, until they lie on surfaces that differ a little from their faces'.

A point x of an edge moves by Newton steps P n ((q - x)·n) / (n·P n). q is the nearest point of the new surface, n the
normal there, and P the projector on the directions that keep x on the neighbouring face.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.rebuild.assembly import Assembly
from dolfinx_beztet.cad.rebuild.editable import Curves
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.splines.bases import KnotVector
from dolfinx_beztet.cad.splines.fitting import fit_axis
from dolfinx_beztet.cad.splines.occ import edge_kinks, spline_curve

# From a face's (u, v) and points near them, to the nearest points of its new surface and the unit normals there.
type Feet = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

_NEWTON_STEPS = 3
_GRAZING = 0.01  # the squared sine at which a slide no longer leads to the surface
_REACH = 0.01  # of the diagonal


def with_edges_on(solid: Part, surfaces: Mapping[int, Feet], tolerance: float) -> Part:
    """The solid with the edges of these faces on their new surfaces. The faces themselves are yet to be replaced."""
    topology, faces = Topology(solid), set(surfaces)
    borders = {edge: face for face in surfaces for edge in solid.face(face).edges}
    shifts = {}
    for edge, face in zip(map(solid.edge, borders), borders.values(), strict=True):
        for vertex, uv in zip(topology.ends[edge.number], edge.uv(face, edge.interval)[0], strict=True):
            slide = topology.vertex_slide(vertex, faces)
            shifts[vertex] = _shifts(surfaces[face], uv[None], topology.points[[vertex]], slide)[0]
    edges = [solid.edge(number) for number in {edge for vertex in shifts for edge in topology.edges_at[vertex]}]
    trimmed = {face for edge in edges for face in edge.faces if face not in faces and topology.slide(face).any()}
    assembly = Assembly(topology, faces, trimmed, _REACH * solid.diagonal)
    curves = {edge.number: assembly.curves[edge.number] for edge in edges}
    for edge in edges:
        ends = np.array([shifts.get(vertex, np.zeros(3)) for vertex in topology.ends[edge.number]])
        if edge.number in borders and not edge.is_degenerate:
            face = borders[edge.number]
            slide = next((topology.slide(other) for other in edge.faces if other not in faces), np.eye(3))
            curves[edge.number] = _slid(solid, assembly, edge, face, surfaces[face], slide, ends, tolerance)
        elif edge.number not in borders and ends.any():
            curves[edge.number] = assembly.stretched(edge, ends)
    part = assembly({}, curves, shifts)
    part.initial = solid.initial
    return part


def _shifts(feet: Feet, uv: np.ndarray, points: np.ndarray, slide: np.ndarray) -> np.ndarray:
    """The shortest ways within the projector `slide` that take points to the surface."""
    shifts = np.zeros_like(points)
    for _ in range(_NEWTON_STEPS):
        nearest, normals = feet(uv, points + shifts)
        ways = normals @ slide
        rises, depths = (ways * normals).sum(axis=1), ((nearest - points - shifts) * normals).sum(axis=1)
        shifts += ways * (depths / np.maximum(rises, _GRAZING))[:, None]
    return shifts


def _slid(
    solid: Part,
    assembly: Assembly,
    edge: Edge,
    face: int,
    feet: Feet,
    slide: np.ndarray,
    ends: np.ndarray,
    tolerance: float,
) -> Curves:
    """The curves of an edge that goes to its face's new surface, and whose vertices shift by `ends` (2, 3)."""
    old, interval = assembly.curves[edge.number], np.array(edge.interval)
    rest = ends - _shifts(feet, edge.uv(face, interval)[0], edge.evaluate(interval), slide)

    def shifts(t: np.ndarray) -> np.ndarray:
        share = ((t - interval[0]) / np.ptp(interval))[:, None]
        return _shifts(feet, edge.uv(face, t)[0], edge.evaluate(t), slide) + (1 - share) * rest[0] + share * rest[1]

    if np.abs(shifts(np.linspace(*edge.interval, 41))).max() < tolerance:
        return old
    axis = fit_axis(
        lambda t: edge.evaluate(t) + shifts(t), KnotVector.clamped(interval, 1), edge_kinks(edge), tolerance
    )[0]
    t, slid = axis.greville, shifts(axis.greville)
    traces = {
        other: [spline_curve(axis, axis.interpolation @ (uv + slid @ rates)) for uv in edge.uv(other, t)]
        for other in old.traces
        if (rates := assembly.rates.get(other)) is not None
    }
    curve = spline_curve(axis, solid.scale * axis.interpolation @ (edge.evaluate(t) + slid))
    return replace(old, curve=curve, traces=old.traces | traces, tolerance=old.tolerance + 4 * solid.scale * tolerance)
