"""The edges at which stress has no finite limit. Needs no mesh.

At the distance r from such an edge, stress grows as r^(λ - 1) with λ < 1. The exponent λ is not computed. An edge
counts if the angle through the material exceeds 190°, or 95° beside a sliding face; if a clamp or a rigid face ends at
it; or if it is loaded or held along its line.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad import Edge, Part
from dolfinx_beztet.cad.brep.dihedral import Dihedral, dihedral
from dolfinx_beztet.mechanics.terms.supports import sliding_planes
from dolfinx_beztet.statement.conditions import Condition, Load, Support
from dolfinx_beztet.statement.patches import Piece, pieces_of

SHARP_CORNER, HELD_LINE = "a sharp inner corner", "which is held along a line"

_KINK = 10.0  # degrees: at a flatter inner corner, stress grows more slowly than the distance to the power -0.1
_POINTS = 25  # along an edge, whose angle may change


@dataclass(frozen=True)
class SingularEdge:
    number: int
    cause: str
    shape: Dihedral
    is_singular: np.ndarray  # at each point of `shape`

    @property
    def segments(self) -> np.ndarray:
        """(k, 2, 3), between those points."""
        return np.stack([self.shape.points[:-1], self.shape.points[1:]], axis=1)


def singular_edges(part: Part, supports: Sequence[Support], loads: Sequence[Load]) -> list[SingularEdge]:
    """Under supports and loads that act together. The rims of patches are no edges, and are not among them."""
    lines = {edge: "which carries a line load" for load in loads for edge in load.selection(part).edges}
    lines |= {edge: HELD_LINE for item in supports for edge in item.selection(part).edges}
    planes = set(sliding_planes(part, supports))
    holding = [item for item in (*supports, *loads) if item.binds_nodes]
    sliders = [item for item in holding if isinstance(item, Support) and item.is_normal and not item.patches]
    sliding = planes.union(*(item.selection(part).faces for item in sliders))
    clamps = [_Clamp(part, item, planes) for item in holding if item not in sliders]
    found = []
    for edge, shape in zip(part.edges, _dihedrals(part), strict=True):
        causes = [(lines[edge.number], np.ones(_POINTS, dtype=bool))] if edge.number in lines else []
        causes += _corners(edge, shape, planes, sliding)
        causes += [(clamp.cause, clamp.ends_at(edge, shape, sliding)) for clamp in clamps]
        if causes := [(cause, where) for cause, where in causes if where.any()]:
            is_singular = np.any([where for _, where in causes], axis=0)
            found.append(SingularEdge(edge.number, causes[0][0], shape, is_singular))
    return found


@lru_cache(maxsize=2)
def _dihedrals(part: Part) -> list[Dihedral]:
    return [dihedral(part, edge, _POINTS) for edge in part.edges]


def _corners(edge: Edge, shape: Dihedral, planes: set[int], sliding: set[int]) -> Iterator[tuple[str, np.ndarray]]:
    """A face that slides mirrors the part, so that an angle beside it counts twice."""
    angles, sides = shape.angles, {edge.faces[0], edge.faces[-1]}
    yield SHARP_CORNER, angles > 180 + _KINK
    if sides & sliding:
        is_one_surface = (np.abs(angles - 180) < _KINK) & (sides <= sliding)
        is_notch = bool(sides & planes) and not sides <= sliding and angles.max() < 180 - _KINK
        cause = SHARP_CORNER if is_notch else "where a sliding face ends"
        yield cause, (2 * angles > 180 + _KINK) & ~is_one_surface


class _Clamp:
    """Faces, or patches of them, whose nodes a support or a rigid load holds."""

    def __init__(self, part: Part, condition: Condition, planes: set[int]) -> None:
        self.cause = "where a clamp ends" if isinstance(condition, Support) else "where a rigid face ends"
        self._faces = set() if condition.patches else set(condition.selection(part).faces) - planes
        self._pieces: list[Piece] = pieces_of(part, condition.patches)

    def ends_at(self, edge: Edge, shape: Dihedral, sliding: set[int]) -> np.ndarray:
        """Where it holds one side of the edge alone. It goes on in the image beyond a sliding face."""
        sides = edge.faces[0], edge.faces[-1]
        first, second = (self._holds(face, shape.points) for face in sides)
        return (first & ~second & (sides[1] not in sliding)) | (second & ~first & (sides[0] not in sliding))

    def _holds(self, face: int, points: np.ndarray) -> np.ndarray:
        in_pieces = [piece.contains(points) for piece in self._pieces if piece.face == face]
        return np.any([np.full(len(points), face in self._faces), *in_pieces], axis=0)
