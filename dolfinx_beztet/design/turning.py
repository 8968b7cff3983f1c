"""The faces that turn with a table's `revolve` or `cyclic`, checked and given parameters that turn with them."""

from collections.abc import Collection, Sequence

import numpy as np

from dolfinx_beztet.cad import Face, Part
from dolfinx_beztet.cad.rebuild.profiles import with_angles
from dolfinx_beztet.cad.selection.turned import turned_surface
from dolfinx_beztet.cad.splines.sweeps import Revolution, has_angle, is_swept, lean
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.statement.designs.items import FaceDesign

_LEAN = 1e-5  # the sine by which an axis may be off; ten times as much costs a net a tenth of its motion


def with_turning_faces(
    part: Part,
    nets: Sequence[tuple[FaceDesign, list[int]]],
    morphed: Sequence[tuple[FaceDesign, list[int]]],
    edges: Collection[int],
) -> Part:
    """The same solid, in which the angle round its axis is the u of each face that needs it. No `edges` are cut."""
    axes: dict[int, Revolution] = {}
    for table, numbers in [*nets, *morphed]:
        if table.axis is not None:
            _check_exact(part, table.axis, "cyclic" if table.revolve is None else "revolve")
        if table.revolution is not None:
            faces = _turned_faces(part, table, table.revolution, numbers)
            axes |= {face.number: table.revolution for face in faces if face.plane is None or _moves_axially(table)}
    for table, numbers in nets:
        if table.pattern is not None:  # a net repeats exactly only where its knots do
            axes |= {
                number: table.pattern.axis for number in numbers if is_swept(part.face(number), table.pattern.axis)
            }
    return with_angles(part, {face: axis for face, axis in axes.items() if not has_angle(part.face(face), axis)}, edges)


def keeps_surface(face: Face, axis: Revolution) -> bool:
    """Whether a face of "rest" is no turned one, but a hole along the axis or a cut through it."""
    if is_swept(face, axis) or not len(face.slide_directions):
        return False
    if face.plane is not None:
        point, normal = face.plane
        return bool(abs(normal @ axis.direction) + abs(normal @ (point - axis.origin)) / np.sqrt(face.area) < 1e-6)
    return bool(abs(face.slide_directions[0] @ axis.direction) > 1 - 1e-9)


def _check_exact(part: Part, axis: Revolution, key: str) -> None:
    """Refuse an axis that is the part's own, but rounded too far. A spline is itself too rough to tell."""
    exact = [
        face for face in part.faces if face.kind in ("plane", "cylinder", "cone", "torus") and is_swept(face, axis)
    ]
    if not exact:
        return
    face = max(exact, key=lambda face: (face.plane is None, face.area))
    if lean(face, axis) > _LEAN:
        surface = turned_surface(face)
        own = Revolution(axis.origin, face.normals(face.grid(1))[0]) if surface is None else surface.axis
        direction, at = (np.round(values, 9).tolist() for values in (own.direction, own.origin))
        raise InputError(
            f"The axis of `{key}` is slightly off that of face {face.number}. Give it as axis = {direction}, at = {at}."
        )


def _turned_faces(part: Part, table: FaceDesign, axis: Revolution, numbers: list[int]) -> list[Face]:
    """Refuse a face that is named and not turned; and the rest of a part that has no round face about the axis."""
    turned = [face for face in map(part.face, numbers) if is_swept(face, axis)]
    others = sorted(set(numbers) - {face.number for face in turned})
    if others and (table.on != "rest" or not any(face.plane is None and is_swept(face, axis) for face in part.faces)):
        raise InputError(
            f"Faces {others} are not turned about the axis of `revolve` {dict(table.revolve or {})}. "
            "Correct `axis` or `at`, or leave those faces out: a hole or a slot that is not named keeps its surface."
        )
    return turned


def _moves_axially(table: FaceDesign) -> bool:
    """If not, a flat face stays flat."""
    assert table.revolution is not None
    return not len(table.axes) or bool(np.abs(table.axes @ table.revolution.direction).max() > 0.5)
