"""Needles: long cusps of a face, along which its two sides coincide, or cross within the solid's tolerance.

Gmsh cannot triangulate an outline that crosses itself, and dividing it further does not help. So a needle is closed as
a sliver is, from its tip to its base, where the face has grown wide enough for triangles.
"""

from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.cad import Part
from dolfinx_beztet.meshing.gmsh.cusps import Side, find_cusps, rounded
from dolfinx_beztet.meshing.sizing.field import SizeField
from dolfinx_beztet.meshing.sizing.narrow import negligible_length

# Of the cell size: the width up to which two sides coincide, the length for which they must, and the base's width.
_NO_WIDTH, _LEAST_LENGTH, _BASE = 1.01e-4, 0.301, 0.101
_WIDEST_BASE = 0.3  # of a sliver's greatest width
_FIN = 240.0  # degrees, of the angles at both sides: below, the faces beyond them lie back to back

type Spans = dict[int, tuple[float, float]]  # the parameters between which each edge is taken, from the tip on


@dataclass(frozen=True)
class Needle:
    face: int
    sides: tuple[Spans, Spans]
    width: float  # the most by which they are apart

    @property
    def spans(self) -> Spans:
        return self.sides[0] | self.sides[1]

    def nodes(self, parameters: dict[int, np.ndarray]) -> list[list[tuple[int, int]]]:
        """Of the nodes at these parameters, those on each side from the tip to the base: an edge and a place on it."""
        return [
            [(edge, place) for edge, span in side.items() for place in _between(parameters[edge], *span)]
            for side in self.sides
        ]


def find_needles(part: Part, sizes: SizeField) -> list[Needle]:
    """Those that are long enough for a node to lie on them."""
    needles = []
    for cusp in find_cusps(part):
        local = sizes.at(cusp.points)
        wanted = np.minimum(_BASE * local, _WIDEST_BASE * negligible_length(part)).clip(min=_NO_WIDTH * local)
        opening = np.argmax(cusp.widths > wanted.max())
        is_shut = cusp.widths[:opening] <= _NO_WIDTH * local[:opening]
        if not is_shut.any():
            continue
        end = np.flatnonzero(is_shut)[-1]
        base = int(end + np.argmax(cusp.widths[end:] > wanted[end:]))
        cells = np.linalg.norm(np.diff(cusp.points[: end + 1], axis=0), axis=1) / local[:end]
        has_vertex = any(side.owners[end] for side in cusp.sides)
        if (has_vertex or cells.sum() > _LEAST_LENGTH) and cusp.angles[base] > _FIN:
            one, other = (_spans(side, base) for side in cusp.sides)
            needles.append(Needle(cusp.face, (one, other), float(cusp.gaps[: base + 1].max())))
    return needles


def _spans(side: Side, base: int) -> Spans:
    *whole, last = side.runs[: side.owners[base] + 1]
    end = float(rounded(last.edge, side.parameters[base]))
    return {run.edge.number: run.interval for run in whole} | {last.edge.number: (last.interval[0], end)}


def _between(parameters: np.ndarray, start: float, end: float) -> list[int]:
    places = np.flatnonzero((parameters >= min(start, end)) & (parameters <= max(start, end)))
    return places[:: 1 if start < end else -1].tolist()
