"""Closing sliver faces, needles and short edges in the surface mesh. The solid itself stays as it is.

Gmsh divides each edge by itself, so the chords along the two sides of a sliver cross or enclose flat triangles. Here
both sides get their nodes at the same places. Nodes that face each other are then merged, and the sliver needs no
triangles: its neighbours meet. The two ends of a short edge are merged likewise.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from dolfinx_beztet.bezier.linear_mesh import LinearMesh, Rejected
from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.meshing.gmsh.cusps import rounded
from dolfinx_beztet.meshing.gmsh.needles import Needle, find_needles
from dolfinx_beztet.meshing.sizing.field import SizeField
from dolfinx_beztet.meshing.sizing.narrow import face_width, negligible_length, sliver_widths

_RESOLVED = 0.3  # of the cell size there: nodes further apart than this are not merged
_CLOSE = 0.151  # of the cell size: the chords of edges that are closer may cross
_MOST_TURN = 0.501 * np.pi  # of one segment
_SAMPLES = 201  # along an edge, to integrate the wanted number of segments
_PASSES = 3  # of copying nodes across slivers, which may lie side by side


@dataclass(frozen=True)
class Slivers:
    """How a part's slivers and needles are meshed."""

    parameters: dict[int, np.ndarray]  # of the nodes on each of their edges, ends included
    merged: dict[int, np.ndarray]  # for each that is closed: pairs (k, 2, 2) of nodes, each an edge and a place on it
    needles: list[Needle]

    @property
    def pointed(self) -> list[int]:
        """The faces that have needles."""
        return sorted({needle.face for needle in self.needles})


def plan_slivers(part: Part, sizes: SizeField, crossed: Collection[int] = ()) -> Slivers:
    """Place the nodes on the edges of slivers and needles, and find which of them they close.

    On the faces `crossed`, too, edges get their nodes at the same places where they come close. Those stay open.
    """
    slivers = _planned(part, sizes, crossed, [])
    needles = [needle for needle in find_needles(part, sizes) if needle.face not in slivers.merged]
    return _planned(part, sizes, crossed, needles) if needles else slivers


def closed(surface: LinearMesh, part: Part, slivers: Slivers, sizes: SizeField) -> LinearMesh:
    """The surface with its slivers, needles and short edges closed. Raises Rejected."""
    faces = [part.face(number) for number in (*slivers.merged, *slivers.pointed)]
    chains = {number: chain(surface, number) for face in faces for number in sides_of(part, face)}
    for number, nodes in chains.items():
        if len(nodes) != len(slivers.parameters[number]):
            places = surface.points[np.column_stack([nodes[:-1], nodes[1:], nodes[1:]])]
            raise Rejected("Gmsh had to divide the edge of a sliver", part.edge(number).faces, places)
    across = [[chains[edge][place] for edge, place in pair] for pairs in slivers.merged.values() for pair in pairs]
    for needle in slivers.needles:
        sides = [np.array([chains[edge][place] for edge, place in side]) for side in needle.nodes(slivers.parameters)]
        for own, other in (sides, sides[::-1]):
            nearest = KDTree(surface.points[other]).query(surface.points[own])[1]
            across += np.column_stack([own, other[nearest]]).tolist()
    target = _merged(surface.points, np.array(across, dtype=int).reshape(-1, 2), np.inf)

    # The thickness of a thin fin is a short edge too, but that of a face which stays.
    limit = negligible_length(part)
    widths = {face.number: np.inf if face.number in slivers.merged else face_width(part, face) for face in part.faces}
    short = [
        edge.number
        for edge in part.edges
        if edge.length < min(limit, *(_RESOLVED * widths[number] for number in edge.faces))
    ]
    ends = target[surface.segments[np.isin(surface.segment_edges, short)]]
    ends = ends[_distances(surface.points, ends) < _RESOLVED * sizes.at(surface.points[ends[:, 0]])]
    target = _merged(surface.points, ends, 2 * limit)[target]

    triangles, segments = target[surface.triangles], target[surface.segments]
    has_area = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    has_length = segments[:, 0] != segments[:, 1]
    return replace(
        surface,
        triangles=triangles[has_area],
        triangle_faces=surface.triangle_faces[has_area],
        segments=segments[has_length],
        segment_edges=surface.segment_edges[has_length],
        corners=np.unique(target[surface.corners]),
    )


def sides_of(part: Part, face: Face) -> list[int]:
    return [number for number in face.edges if not part.edge(number).is_degenerate]


def chain(surface: LinearMesh, edge: int) -> np.ndarray:
    """The nodes along a CAD edge, in order."""
    segments = surface.segments[surface.segment_edges == edge]
    return np.append(segments[:1, 0], segments[:, 1])


def _planned(part: Part, sizes: SizeField, crossed: Collection[int], needles: list[Needle]) -> Slivers:
    least_reach = 0.3 * negligible_length(part)
    reaches = {number: 2.5 * width + least_reach for number, width in sliver_widths(part).items()}
    # The edges across which nodes are copied, and how far.
    strips = [(sides_of(part, part.face(number)), reach) for number, reach in reaches.items()]
    strips += [(list(needle.spans), 1.5 * needle.width) for needle in needles]
    for sides in (sides_of(part, part.face(number)) for number in crossed if number not in reaches):
        places = np.vstack([part.edge(number).evaluate(np.linspace(*part.edge(number).interval)) for number in sides])
        strips.append((sides, _CLOSE * sizes.at(places).min()))
    edges = sorted({edge for sides, _ in strips for edge in sides})
    parameters = {number: np.array(part.edge(number).interval) for number in edges}
    for number, span in (each for needle in needles for each in needle.spans.items()):
        parameters[number] = np.union1d(parameters[number], span)
    for turn in range(_PASSES):
        for edge in map(part.edge, edges):
            own = [(sides, reach) for sides, reach in strips if edge.number in sides]
            for sides, reach in own:
                across = [part.edge(number).evaluate(parameters[number]) for number in sides if number != edge.number]
                parameters[edge.number] = _with_feet(edge, parameters[edge.number], across, reach)
            if turn == 0:
                least = 2 * max(reach for _, reach in own)
                parameters[edge.number] = _divided(edge, parameters[edge.number], sizes, least)
    pairs = {
        number: _closing_pairs(part, part.face(number), parameters, reach, sizes) for number, reach in reaches.items()
    }
    merged = {number: found for number, found in pairs.items() if len(found)}
    return Slivers(parameters, merged, [needle for needle in needles if needle.face not in merged])


