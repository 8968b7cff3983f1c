"""The places that a corner distance d could hide: thin walls, necks and small held areas. Needs no mesh.

A wall of thickness t shows its bending at d = t / 4 from a corner, on its own face. A neck of thickness t between two
deep notches has no such face, and there the singular field reaches the neck's nominal stress only at d = t / 25. The
bottom of a groove, or a held area, of width w can be read from d = w / 3 on.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from dolfinx_beztet.cad import Face, Part
from dolfinx_beztet.cad.brep.dihedral import Chords
from dolfinx_beztet.mechanics.peaks.bonds import singular_bond_edges
from dolfinx_beztet.mechanics.peaks.singular import SHARP_CORNER, SingularEdge
from dolfinx_beztet.statement.conditions import Condition
from dolfinx_beztet.statement.patches import pieces_of

WALL_SHARE = 0.25
_NECK_SHARE, _GROOVE_SHARE = 0.04, 1 / 3
_SHALLOW = 0.2  # of the neck: beside a notch that is less deep, the faces yield before the neck collapses
_THINNER = 1.2  # the factor by which a notch's neck is thinner than the material under its flanks
_STRIDE = 5  # of an edge's points, at which it is measured
_INSET = 2e-3  # of the mean wall: a line that starts on the edge itself would graze the next face


@dataclass(frozen=True)
class Narrow:
    distance: float  # the largest that suits it
    description: str
    neck: int | None = None  # the edge over it, if it is a neck
    beside: int | None = None  # the edge beside it, if it is a wall


def narrows_at_edges(
    part: Part, edges: Sequence[SingularEdge], mirrors: Collection[int], mean: float, distance: float
) -> Iterator[Narrow]:
    """At least all those that need less than this distance. `mean` is the part's mean wall."""
    chords = Chords(part, mirrors)
    for edge in edges:
        yield from _Section(part, edge, chords, least_wall(part, mean)).narrows(mirrors, distance)


def least_wall(part: Part, mean: float) -> float:
    """A thinner one is not seen. It may be no more than two faces that coincide."""
    return max(_INSET * mean, 2 * part.tolerance)


def held_areas(part: Part, conditions: Sequence[Condition], edges: Sequence[SingularEdge]) -> Iterator[Narrow]:
    """Each patch, and each group of held faces that join, is as wide as twice its area over its singular rim."""
    singular = {edge.number for edge in edges}
    for condition in (each for each in conditions if each.binds_nodes):
        patches = [pieces_of(part, [patch]) for patch in condition.patches]
        sizes = [(sum(each.areas.sum() for each in own), sum(each.rim_length for each in own)) for own in patches]
        faces = [] if patches else [part.face(number) for number in condition.selection(part).faces]
        for group in _joined(faces):
            rim = singular.intersection(edge for face in group for edge in face.edges)
            sizes.append((sum(face.area for face in group), sum(part.edge(number).length for number in rim)))
        for width in (2 * area / rim for area, rim in sizes if rim):
            yield Narrow(_GROOVE_SHARE * width, f"a held area {width:.3g} wide")


def bonded_areas(part: Part, bonds: Collection[int], mirrors: Collection[int]) -> Iterator[Narrow]:
    """The same of each group of bonds that join."""
    singular = {edge.number: edge.length for edge in singular_bond_edges(part, bonds, mirrors)}
    for group in _joined([part.divided.face(number) for number in bonds]) if bonds else ():
        if rim := sum(singular.get(edge, 0) for edge in {edge for face in group for edge in face.edges}):
            width = 2 * sum(face.area for face in group) / rim
            yield Narrow(WALL_SHARE * width, f"a bond {width:.3g} wide")


def _joined(faces: Sequence[Face]) -> list[list[Face]]:
    meets = [[not set(first.edges).isdisjoint(second.edges) for second in faces] for first in faces]
    count, labels = connected_components(np.reshape(meets, (len(faces), len(faces))))
    return [[face for face, label in zip(faces, labels, strict=True) if label == group] for group in range(count)]


