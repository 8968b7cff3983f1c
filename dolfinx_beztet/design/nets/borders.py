"""What each edge and vertex of a design face asks of the displacement."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from dolfinx_beztet.cad import Edge, Face
from dolfinx_beztet.cad.rebuild.topology import Topology, rim_of
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design.counting import components, round_up
from dolfinx_beztet.design.nets.sheets import Sheet

_SMOOTH = 0.02  # radians within which two faces are tangent, or one is square to a mirror
_SHALLOW = np.radians(29)  # design faces that meet at less than this move as one
USEFUL = 0.25  # the least share of the asked motion that a slide must give


@dataclass(frozen=True)
class Side:
    """Points of a border on one design face.

    `across` is the change of (u, v) for a unit step square to the edge. `free` projects on the displacements that
    the neighbour allows, and `level` on the components whose slope across the edge must vanish. `rim` is the
    parameter and its end, 0 or -1, if the edge lies on the boundary of the face's parameter rectangle.
    """

    face: int
    uv: np.ndarray
    across: np.ndarray
    free: np.ndarray
    level: np.ndarray
    rim: tuple[int, int] | None = None

    @property
    def held(self) -> np.ndarray:
        """Which points cannot move."""
        return ~self.free.any(axis=(1, 2))


@dataclass(frozen=True)
class Border:
    """An edge or one of its ends. Two sides move alike, and where `smooth` they slope alike too.

    They are `joined` if they share their control points. Otherwise each drags the other along its surface.
    """

    edge: Edge
    sides: tuple[Side, ...]
    smooth: np.ndarray
    joined: bool = False


def find_borders(
    topology: Topology, sheets: dict[int, Sheet], mirrors: Collection[int], frozen: frozenset[int]
) -> list[Border]:
    """The borders of the design faces. Edges do not slide over the faces `frozen`."""
    part = topology.part
    numbers = sorted({edge for sheet in sheets.values() for edge in sheet.face.edges})
    borders = {number: _edge_border(topology, part.edge(number), sheets, mirrors, frozen) for number in numbers}
    found = list(borders.values())
    for vertex in sorted({vertex for number in numbers for vertex in topology.ends[number]}):
        found += _vertex_borders(topology, vertex, borders, set(sheets), frozen)
    return found


def find_groups(sheets: dict[int, Sheet], borders: list[Border]) -> list[list[Sheet]]:
    """The sets of faces that share their control points."""
    numbers = list(sheets)
    links = [[numbers.index(side.face) for side in border.sides] for border in borders if border.joined]
    labels = components(len(numbers), links)
    return [[sheets[numbers[i]] for i in np.flatnonzero(labels == label)] for label in range(labels.max() + 1)]


def locked(group: list[Sheet], borders: list[Border]) -> InputError:
    """The refusal of faces that cannot move."""
    faces = [sheet.number for sheet in group]
    edges = {b.edge.number: b.edge for b in borders if any(s.face in faces and s.held.any() for s in b.sides)}
    beside = [f"edge {n} (of faces {' and '.join(map(str, edge.faces))})" for n, edge in sorted(edges.items())]
    cure = "drop `extrude`" if group[0].item.extrude is not None else "use a smaller `spacing`"
    return InputError(
        f"Faces {faces} have no freedom: they are locked by {', '.join(beside) or 'their neighbours'}. An edge is held "
        f"where its fixed neighbour is tangent or cannot be extended. Add that neighbour to the design, or {cure}."
    )


def _edge_border(
    topology: Topology, edge: Edge, sheets: dict[int, Sheet], mirrors: Collection[int], frozen: frozenset[int]
) -> Border:
    part, own = topology.part, [sheets[face] for face in edge.faces if face in sheets]
    count = int(np.clip(24 * round_up(np.max([_spans_crossed(edge, sheet) for sheet in own])), 64, 2000)) + 1
    t = np.interp(np.arange(count) + 0.5, [0, count], edge.interval)
    traces = [(sheet, uv) for sheet in own for uv in edge.uv(sheet.number, t)]
    tangents = edge.tangents(t)
    if edge.is_seam and (rim := rim_of(own[0].face, traces[0][1])):  # close the whole surface, beyond its trim too
        along = 1 - rim[0]
        for _, uv in traces:
            uv[:, along] = np.interp(t, edge.interval, own[0].face.uv_bounds[:, along])
        tangents = own[0].face.derivatives(traces[0][1])[1 + along]
    normals = [sheet.face.normals(uv) for sheet, uv in traces]
    outward = np.cross(normals[0], _unit(tangents))
    sides = [_side(sheet.face, uv, outward) for sheet, uv in traces]
    if edge.is_degenerate:
        middle = replace(sides[0], uv=np.broadcast_to(sides[0].uv[count // 2], (count, 2)))
        return Border(edge, (sides[0], middle), np.zeros(count, dtype=bool), joined=True)

    fixed = next((face for face in edge.faces if face not in sheets), None)
    if fixed is not None:
        normals.append(part.face(fixed).normals(edge.uv(fixed, t)[0]))
    angles = np.arccos(np.clip(np.einsum("ki,ki->k", *normals), -1, 1))
    smooth = angles < _SMOOTH
    if fixed is None:
        alike = own[0].item.manner == own[-1].item.manner
        if edge.is_seam or (alike and (len(own[0].item.axes) or angles.mean() < _SHALLOW)):
            return Border(edge, tuple(sides), smooth, joined=True)
        slides = [np.eye(3) - other[:, :, None] * other[:, None] for other in normals[::-1]]
    else:
        slides = [np.broadcast_to(topology.slide(fixed) * (fixed not in frozen), (count, 3, 3))]
    for place, slide in enumerate(slides):
        useful = np.linalg.norm(slide @ own[place].intents(normals[place]), axis=1).max(axis=1) > USEFUL
        level = np.eye(3) * smooth[:, None, None]
        if fixed in mirrors:
            level += slide * (np.abs(angles - np.pi / 2) < _SMOOTH)[:, None, None]
        sides[place] = replace(sides[place], free=slide * (useful & ~smooth)[:, None, None], level=level)
    return Border(edge, tuple(sides), smooth)


def _vertex_borders(
    topology: Topology, vertex: int, borders: dict[int, Border], moving: set[int], frozen: frozenset[int]
) -> list[Border]:
    """The vertex on each of its design faces. It goes only along its straight fixed edges."""
    edges = [topology.part.edge(number) for number in topology.edges_at[vertex]]
    ends = [
        (borders[edge.number], -end)
        for edge in edges
        for end in (0, 1)
        if edge.number in borders and topology.ends[edge.number][end] == vertex
    ]
    holding = [border.edge for border, end in ends if all(side.held[end] for side in border.sides)]
    free = topology.vertex_slide(vertex, moving, frozen) * (not holding)
    if np.trace(free) > 2.5:
        return []
    cause = next(iter(holding + [edge for edge in edges if edge.number not in borders] + edges))
    places = {
        (face, *np.round(uv[0], 7)): Side(face, uv, np.zeros((1, 2)), free[None], np.zeros((1, 3, 3)))
        for border, end in ends
        for face in sorted(moving.intersection(border.edge.faces))
        for uv in border.edge.uv(face, border.edge.interval[end])
    }
    return [Border(cause, (side,), np.zeros(1, dtype=bool)) for side in places.values()]


def _spans_crossed(edge: Edge, sheet: Sheet) -> float:
    uv = edge.uv(sheet.number, np.linspace(*edge.interval, 33))[0]
    return float(np.abs(np.diff(uv, axis=0)).sum(axis=0) @ (sheet.speeds / sheet.steps))


def _side(face: Face, uv: np.ndarray, outward: np.ndarray) -> Side:
    rim = rim_of(face, uv)
    if rim is not None:
        uv[:, rim[0]] = face.uv_bounds[rim[1], rim[0]]
    slopes = np.stack(face.derivatives(uv)[1:], axis=2)
    across = np.einsum("kij,kj->ki", np.linalg.pinv(slopes, rcond=1e-9), outward)
    return Side(face.number, uv, across, np.broadcast_to(np.eye(3), (len(uv), 3, 3)), np.zeros((len(uv), 3, 3)), rim)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny)
