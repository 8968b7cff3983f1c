"""What a designer knows a face or an edge by: a cylinder's size and axis, a name, a colour, a smooth joint."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Surface
from scipy.cluster.hierarchy import DisjointSet

from dolfinx_beztet.cad.brep.dihedral import TANGENT
from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.kernel import coordinates
from dolfinx_beztet.cad.brep.labels import Label
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.turned import Axis, turned_surface

_STRAIGHT = 2e-3  # radians by which the profile of a spline that approximates a cylinder may slant or bend


@dataclass(frozen=True)
class Cylinder:
    """The origin of `axis` is level with the middle of the face. A hollow one has the material outside."""

    axis: Axis
    diameter: float
    is_hollow: bool


def once_per_part[T](find: Callable[[Part], T]) -> Callable[[Part], T]:
    """Keep a result, which must not refer to the part, for as long as the part lives."""
    known: WeakKeyDictionary[Part, T] = WeakKeyDictionary()

    @wraps(find)
    def recall(part: Part) -> T:
        if part not in known:
            known[part] = find(part)
        return known[part]

    return recall


@once_per_part
def cylinders(part: Part) -> dict[int, Cylinder]:
    """By face number, also where they are stored as splines."""
    return {face.number: found for face in part.faces if (found := _cylinder(part, face))}


def _cylinder(part: Part, face: Face) -> Cylinder | None:
    if face.kind == "cylinder":
        line = BRepAdaptor_Surface(face.shape).Cylinder().Axis()
        origin, direction = coordinates(line.Location()) / part.scale, coordinates(line.Direction())
    elif face.kind in ("plane", "cone", "sphere", "torus") or (surface := turned_surface(face)) is None:
        return None
    else:
        origin, direction = surface.axis.origin, surface.axis.direction
        height = np.ptp(face.evaluate(face.grid(3)) @ direction)
        if max(abs(surface.normal[1]), abs(surface.curvature) * height) > _STRAIGHT:
            return None
    middle = face.uv_bounds.mean(axis=0)
    point, normal = face.evaluate(middle)[0], face.normals(middle)[0]
    centre = origin + ((point - origin) @ direction) * direction
    direction = direction * np.sign(direction[np.abs(direction).round(9).argmax()])
    return Cylinder(
        Axis(centre, direction), 2 * float(np.linalg.norm(point - centre)), bool((point - centre) @ normal < 0)
    )


def is_smooth(part: Part, edge: Edge) -> bool:
    """Whether two faces meet at the edge without an angle."""
    if len(edge.faces) != 2:
        return False
    t = np.linspace(*edge.interval, 7)[1:-1]
    one, other = (part.face(face).normals(edge.uv(face, t)[0]) for face in edge.faces)
    return bool(np.linalg.norm(one - other, axis=1).max() <= TANGENT)


def smooth_chain(part: Part, faces: Iterable[int]) -> set[int]:
    """These faces, and all that can be reached from them across smooth edges."""
    chains = _chains(part)
    return {number for face in faces for number in chains[face]}


@once_per_part
def _chains(part: Part) -> dict[int, frozenset[int]]:
    groups = DisjointSet(face.number for face in part.faces)
    for edge in part.edges:
        if not edge.is_degenerate and is_smooth(part, edge):
            groups.merge(*edge.faces)
    return {face: chain for chain in map(frozenset, groups.subsets()) for face in chain}


def name_of(part: Part, face: int) -> str:
    """As the file gives it; empty if it gives none."""
    return part.labels.faces.get(face, Label()).name


def color_of(part: Part, face: int) -> str:
    """As "#rrggbb": the face's own, or else the solid's. Empty if the file gives neither."""
    color = part.labels.faces.get(face, Label()).over(part.labels.solid).color
    return "" if color is None else "#" + "".join(f"{round(255 * min(max(share, 0), 1)):02x}" for share in color)