class _Section:
    """Lines from some points of a singular edge. Each length is their median, since a wedge's tip is no wall."""

    def __init__(self, part: Part, edge: SingularEdge, chords: Chords, inset: float) -> None:
        rows = np.flatnonzero(edge.is_singular)
        rows = rows[min(_STRIDE, len(rows)) // 2 :: _STRIDE]
        shape, self._edge, self._chords, self._inset = edge.shape, part.edge(edge.number), chords, inset
        self._points, self._normals, self._insides = shape.points[rows], shape.normals[:, rows], shape.insides[:, rows]
        self._is_inner = bool((shape.angles[rows] > 180).all())
        self._is_corner = edge.cause == SHARP_CORNER and not self._edge.is_degenerate

    def narrows(self, mirrors: Collection[int], distance: float) -> Iterator[Narrow]:
        """Each line is followed only as far as it can show a place that needs less than `distance`."""
        faces, number = (self._edge.faces[0], self._edge.faces[-1]), self._edge.number
        flanks = [side for side, face in enumerate(faces) if face not in mirrors]
        thickest_wall, thickest_neck = distance / WALL_SHARE, distance / _NECK_SHARE
        walls = [self._wall(side, thickest_wall) for side in flanks]
        middle = self._middle(flanks)
        across = [*self._lines(*middle, thickest_neck if self._is_corner else thickest_wall)] if middle else []
        thinnest = min([self._length(across, only_walls=True), *walls])
        yield Narrow(WALL_SHARE * thinnest, f"a wall {thinnest:.3g} thick beside edge {number}", beside=number)
        if not self._is_corner:
            return
        neck = self._length(across)
        if flanks and neck < np.inf and all(self._is_higher(side, _SHALLOW * neck) for side in flanks):
            longest = min(_THINNER * neck, thickest_neck)
            if all(_THINNER * neck < self._wall(side, longest) for side in flanks):
                yield Narrow(_NECK_SHARE * neck, f"a neck {neck:.3g} thick under edge {number}", number)
        for side in flanks if len(flanks) == 2 else ():
            groove = self._groove(side, distance / _GROOVE_SHARE)
            wall = self._wall(side, thickest_neck) if groove < np.inf else np.inf
            if wall < np.inf and self._is_higher(1 - side, _SHALLOW * wall):
                suiting = max(_NECK_SHARE * wall, _GROOVE_SHARE * groove)
                yield Narrow(suiting, f"a neck {wall:.3g} thick under edge {number}", number)

    def _middle(self, flanks: Sequence[int]) -> tuple[np.ndarray, np.ndarray] | None:
        """The offsets and the directions of lines that halve the material's angle: in a half model, the mirror."""
        if len(flanks) == 1:
            return -self._normals[1 - flanks[0]], self._insides[1 - flanks[0]]
        if not self._is_inner:
            return None
        middles = -self._normals.sum(axis=0)
        # Slightly aside, or the line would leave through the very root of a notch that lies opposite.
        return self._insides[0] / 4, middles / np.linalg.norm(middles, axis=1, keepdims=True)

    def _lines(self, offsets: np.ndarray, directions: np.ndarray, longest: float) -> Iterator[tuple[float, bool]]:
        starts = self._points + self._inset * (offsets + directions)
        return map(partial(self._chords.through, longest=longest), starts, directions)

    def _length(self, lines: Iterable[tuple[float, bool]], only_walls: bool = False) -> float:
        lengths = (length if is_wall or not only_walls else np.inf for length, is_wall in lines)
        return self._inset + _median(lengths, len(self._points))

    def _wall(self, side: int, longest: float) -> float:
        """Under that side's face."""
        return self._length(self._lines(self._insides[side], -self._normals[side], longest), only_walls=True)

    def _is_higher(self, side: int, height: float) -> bool:
        """Whether that side's face is, straight from the edge."""
        return self._length(self._lines(-self._normals[side], self._insides[side], height)) > height

    def _groove(self, side: int, longest: float) -> float:
        """The width of that side's face up to the next wall. The bottom of a round hole is no groove."""
        along, lift = self._insides[side], self._inset * self._normals[side]
        starts = self._points + self._inset * along
        gaps = map(partial(self._chords.gap, longest=longest), starts + lift, starts - lift, along)
        width = self._inset + _median(gaps, len(starts))
        if width == np.inf or (
            len(along) > 1 and np.linalg.norm(np.ptp(starts + width / 2 * along, axis=0)) < width / 4
        ):
            return np.inf
        return width


def _median(lengths: Iterable[float], count: int) -> float:
    """One of so many, since some may be infinite. Once half of them are, the rest are not measured."""
    finite = []
    for taken, length in enumerate(lengths, start=1):
        if length < np.inf:
            finite.append(length)
        elif 2 * (taken - len(finite)) >= count:
            break
    return sorted(finite)[count // 2] if len(finite) > count // 2 else np.inf
