"""From what a user asks to be changed and kept, to the design of the right kind."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dolfinx_beztet.cad import Part, by_number, select
from dolfinx_beztet.cad.rebuild.bodies import with_bodies
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design.control_points import variable_modes
from dolfinx_beztet.design.design import Design
from dolfinx_beztet.design.dimensions import JointDesign, dimension_design
from dolfinx_beztet.design.keeping import Kept, find_kept
from dolfinx_beztet.design.modes import combine
from dolfinx_beztet.design.morph import MorphDesign, Roles, natural_scale
from dolfinx_beztet.design.nets import face_modes
from dolfinx_beztet.design.obstacles import Surroundings
from dolfinx_beztet.design.spline_design import SplineDesign
from dolfinx_beztet.design.surface_design import SQUEEZE, SurfaceDesign
from dolfinx_beztet.design.topology.plan import Plan
from dolfinx_beztet.design.turning import keeps_surface, with_turning_faces
from dolfinx_beztet.statement.designs.dimension import Dimension
from dolfinx_beztet.statement.designs.items import FaceDesign, Item, Keep, Moving, Space, Variable, common_squeeze
from dolfinx_beztet.statement.designs.topology import Topology as TopologyTable

_FINEST_MORPH = 0.4  # of the default spacing; finer, and a box would hold far more variables than nets do
_MANY_FACES = 12  # beyond this, nets take long to set up and lock each other at their edges


@activity("Setting up the design")
def create_design(
    part: Part,
    items: Sequence[Item | TopologyTable],
    *,
    keep: Collection[int] = (),
    mirrors: Collection[int] = (),
    keep_edges: Collection[int] = (),
) -> Design:
    """The design of these items. Not collective.

    Args:
        part: The initial shape.
        items: At least one `FaceDesign`, `Variable` or `Dimension`, and any `Keep` and `Space`. The variables of
            nets come first, then the `Variable`s and the `Dimension`s in their order, then those of the morph.
            With a `Topology`, they act on the solid that its stage leaves; by default on the rest of it.
        keep: The numbers of faces that are held or loaded. They change their surface only if an item names them,
            and a morph leaves them as they are.
        mirrors: The numbers of flat faces that are planes of symmetry of a larger part. A design face that starts
            square to one stays square to it.
        keep_edges: The numbers of edges that are held or loaded, which a morph leaves as they are.
    """
    stages = _of_kind(items, TopologyTable)
    if len(stages) > 1:
        raise InputError("A design takes one Topology. Remove the others.")
    others = [item for item in items if not isinstance(item, TopologyTable)]
    if stages and not any(isinstance(item, Moving) for item in others):
        others.append(FaceDesign("rest"))
    plan = Plan(part, stages[0], others, keep, mirrors, keep_edges) if stages else None
    design = _create(part, others, keep, mirrors, keep_edges, stored_format=None)
    design.topology = plan
    return design


def _create(
    part: Part,
    items: Sequence[Item],
    keep: Collection[int],
    mirrors: Collection[int],
    keep_edges: Collection[int],
    stored_format: int | None,
) -> Design:
    """With a `stored_format`, the design that such checkpoints speak of. The first has only nets."""
    has_only_nets = stored_format == 1
    tables, variables, dimensions = _of_kind(items, FaceDesign), _of_kind(items, Variable), _of_kind(items, Dimension)
    if not (tables or variables or dimensions) or not all(isinstance(item, Moving | Keep | Space) for item in items):
        raise InputError(
            "A design needs a list of at least one FaceDesign, Variable or Dimension, and else only Keep or Space."
        )
    if curved := [face for face in mirrors if part.face(face).plane is None]:
        raise InputError(f"Faces {curved} are not flat, so they cannot be planes of symmetry.")
    kept = find_kept(part, _of_kind(items, Keep))
    carrying = frozenset(keep) - {*mirrors, *kept.sliding}
    # Beside "rest", what carries a condition is kept from nets too, unless one of them names it.
    has_rest = any(table.on == "rest" for table in tables)
    topology = Topology(part, kept.still | carrying if has_rest else kept.still)
    by_points = variable_modes(topology, variables, keep, mirrors) if variables else None
    pinned = frozenset(() if by_points is None else by_points.nets.spaces)
    spaces = _of_kind(items, Space)
    surroundings = Surroundings(part, spaces, kept.margins) if dimensions else None
    sized = dimension_design(topology, dimensions, surroundings) if surroundings is not None else None
    edited = set(() if sized is None else sized.faces)
    named = _named_faces(part, tables, taken={*kept.faces, *keep, *mirrors, *pinned, *edited})
    if both := sorted(edited & {*pinned, *(face for _, faces in named for face in faces)}):
        raise InputError(f"Faces {both} are changed by a dimension, and by a design or a variable. Use one of the two.")
    kept.check_not_named([*pinned, *(face for _, faces in named for face in faces)])
    morphed = [(table, faces) for table, faces in named if _is_morphed(part, table, faces) and not has_only_nets]
    netted = [pair for pair in named if not any(pair[0] is table for table, _ in morphed)]
    if (turning := with_turning_faces(part, netted, morphed, {*kept.edges, *keep_edges, *part.rims})) is not part:
        return _create(with_bodies(turning, part), items, keep, mirrors, keep_edges, stored_format)
    nets = [replace(table, on=by_number(part, faces)) for table, faces in netted]
    if surroundings is None:
        surroundings = Surroundings(part, spaces, kept.margins if nets or variables else None)

    inner: SurfaceDesign | None = sized
    if sized is not None:
        kept.check_not_edited(sized.motion, sized.faces)
    if nets or variables:
        modes = [face_modes(topology, nets, mirrors, pinned, not has_only_nets)] if nets else []
        if by_points is not None:
            motion = SplineDesign(topology, by_points, SQUEEZE, surroundings).motion
            if nets and (both := sorted(modes[0].nets.spaces.keys() & (motion.faces | motion.trimmed_faces))):
                raise InputError(f"Faces {both} are changed by a design and by a variable. Use one of the two.")
            modes.append(by_points)
        squeeze = common_squeeze([*nets, *variables], SQUEEZE)
        by_face = {face: table for table, faces in netted for face in faces}
        splines = SplineDesign(topology, combine(modes), squeeze, surroundings, by_face, mirrors)
        kept.check_not_moved(splines.motion)
        inner = splines if sized is None else JointDesign(splines, sized, surroundings)
    if inner is not None:
        _check_bonds(part, inner)
    if morphed or inner is None:
        roles = _roles(topology, morphed, kept, inner, carrying, set(mirrors), set(keep_edges))
        design: Design = MorphDesign(topology, roles, inner, surroundings, may_refine=stored_format is None)
    else:
        design = inner
    design.as_released = partial(_create, part, items, keep, mirrors, keep_edges)
    return design


def _check_bonds(part: Part, design: SurfaceDesign) -> None:
    if moved := sorted(design.motion.moving_edges.intersection(part.rims)):
        faces = sorted({face for edge in moved for face in part.edge(edge).faces})
        raise InputError(
            f"A bond between two bodies ends on faces {faces}, and cannot move with them. Take them out of their "
            'dimension or design, or free them by a [[design]] with method = "morph", which leaves the bond in place.'
        )


def _of_kind[T](items: Sequence[object], kind: type[T]) -> list[T]:
    return [item for item in items if isinstance(item, kind)]


def _named_faces(part: Part, tables: list[FaceDesign], taken: set[int]) -> list[tuple[FaceDesign, list[int]]]:
    """Each table with its faces. The rest is what neither another table names nor is `taken`."""
    faces: dict[int, list[int]] = {}
    named: set[int] = set()
    for place, table in enumerate(tables):
        if table.on != "rest":
            selection = select(part, table.on)
            if selection.edges:
                raise InputError(f"A design is `on` faces, but {table.on} picks edges {list(selection.edges)}.")
            if twice := sorted(named & set(selection.faces)):
                raise InputError(f"Faces {twice} are named by two designs. Name each face once.")
            faces[place] = list(selection.faces)
            named.update(selection.faces)
    rest = [face.number for face in part.faces if face.number not in named | taken]
    if len(tables) - len(faces) > 1:
        raise InputError('Two designs are on "rest". Keep one of them.')
    if len(faces) < len(tables) and not rest:
        raise InputError('No face is left for "rest": all are kept, held, loaded or in another table. Free some.')
    return [(table, faces.get(place, rest)) for place, table in enumerate(tables)]


def _is_morphed(part: Part, table: FaceDesign, faces: list[int]) -> bool:
    """Many faces are, unless their keys ask for what only nets can give on part of a solid."""
    if table.method is not None:
        return table.method == "morph"
    is_plain = not len(table.axes) and table.extrude is None and not table.planes and table.axis is None
    is_coarse = table.spacing is None or table.spacing > _FINEST_MORPH * natural_scale(part)
    return table.on == "rest" or (len(faces) > _MANY_FACES and is_plain and is_coarse)


def _roles(
    topology: Topology,
    morphed: list[tuple[FaceDesign, list[int]]],
    kept: Kept,
    inner: SurfaceDesign | None,
    carrying: frozenset[int],
    mirrors: set[int],
    carrying_edges: set[int],
) -> Roles:
    if len({table.manner for table, _ in morphed}) > 1:
        raise InputError(
            "Morphed faces share one map of space, so their tables must agree on `move`, `extrude`, `symmetry`, "
            '`revolve` and `cyclic`. Make them agree, or give one of them method = "net".'
        )
    part = topology.part
    free = {face: table for table, faces in morphed for face in faces}
    if morphed and (axis := morphed[0][0].revolution) is not None:
        free = {face: table for face, table in free.items() if not keeps_surface(part.face(face), axis)}
    of_inner = set() if inner is None else set(inner.faces)
    still = kept.still | of_inner | carrying
    sliding = {face.number for face in part.faces if topology.slide(face.number).any()} - still - free.keys()
    # Wherever a net may take its faces, the morph must leave them alone.
    margins = kept.margins | ({} if inner is None else dict.fromkeys(of_inner, 1.05 * inner.motion.furthest))
    edges = kept.edges | carrying_edges | {*part.rims}
    roles = Roles(free, frozenset(sliding), frozenset(mirrors & sliding), frozenset(edges), margins)
    # A flat face that can only move within itself stays a plane.
    planes = {face: plane[1] for face in free if (plane := part.face(face).plane) and topology.slide(face).any()}
    flat = {face for face, normal in planes.items() if np.allclose(roles.forbidden @ normal, normal, atol=1e-9)}
    if flat == free.keys():
        raise InputError(f"`move` and `extrude` leave faces {sorted(free)} no way to change their shape. Drop either.")
    return replace(roles, free={face: free[face] for face in free if face not in flat}, sliding=roles.sliding | flat)
