"""Needles: long tips of a face, along which its two edges coincide, or cross within the solid's tolerance.

Gmsh cannot triangulate an outline that crosses itself, and dividing it further does not help. So a needle is closed as
a sliver is, from its tip to its base, where the face has grown wide enough for triangles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.cad.brep.dihedral import TANGENT, dihedral_at
from dolfinx_beztet.meshing.sizing.field import SizeField
from dolfinx_beztet.meshing.sizing.narrow import negligible_length

# Of the cell size: the width up to which two edges coincide, the length for which they must, and the base's width.
_NO_WIDTH, _LEAST_LENGTH, _BASE = 1.01e-4, 0.301, 0.101
_WIDEST_BASE = 0.3  # of a sliver's greatest width
_FIN = 240.0  # degrees, of the angles at both edges: below, the faces beyond them lie back to back
_SHARES = np.geomspace(1e-4, 0.99, 150)  # of an edge's parameter, from the tip


@dataclass(frozen=True)
class Needle:
    face: int
    spans: dict[int, tuple[float, float]]  # on each of its two edges, the parameters of the tip and of the base
    width: float  # the most by which its edges are apart

    def places(self, parameters: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
        """On each edge, which of the nodes at these parameters lie on the needle, from the tip to the base."""
        found = {}
        for edge, (tip, base) in self.spans.items():
            rows = np.flatnonzero((parameters[edge] >= min(tip, base)) & (parameters[edge] <= max(tip, base)))
            found[edge] = rows if tip < base else rows[::-1]
        return found


@dataclass(frozen=True)
class _Cusp:
    """Two edges of a face that leave a vertex in the same direction, at k places that face each other."""

    face: int
    parameters: dict[int, np.ndarray]  # on each edge (k + 1,), from the vertex on
    points: np.ndarray  # (k + 1, 3)
    widths: np.ndarray  # (k,) of the face, negative where the edges have crossed
    gaps: np.ndarray  # (k,) between the edges' own curves
    angles: np.ndarray  # (k,) through the material, summed over both edges


def find_needles(part: Part, sizes: SizeField) -> list[Needle]:
    """Those that are long enough for a node to lie on them."""
    needles = []
    for cusp in _cusps(part):
        local = sizes.at(cusp.points[1:])
        wanted = np.minimum(_BASE * local, _WIDEST_BASE * negligible_length(part)).clip(min=_NO_WIDTH * local)
        opening = np.argmax(cusp.widths > wanted.max())
        is_shut = cusp.widths[:opening] <= _NO_WIDTH * local[:opening]
        if not is_shut.any():
            continue
        end = np.flatnonzero(is_shut)[-1]
        base = end + np.argmax(cusp.widths[end:] > wanted[end:])
        cells = np.linalg.norm(np.diff(cusp.points, axis=0), axis=1) / local
        if cells[: end + 1].sum() > _LEAST_LENGTH and cusp.angles[base] > _FIN:
            spans = {edge: (float(t[0]), float(t[base + 1])) for edge, t in cusp.parameters.items()}
            needles.append(Needle(cusp.face, spans, float(cusp.gaps[: base + 1].max())))
    return needles


def rounded(edge: Edge, parameters: np.ndarray) -> np.ndarray:
    """On a grid, so that the part's unit leaves no trace."""
    start, end = edge.interval
    steps = np.rint((parameters - start) / (end - start) * 2**16 + 0.0731)
    return np.where(steps < 2**16, start + (end - start) * steps / 2**16, end)


@lru_cache(maxsize=2)
def _cusps(part: Part) -> list[_Cusp]:
    edges = [edge for edge in part.edges if len(edge.faces) == 2]
    ends = {edge.number: (edge.evaluate(edge.interval), edge.tangents(edge.interval) * [[1], [-1]]) for edge in edges}
    return [_measured(part, face, *pair) for face in part.faces for pair in _tangent_ends(part, face, ends)]


def _tangent_ends(
    part: Part, face: Face, ends: dict[int, tuple[np.ndarray, np.ndarray]]
) -> Iterator[list[tuple[Edge, int]]]:
    """Pairs of an edge and which of its ends, the shorter edge first. `ends` has their points and directions."""
    own = [(part.edge(number), end) for number in face.edges if number in ends for end in (0, 1)]
    if not own:
        return
    points, directions = np.array([[each[end] for each in ends[edge.number]] for edge, end in own]).transpose(1, 0, 2)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    reach = 2 * part.tolerance + 1e-9 * part.diagonal
    for first, second in np.argwhere(np.triu(directions @ directions.T > np.cos(TANGENT), 1)):
        if own[first][0] is not own[second][0] and np.linalg.norm(points[first] - points[second]) < reach:
            yield sorted([own[first], own[second]], key=lambda each: float(f"{each[0].length:.6g}"))


def _measured(part: Part, face: Face, first: tuple[Edge, int], second: tuple[Edge, int]) -> _Cusp:
    """Widths are taken between the edges' curves on the face, as those are what Gmsh sees."""
    (one, end), (other, other_end) = first, second
    t = rounded(one, np.interp(1 - _SHARES if end else _SHARES, [0, 1], one.interval))
    points = one.evaluate(t)
    feet = rounded(other, other.invert(points, precision=1e-9))
    own, opposite = dihedral_at(part, one, t), dihedral_at(part, other, feet)
    across = face.evaluate(other.uv(face.number, feet)[0]) - face.evaluate(one.uv(face.number, t)[0])
    return _Cusp(
        face.number,
        {one.number: np.append(one.interval[end], t), other.number: np.append(other.interval[other_end], feet)},
        np.vstack([one.evaluate(one.interval[end]), points]),
        (across * own.insides[one.faces.index(face.number)]).sum(axis=1),
        np.linalg.norm(opposite.points - points, axis=1),
        own.angles + opposite.angles,
    )
