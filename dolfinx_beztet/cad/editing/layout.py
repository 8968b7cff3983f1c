"""How the faces of a part meet: which lie in one surface, and which are fillets that roll on others."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dolfinx_beztet.cad.brep.dihedral import TANGENT
from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.editing.implicit import ImplicitSurfaces, dot
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.selection.traits import is_smooth
from dolfinx_beztet.cad.selection.turned import Axis

# sharp: at an angle. split: within one surface. rolling: a fillet's side. joint: where a fillet goes on in another
# face. smooth: any other tangent edge, which only a freeform face can have.
type Meeting = Literal["sharp", "split", "rolling", "joint", "smooth"]

_ALIKE = 2e-3  # of a radius
_HALF_TURN = np.radians(179)
_WIDE_TURN = np.radians(120)  # the small end of a tapered link turns by more, and a rounded corner by less


@dataclass(frozen=True)
class Contact:
    """Along `edge`, the surface `ball` is swept by balls that touch the surface `support`, or go on along it.

    A chamfer is no such surface, but follows as one whose balls are the points of the edge.
    """

    edge: int
    ball: int
    support: int
    kind: Meeting | Literal["chamfer"]

    @property
    def is_joint(self) -> bool:
        return self.kind == "joint"


class Layout:
    """Joined faces in one surface go by the lowest of their numbers, which `surfaces` gives for each face."""

    def __init__(self, part: Part) -> None:
        self.part, self.topology, self.implicit = part, Topology(part), ImplicitSurfaces(part)
        self.meetings: dict[int, Meeting] = {}
        contacts = []
        for edge in part.edges:
            self.meetings[edge.number], ball = self._meeting(edge)
            if ball:
                contacts.append((edge.number, ball, sum(edge.faces) - ball))
        splits = [edge.faces for edge in part.edges if self.meetings[edge.number] == "split" and len(edge.faces) == 2]
        self.surfaces = _lowest_joined(len(part.faces), splits)
        self.contacts = [
            Contact(edge, int(self.surfaces[ball]), int(self.surfaces[support]), self.meetings[edge])
            for edge, ball, support in contacts
        ]
        self._sweeps: dict[int, float] = {}

    def faces_of(self, surfaces: Iterable[int]) -> list[int]:
        """All faces that lie in these surfaces."""
        return np.flatnonzero(np.isin(self.surfaces, list(surfaces))).tolist()

    def surfaces_of(self, faces: Iterable[int]) -> set[int]:
        """The surfaces in which these faces lie."""
        return set(self.surfaces[list(faces)].tolist())

    def chained(self, surfaces: Collection[int]) -> set[int]:
        """These surfaces, and all in which their fillets go on at the same radius."""
        return self.surfaces_of(np.flatnonzero(np.isin(self._chains, self._chains[list(surfaces)])))

    def with_countersinks(self, surfaces: Collection[int]) -> set[int]:
        """These surfaces, and the cones on their axes that they meet: chamfers and the points of drills."""
        kinds, found = self.implicit.kinds, set(surfaces)
        for pair in (self.surfaces[list(edge.faces)].tolist() for edge in self.part.edges if len(edge.faces) == 2):
            for one, other in (pair, pair[::-1]):
                if one in surfaces and (kinds[one], kinds[other]) == ("cylinder", "cone") and self.is_coaxial(*pair):
                    found.add(other)
        return found

    def sides(self, surface: int) -> set[int]:
        """The surfaces on which a fillet rolls."""
        return {contact.support for contact in self.contacts if contact.ball == surface and not contact.is_joint}

    def is_closed(self, surface: int) -> bool:
        """Whether it is a cylinder that goes all round: a hole or a boss."""
        return self.implicit.kinds[surface] == "cylinder" and self.sweep(surface) > 2 * np.pi - 0.2

    def is_slot_end(self, surface: int) -> bool:
        """Whether it is the round end of a slot or a link, whose axis means more than its sides."""
        if self.implicit.kinds[surface] != "cylinder" or not self.sides(surface) or self.is_closed(surface):
            return False
        sweep = self.sweep(surface)
        return sweep > _HALF_TURN or (sweep > _WIDE_TURN and any(self.is_coaxial(surface, s) for s in self._closed))

    def is_coaxial(self, one: int, other: int) -> bool:
        """Whether two turned surfaces share their axis."""
        axes, origins = self.implicit.axes, self.implicit.origins
        apart = np.cross(axes[one], [axes[other], (origins[other] - origins[one]) / self.part.diagonal])
        return bool(np.abs(apart).max() < 1e-4)

    def sweep(self, surface: int) -> float:
        """The angle by which a turned surface's faces go round its axis."""
        if surface not in self._sweeps:
            edges = [self.part.edge(edge) for face in self.faces_of([surface]) for edge in self.part.face(face).edges]
            points = np.vstack([edge.evaluate(np.linspace(*edge.interval, 65)) for edge in edges])
            angles = np.sort(np.angle(Axis(self.implicit.origins[surface], self.implicit.axes[surface]).across(points)))
            self._sweeps[surface] = 2 * np.pi - np.diff(angles, append=angles[0] + 2 * np.pi).max()
        return self._sweeps[surface]

    @cached_property
    def _closed(self) -> list[int]:
        return [surface for surface in np.unique(self.surfaces[1:]).tolist() if self.is_closed(surface)]

    @cached_property
    def _chains(self) -> np.ndarray:
        joints = [(contact.ball, contact.support) for contact in self.contacts if contact.is_joint]
        sharp = [self.surfaces[list(edge.faces)] for edge in self.part.edges if self.meetings[edge.number] == "sharp"]
        return _lowest_joined(len(self.part.faces), [*joints, *filter(self._is_mitre, sharp)])

    def _is_mitre(self, surfaces: np.ndarray) -> bool:
        """Whether two fillets of one radius roll on one face, and meet at a corner."""
        one, other = map(self.implicit.radius, surfaces)
        return abs(one - other) < _ALIKE * abs(one) and bool(self.sides(surfaces[0]) & self.sides(surfaces[1]))

    def _meeting(self, edge: Edge) -> tuple[Meeting, int]:
        """Also the face that is the fillet, or 0."""
        if len(edge.faces) != 2:
            return "split", 0
        if not is_smooth(self.part, edge):
            return "sharp", 0
        kinds = self.implicit.kinds[list(edge.faces)].tolist()
        if kinds[0] == kinds[1] != "freeform" and (kinds[0] == "plane" or self._share_a_surface(*edge.faces)):
            return "split", 0
        t = np.linspace(*edge.interval, 7)[1:-1]
        points, along = edge.evaluate(t), edge.tangents(t)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        radii, rolls = {}, {}
        for face, kind in zip(edge.faces, kinds, strict=True):
            if kind not in ("plane", "freeform"):
                radii[face] = self.implicit.ball_radii(face, points).mean()
                rolls[face] = kind == "sphere" or self._runs_along(face, points, along)
        spheres = [face for face in radii if self.implicit.kinds[face] == "sphere"]
        is_across = len(radii) == 2 and all(face in spheres or not rolls[face] for face in radii)
        if is_across and np.ptp(list(radii.values())) < _ALIKE * abs(radii[edge.faces[0]]):
            return "joint", spheres[0] if spheres else edge.faces[0]
        balls = [face for face in rolls if rolls[face]]
        return ("rolling", min(balls, key=lambda face: float(f"{abs(radii[face]):.6g}"))) if balls else ("smooth", 0)

    def _runs_along(self, face: int, points: np.ndarray, along: np.ndarray) -> bool:
        """Whether an edge runs the way that the face's balls roll."""
        if self.implicit.kinds[face] == "cone":
            return bool(
                np.linalg.norm(np.ptp(along, axis=0)) < TANGENT and abs(along[0] @ self.implicit.axes[face]) > TANGENT
            )
        faces = np.full(len(points), face)
        spines = self.implicit.spines(faces, self.implicit.at_rest()[faces], points)
        return bool(np.abs(dot(spines, along)).min() > 0.999)

    def _share_a_surface(self, one: int, other: int) -> bool:
        face = self.part.face(one)
        points = face.evaluate(face.grid(3))
        faces = np.full(len(points), other)
        heights = self.implicit.measure(faces, self.implicit.at_rest()[faces], points)[0]
        return bool(np.abs(heights).max() < self.part.tolerance + 1e-5 * self.implicit.sizes[one])


def _lowest_joined(count: int, pairs: Iterable[Iterable[int]]) -> np.ndarray:
    """For each number up to `count`, the lowest to which the pairs lead from it."""
    groups = DisjointSet(range(count + 1))
    for pair in pairs:
        groups.merge(*pair)
    return np.array([min(groups.subset(number)) for number in range(count + 1)])
