"""What the `Keep` items of a design hold."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dolfinx_beztet.cad import Part, select
from dolfinx_beztet.cad.rebuild.motion import FaceMotion
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.statement.designs.items import Keep


@dataclass(frozen=True)
class Kept:
    """The faces `still` and the `edges` stay as they are, and the faces `sliding` keep their surface."""

    still: frozenset[int]
    sliding: frozenset[int]
    edges: frozenset[int]
    margins: dict[int, float]

    @property
    def faces(self) -> frozenset[int]:
        return self.still | self.sliding

    def check_not_named(self, changed: Collection[int]) -> None:
        if both := sorted(self.faces.intersection(changed)):
            raise InputError(f"Faces {both} are kept, and changed by a design or a variable. Choose one of the two.")

    def check_not_moved(self, motion: FaceMotion) -> None:
        if moved := sorted(self.edges & motion.moving_edges):
            raise InputError(f"Edges {moved} are kept, but a design moves them. Keep a face beside them instead.")

    def check_not_edited(self, motion: FaceMotion, faces: Collection[int]) -> None:
        """For the motion of dimensions, which change the surfaces of `faces`."""
        trimmed = {face for edge in motion.moving_edges for face in motion.part.edge(edge).faces}
        if changed := sorted(self.faces.intersection(faces)):
            raise InputError(f"Faces {changed} are kept, but a dimension moves them. Choose one of the two.")
        if changed := sorted(self.still & trimmed):
            raise InputError(
                f"Faces {changed} are kept, but a dimension moves their edges. Keep them with slide = true."
            )
        self.check_not_moved(motion)


def find_kept(part: Part, items: Sequence[Keep]) -> Kept:
    """Where two items name one face, the stricter holds."""
    still: set[int] = set()
    sliding: set[int] = set()
    edges: set[int] = set()
    margins: dict[int, float] = {}
    for item in items:
        selection = select(part, item.on)
        if selection.edges and (item.slide or item.margin):
            raise InputError(f"`slide` and `margin` are for faces, but {item.on} picks edges {list(selection.edges)}.")
        (sliding if item.slide else still).update(selection.faces)
        edges.update(selection.edges)
        margins |= {face: item.margin for face in selection.faces if item.margin > margins.get(face, 0)}
    if sliding:
        topology = Topology(part)
        if rigid := [face for face in sorted(sliding - still) if not topology.slide(face).any()]:
            raise InputError(
                f"Faces {rigid} cannot be trimmed anew: only planes, cylinders and extrusions can. "
                "Keep them without `slide`."
            )
    return Kept(frozenset(still), frozenset(sliding - still), frozenset(edges), margins)