def _with_feet(edge: Edge, parameters: np.ndarray, across: list[np.ndarray], reach: float) -> np.ndarray:
    """With a node opposite each point that lies within reach of the edge, and of none of its nodes."""
    points, nodes = np.vstack([np.empty((0, 3)), *across]), edge.evaluate(parameters)
    points = points[KDTree(nodes).query(points)[0] > reach]
    if not len(points):
        return parameters
    feet = rounded(edge, edge.invert(points, precision=1e-9))
    places = edge.evaluate(feet)
    for row in np.flatnonzero(np.linalg.norm(places - points, axis=1) < reach):
        if np.linalg.norm(nodes - points[row], axis=1).min() > reach:
            parameters, nodes = np.append(parameters, feet[row]), np.vstack([nodes, places[row]])
    return np.unique(parameters)


def _divided(edge: Edge, parameters: np.ndarray, sizes: SizeField, least: float) -> np.ndarray:
    """With more nodes wherever two are further apart than the size there asks for."""
    t = np.linspace(*edge.interval, _SAMPLES)
    points = edge.evaluate(t)
    chords = np.diff(points, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    directions = chords / np.maximum(lengths, np.finfo(float).tiny)[:, None]
    turns = np.append(0, np.linalg.norm(np.diff(directions, axis=0), axis=1))
    wanted = np.maximum(lengths / sizes.at(points[:-1] + chords / 2), turns / _MOST_TURN)
    counts = np.append(0, np.cumsum(np.minimum(wanted, lengths / least)))
    marks = np.interp(parameters, t, counts)
    # Nodes that were copied from the other side may be a little further apart than this side would have put them.
    slack = 0.0137 if len(parameters) == 2 else 0.4137
    added = [
        np.linspace(start, end, max(int(np.ceil(end - start - slack)), 1) + 1)[1:-1] for start, end in pairwise(marks)
    ]
    return np.union1d(parameters, rounded(edge, np.interp(np.concatenate(added), counts, t)))


def _closing_pairs(
    part: Part, face: Face, parameters: dict[int, np.ndarray], reach: float, sizes: SizeField
) -> np.ndarray:
    """The pairs of nodes whose merging leaves nothing of the face; none if there are no such pairs."""
    sides = sides_of(part, face)
    nodes = np.array([(number, place) for number in sides for place in range(len(parameters[number]))])
    points = np.vstack([part.edge(number).evaluate(parameters[number]) for number in sides])
    target = _merged(points, KDTree(points).query_pairs(reach, output_type="ndarray"), 2 * reach)
    follows = (nodes[1:, 0] == nodes[:-1, 0]) & ~np.isin(nodes[1:, 0], [n for n in sides if part.edge(n).is_seam])
    segments = Counter(frozenset(pair) for pair in np.column_stack([target[:-1], target[1:]])[follows].tolist())
    cancels = all(count % 2 == 0 for ends, count in segments.items() if len(ends) == 2)
    is_resolved = (np.linalg.norm(points - points[target], axis=1) > _RESOLVED * sizes.at(points)).any()
    if not cancels or is_resolved or _is_rim_of_fin(part, face):
        return np.empty((0, 2, 2), dtype=int)
    return np.stack([nodes, nodes[target]], axis=1)


def _is_rim_of_fin(part: Part, face: Face) -> bool:
    """Whether the faces on its two sides lie back to back, so that closing it would pinch the material between them."""
    sides = [part.edge(number) for number in sides_of(part, face) if len(part.edge(number).faces) == 2]
    if len(sides) < 2:
        return False
    longest = max(sides, key=lambda edge: float(f"{edge.length:.6g}"))
    middle = longest.evaluate(np.mean(longest.interval))
    feet = {edge: edge.invert(middle, precision=1e-9) for edge in sides}
    offsets = {edge: (edge.evaluate(foot) - middle)[0] for edge, foot in feet.items() if edge is not longest}
    opposite = min(offsets, key=lambda edge: float(np.linalg.norm(offsets[edge])))

    def normal_beyond(edge: Edge) -> np.ndarray:
        (number,) = set(edge.faces) - {face.number}
        return part.face(number).normals(edge.uv(number, feet[edge])[0])[0]

    own, other = normal_beyond(longest), normal_beyond(opposite)
    return bool(own @ other < -0.499 and own @ offsets[opposite] < 0)


def _distances(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


def _merged(points: np.ndarray, pairs: np.ndarray, limit: float) -> np.ndarray:
    """The point that each point becomes: the first of its cluster. No cluster grows wider than `limit`."""
    target = np.arange(len(points))
    nearness = np.round(_distances(points, pairs) / limit, 4)
    for pair in pairs[np.lexsort((pairs[:, 1], pairs[:, 0], nearness))]:
        first, second = target[pair]
        if first != second:
            cluster = np.flatnonzero((target == first) | (target == second))
            if np.linalg.norm(points[cluster] - points[cluster, None], axis=2).max() <= limit:
                target[cluster] = cluster[0]
    return target
