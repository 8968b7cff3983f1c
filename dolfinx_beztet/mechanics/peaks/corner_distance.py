"""How far from a singular place stress is read: a share of the part's walls. Needs no mesh."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.brep.dihedral import Chords
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.mechanics.peaks.singular import SingularEdge, singular_edges
from dolfinx_beztet.mechanics.terms.supports import mirror_faces
from dolfinx_beztet.statement.cases import Conditions

_SHARE = 0.25  # of a wall
_HIDING = 0.5  # of a wall: from both its sides, this distance reaches its middle
_PREFERRED = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8])  # the series R10, in millimetres
_ROUNDING = 1.025  # so that a wall of 1 keeps its 0.25 against any noise
_STRIDE = 5  # of an edge's points, at which its wall is measured
_INSET = 2e-3  # of the mean wall: a line that starts on the edge itself would graze the next face


@dataclass(frozen=True)
class Wall:
    thickness: float
    edge: int | None = None  # the singular edge that it lies beside; none for the part's mean wall


@dataclass(frozen=True)
class CornerDistance:
    value: float
    thinnest: Wall | None = None  # beside a singular edge, if it is thin enough to matter

    def notices(self, unit: str) -> list[Notice]:
        wall = self.thinnest
        if wall is None or self.value <= _HIDING * wall.thickness * _ROUNDING:
            return []
        text = (
            f"corner_distance = {self.value:.4g} {unit} hides a whole wall: the part is {wall.thickness:.3g} thick "
            f"beside edge {wall.edge}, and no stress is read there. Lower geometry.corner_distance to "
            f"{_HIDING * wall.thickness:.2g} or less, or remove it."
        )
        return [Notice("hidden-wall", text, "unproven")]


# It takes a second or two, and each mesh of a part asks again.
_KNOWN: WeakKeyDictionary[Part, dict[str, CornerDistance]] = WeakKeyDictionary()


def corner_distance(part: Part, conditions: Conditions, given: float | None = None) -> CornerDistance:
    """That which is given; or a quarter of the mean wall, or of a thinner one beside a singular edge.

    A reshaped part has the smaller of its own default and that of its initial shape.
    """
    known, key = _KNOWN.setdefault(part, {}), repr((conditions.supports, conditions.loads, given))
    if key not in known:
        known[key] = _measured(part, conditions, given)
    return known[key]


def _measured(part: Part, conditions: Conditions, given: float | None) -> CornerDistance:
    mirrors = mirror_faces(part, conditions.supports)
    mean = 2 * part.volume / sum(face.area for face in part.faces if face.number not in mirrors)
    edges = singular_edges(part, conditions.supports, conditions.loads)
    thinnest = _thinnest_wall(part, edges, mirrors, mean, mean if given is None else given / _HIDING)
    if given is not None:
        return CornerDistance(given, thinnest)
    value = _preferred(_SHARE * (thinnest.thickness if thinnest else mean) * part.scale) / part.scale
    if part.initial is not part:
        value = min(value, corner_distance(part.initial, conditions).value)
    return CornerDistance(value, thinnest)


def _preferred(length: float) -> float:
    """Rounded down, so that it stays the same wherever the part lies, and while its shape changes a little."""
    decade = 10.0 ** np.floor(np.log10(_ROUNDING * length))
    return float(f"{decade * _PREFERRED[decade * _PREFERRED <= _ROUNDING * length].max(initial=1):.3g}")


def _thinnest_wall(
    part: Part, edges: Iterable[SingularEdge], mirrors: Collection[int], mean: float, longest: float
) -> Wall | None:
    """Each edge counts with the median along it, since a wedge's tip is no wall."""
    chords, inset, walls = Chords(part, longest, mirrors), max(_INSET * mean, 2 * part.tolerance), []
    for edge in edges:
        shape, faces = edge.shape, part.edge(edge.number).faces
        rows = np.flatnonzero(edge.is_singular)
        rows = rows[min(_STRIDE, len(rows)) // 2 :: _STRIDE]
        points, normals, insides = shape.points[rows], shape.normals[:, rows], shape.insides[:, rows]
        lines = []
        for side, face in enumerate((faces[0], faces[-1])):
            if face in mirrors:  # the ligament under a notch lies in the plane
                lines.append((points - inset * normals[side], insides[side]))
            else:
                lines.append((points + inset * insides[side], -normals[side]))
        if (shape.angles[rows] > 180).all():
            middles = -normals.sum(axis=0)
            lines.append((points, middles / np.linalg.norm(middles, axis=1, keepdims=True)))
        for starts, directions in lines:
            lengths = [
                inset + chords.wall(start + inset * way, way) for start, way in zip(starts, directions, strict=True)
            ]
            walls.append(Wall(float(np.sort(lengths)[len(lengths) // 2]), edge.number))
    return min((wall for wall in walls if wall.thickness < longest), key=lambda wall: wall.thickness, default=None)
