"""How the faces meet along an edge, and how thick the material is under it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from OCP.gp import gp_Dir, gp_Lin, gp_Pnt
from OCP.IntCurvesFace import IntCurvesFace_ShapeIntersector
from OCP.TopAbs import TopAbs_FORWARD

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.kernel import edge_uses, numbered
from dolfinx_beztet.cad.brep.part import Part

# Radians within which two faces are tangent. Files from other systems miss tangency by up to half a degree.
TANGENT = 0.015
OPPOSITE = np.cos(np.radians(30))  # a face that is tilted further from a line's direction bounds no wall with it
_MOST_MIRRORS = 3


@dataclass(frozen=True)
class Dihedral:
    """The two sides of an edge at k points. A seam and a pole have the same face on both."""

    points: np.ndarray  # (k, 3)
    normals: np.ndarray  # (2, k, 3), outward
    insides: np.ndarray  # (2, k, 3): across the edge and into each face

    @property
    def angles(self) -> np.ndarray:
        """Through the material, in degrees: 90 on a cube's edge, 180 where the faces are tangent, 270 in a corner."""
        turns = np.degrees(np.arccos(np.einsum("ki,ki->k", *self.normals).clip(-1, 1)))
        rises = np.einsum("ski,ski->k", self.insides, self.normals[::-1])
        return 180 + np.copysign(turns, rises)


def dihedral(part: Part, edge: Edge, count: int) -> Dihedral:
    """At the middles of so many equal steps of the edge's parameter."""
    first, last = edge.interval
    return dihedral_at(part, edge, first + (last - first) * (np.arange(count) + 0.5) / count)


def dihedral_at(part: Part, edge: Edge, t: np.ndarray) -> Dihedral:
    if edge.is_degenerate:
        return _at_pole(part.face(edge.faces[0]), edge, t)
    normals, insides = [], []
    for face in (part.face(edge.faces[0]), part.face(edge.faces[-1])):
        normal = face.normals(edge.uv(face.number, t)[0])
        use = next(use for use in edge_uses(face.shape.Oriented(TopAbs_FORWARD)) if use.IsSame(edge.shape))
        sense = face.sense * (1 if use.Orientation() == TopAbs_FORWARD else -1)
        normals.append(normal)
        insides.append(_unit(sense * np.cross(normal, edge.tangents(t))))  # a face lies to the left of its edges
    if edge.is_seam:
        normals[1], insides[1] = part.face(edge.faces[0]).normals(edge.uv(edge.faces[0], t)[1]), -insides[0]
    return Dihedral(edge.evaluate(t), np.array(normals), np.array(insides))


def _at_pole(face: Face, edge: Edge, t: np.ndarray) -> Dihedral:
    """Each direction from the pole, with the one half way round from it."""
    uv, points = edge.uv(face.number, t)[0], edge.evaluate(t)
    across = np.ptp(uv, axis=0) < 1e-6 * np.ptp(face.uv_bounds, axis=0)
    beside = uv + 1e-3 * across * (face.uv_bounds.mean(axis=0) - uv)
    normals, insides = face.normals(beside), _unit(face.evaluate(beside) - points)
    both = (np.array([each, np.roll(each, len(t) // 2, axis=0)]) for each in (normals, insides))
    return Dihedral(points, *both)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-300)


class Chords:
    """Straight lines through the material. At the faces `mirrors` they go on in the image.

    A line costs by its length, so each is followed only as far as `longest`, and is infinite beyond.
    """

    def __init__(self, part: Part, mirrors: Collection[int]) -> None:
        self._part, self._mirrors = part, mirrors
        self._numbers = numbered([face.shape for face in part.faces])
        self._intersector = IntCurvesFace_ShapeIntersector()
        self._intersector.Load(part.solid, 1e-7)

    def through(self, start: np.ndarray, direction: np.ndarray, longest: float) -> tuple[float, bool]:
        """How far it is to any face, and whether that lies opposite, so that the line crosses a wall."""
        length = 0.0
        for _ in range(_MOST_MIRRORS):
            if (found := self._exit(start, direction, longest - length)) is None:
                break
            step, face, normal = found
            length += step
            if face not in self._mirrors:
                return length, bool(normal @ direction > OPPOSITE)
            start, direction = start + step * direction, direction - 2 * (normal @ direction) * normal
        return np.inf, False

    def gap(self, above: np.ndarray, below: np.ndarray, direction: np.ndarray, longest: float) -> float:
        """How far a face runs up to the next wall, or to that wall's image. The points lie just off its two sides."""
        wall = self._exit(above, direction, longest, sense=-1)
        end = self._exit(below, direction, longest) if self._mirrors else None
        return min(wall[0] if wall else np.inf, 2 * end[0] if end and end[1] in self._mirrors else np.inf)

    def _exit(
        self, start: np.ndarray, direction: np.ndarray, longest: float, sense: int = 1
    ) -> tuple[float, int, np.ndarray] | None:
        """The length to the first face through which the line leaves, or for -1 enters; its number and its normal."""
        hits, scale = self._intersector, self._part.scale
        hits.Perform(gp_Lin(gp_Pnt(*scale * start), gp_Dir(*direction)), 0.0, scale * longest)
        for index in sorted(range(1, hits.NbPnt() + 1), key=hits.WParameter):
            face = self._part.face(self._numbers.FindIndex(hits.Face(index)))
            normal = face.normals([hits.UParameter(index), hits.VParameter(index)])[0]
            if sense * normal @ direction > 1e-3:
                return hits.WParameter(index) / scale, face.number, normal
        return None
