"""Which cylinders are holes or bosses, also where a plane of symmetry or a slit has cut them, and which are fillets."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.traits import Cylinder, cylinders, is_smooth, once_per_part
from dolfinx_beztet.cad.selection.turned import Axis

_NEAR = 1e-2  # a share of the radius, or radians: a spline may only approximate its cylinder
_SAMPLES = 129  # along an edge
_GAP = np.radians(8)  # between samples, beyond which the cylinder is absent
_HALF_TURN = np.radians(185)  # no fillet goes further, nor does the end of a slot
_LEAST_SWEEP = np.radians(135)  # between sharp edges: less is a shallow notch, or a fillet that has overrun its walls


@dataclass(frozen=True)
class Bore:
    """A hole, or if it is not hollow a boss: the faces of one cylinder that lie side by side round its axis."""

    faces: tuple[int, ...]
    diameter: float
    is_hollow: bool


@dataclass(frozen=True, eq=False)
class _Band:
    """Such faces, whatever they turn out to be. `points` lie on their edges, and on the mirror images of those."""

    faces: tuple[int, ...]
    cylinder: Cylinder
    points: np.ndarray
    is_blended: bool  # into a neighbour along its side
    is_sector: bool  # between two planes through its axis


@once_per_part
def holes_and_bosses(part: Part) -> list[Bore]:
    bands = [_band(part, faces) for faces in _side_by_side(part)]
    return [
        Bore(band.faces, band.cylinder.diameter, band.cylinder.is_hollow) for band in bands if _is_bore(band, bands)
    ]


def _is_bore(band: _Band, bands: list[_Band]) -> bool:
    axis = band.cylinder.axis
    if band.is_sector or _sweep(axis, band.points) > _HALF_TURN:
        return True
    if band.is_blended:
        return False
    # Slits may leave several narrow strips of one hole.
    strips = [other.points for other in bands if not other.is_blended and _are_alike(band.cylinder, other.cylinder)]
    return _sweep(axis, np.vstack(strips)) > _LEAST_SWEEP


def _side_by_side(part: Part) -> list[tuple[int, ...]]:
    """Faces that only follow each other along the axis stay apart: a pocket's corner may lie above a hole."""
    found = cylinders(part)
    groups = DisjointSet(found)
    for edge in part.edges:
        sides = [found[face] for face in edge.faces if face in found]
        if len(sides) == 2 and _are_alike(*sides) and _runs_along(sides[0].axis, edge):
            groups.merge(*edge.faces)
    return sorted(tuple(sorted(group)) for group in groups.subsets())


def _band(part: Part, faces: tuple[int, ...]) -> _Band:
    cylinder = cylinders(part)[faces[0]]
    edges = [part.edge(number) for face in faces for number in part.face(face).edges]
    points = np.vstack([_points(edge) for edge in edges])
    sides = [edge for edge in edges if set(edge.faces) - set(faces) and _runs_along(cylinder.axis, edge)]
    neighbours = {number for edge in sides for number in edge.faces} - set(faces)
    planes = [plane for number in sorted(neighbours) if (plane := part.face(number).plane) is not None]
    mirrors = [(point, normal) for point, normal in planes if _holds_axis(cylinder, point, normal)]
    for point, normal in mirrors[:1]:
        points = np.vstack([points, points - 2 * np.outer((points - point) @ normal, normal)])
    is_sector = any(np.linalg.norm(normal - mirrors[0][1]) > _NEAR for _, normal in mirrors)
    return _Band(faces, cylinder, points, any(is_smooth(part, edge) for edge in sides), is_sector)


def _are_alike(one: Cylinder, other: Cylinder) -> bool:
    near = _NEAR * one.diameter / 2
    return bool(
        one.is_hollow == other.is_hollow
        and abs(one.diameter - other.diameter) <= near
        and np.linalg.norm(np.cross(one.axis.direction, other.axis.direction)) <= _NEAR
        and np.linalg.norm(np.cross(one.axis.direction, other.axis.origin - one.axis.origin)) <= near
    )


def _holds_axis(cylinder: Cylinder, point: np.ndarray, normal: np.ndarray) -> bool:
    axis = cylinder.axis
    return (
        abs(normal @ axis.direction) <= _NEAR and abs(normal @ (axis.origin - point)) <= _NEAR * cylinder.diameter / 2
    )


def _runs_along(axis: Axis, edge: Edge) -> bool:
    """Whether the edge goes further along the axis than round it."""
    points = _points(edge)
    return bool(np.ptp(points @ axis.direction) > np.abs(np.diff(axis.across(points))).sum())


def _points(edge: Edge) -> np.ndarray:
    return edge.evaluate(np.linspace(*edge.interval, _SAMPLES))


def _sweep(axis: Axis, points: np.ndarray) -> float:
    """The angle that the points cover round the axis."""
    angles = np.sort(np.angle(axis.across(points)))
    steps = np.diff(angles, append=angles[0] + 2 * np.pi)
    return float(steps[steps < _GAP].sum())
