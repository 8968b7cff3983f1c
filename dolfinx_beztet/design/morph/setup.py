"""From the roles of a part's faces to the field that morphs it."""

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_fill_holes
from scipy.spatial import KDTree

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.splines.sweeps import Revolution
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design.morph.box import SplineBox, create_box, find_frame
from dolfinx_beztet.design.morph.cutoff import Cutoff, Factors
from dolfinx_beztet.design.morph.cylindrical import RepeatedCutoff, RevolvedCutoff, cylindrical_box
from dolfinx_beztet.design.morph.field import MorphField
from dolfinx_beztet.design.morph.holds import find_holds
from dolfinx_beztet.design.morph.roles import Roles
from dolfinx_beztet.design.obstacles import faces_text
from dolfinx_beztet.design.surface.distance import TriangleSurface
from dolfinx_beztet.design.surface.points import scatter
from dolfinx_beztet.design.surface.validity import place_text

_SURFACE_SAMPLES, _VOLUME_SAMPLES = 6, 4  # in a spacing, along a line
_FADE = 1.5  # spacings over which the cut-off rises; fewer leave a ledge with tight radii around what is kept
_NUDGE = 1e-4  # of the spacing
_ASYMMETRY = 1e-3  # of the diagonal


def natural_scale(part: Part) -> float:
    """A length that suits the part, whatever its unit and position: a seventh of the side of a cube of its area."""
    return float(np.sqrt(sum(face.area for face in part.faces) / 6) / 7)


def create_field(
    topology: Topology, roles: Roles, spacing: float, degree: int, preceding: int
) -> tuple[MorphField, np.ndarray, np.ndarray]:
    """The field, the nearest face to each of its samples, and those samples that fill the material evenly.

    The field's variables come after so many `preceding` ones.
    """
    part, table, scale = topology.part, roles.table, natural_scale(topology.part)
    finest = min(spacing, scale)
    outline = scatter(part, part.faces, scale / _SURFACE_SAMPLES)[0]
    mirrors = [(plane[1], plane[0] @ plane[1]) for face in sorted(roles.mirrors) if (plane := part.face(face).plane)]
    extrusions = [] if table.extrusion is None else [table.extrusion]
    if table.axis is not None:  # only a mirror across the axis can be a wall of a cylindrical box
        extrusions = [table.axis.direction]
        mirrors = [mirror for mirror in mirrors if abs(mirror[0] @ table.axis.direction) > 1 - 1e-9]
    wanted = [*extrusions, *(normal for normal, _ in table.planes), *table.axes, *(normal for normal, _ in mirrors)]
    box = create_box(
        find_frame(part, wanted, outline), outline, spacing, degree, table.planes, mirrors, table.extrusion
    )

    outer, faces = scatter(part, part.faces, finest / _SURFACE_SAMPLES)
    surface = TriangleSurface.of_part(part, 2e-4 * part.diagonal)
    _check_symmetry(part, roles, surface, outer[:: 1 + len(outer) // 3000])
    _check_pattern(part, roles, surface, outer, faces)
    inner = _inner_points(box, surface, outer, finest / _VOLUME_SAMPLES)
    samples = np.vstack([outer, inner])

    width = _FADE * (spacing + scale) / 2
    centre = np.array([(axis.breaks[0] + axis.breaks[-1]) / 2 for axis in box.axes]) @ box.frame
    cutoff: Factors
    if table.axis is None:
        holds = find_holds(topology, roles, box, None, width)
        cutoff = Cutoff(holds, width, box.frame, centre, roles.forbidden, table.extrusion)
    else:
        axis = Revolution(table.axis.origin, -box.frame[0], box.frame[2])
        holds = find_holds(topology, roles, box, axis, width)
        on_axis = axis.origin + (centre - axis.origin) @ axis.direction * axis.direction
        if table.pattern is None:
            cutoff = RevolvedCutoff(Cutoff(holds, width, box.frame, on_axis, roles.forbidden, axis.frame[1]), axis)
        else:
            cutoff = Cutoff(holds, width, box.frame, on_axis, roles.forbidden, table.extrusion)
            cutoff = RepeatedCutoff(cutoff, axis, table.pattern.angle)
        box = cylindrical_box(box, axis, table, outer, spacing, degree)
    links = _links(box, cutoff, samples, roles.forbidden)
    links = sparse.hstack([sparse.csr_array((links.shape[0], preceding)), links], format="csr")
    nearest = np.concatenate([faces, faces[KDTree(outer).query(inner, eps=1)[1]]])
    # A wall may be thinner than the inner points lie apart, so the surface counts as a thin layer of material.
    even = np.vstack([inner, outer[:: 4 * _SURFACE_SAMPLES**2 // _VOLUME_SAMPLES**2]])
    return MorphField(box, cutoff, links, samples, _NUDGE * finest), nearest, even


def _inner_points(box: SplineBox, surface: TriangleSurface, outer: np.ndarray, spacing: float) -> np.ndarray:
    """A grid through the material. Only the blocks that the surface cuts or encloses are searched."""
    low, high = np.array([axis.breaks[[0, -1]] for axis in box.axes]).T
    counts = np.ceil((high - low) / spacing / _VOLUME_SAMPLES - 1e-3).clip(min=1).astype(int)
    sides = (high - low) / counts
    is_cut = np.zeros(counts, dtype=bool)
    is_cut[tuple(((outer @ box.frame.T - low) / sides).astype(int).clip(0, counts - 1).T)] = True
    within = (np.indices([_VOLUME_SAMPLES] * 3).reshape(3, -1).T + 0.5) / _VOLUME_SAMPLES
    points = (low + sides * (np.argwhere(binary_fill_holes(is_cut))[:, None] + within)).reshape(-1, 3) @ box.frame
    return points[surface.contains(points)]


def _links(box: SplineBox, cutoff: Factors, samples: np.ndarray, forbidden: np.ndarray) -> sparse.csr_array:
    """The matrix from the variables to the flattened control points. What moves none of the part is no variable."""
    effects = box.basis(samples).T @ np.abs(cutoff(samples)).reshape(len(samples), -1).max(axis=1)
    columns = []
    for number, direction in enumerate(box.frame):
        if np.linalg.norm(direction - forbidden @ direction) > 1e-6:
            links = box.links(number)
            columns.append(sparse.kron(links[:, abs(links).T @ effects > 0], direction[:, None], format="csr"))
    links = sparse.hstack(columns, format="csr")
    links.data[np.abs(links.data) < 1e-14] = 0
    links.eliminate_zeros()
    return links


def _check_pattern(part: Part, roles: Roles, surface: TriangleSurface, points: np.ndarray, faces: np.ndarray) -> None:
    if (pattern := roles.table.pattern) is not None:
        misses = surface.distances(pattern.axis.turned(points, pattern.angle), is_signed=False)[0]
        if (is_off := misses > _ASYMMETRY * part.diagonal).any():
            raise InputError(
                f"The part does not repeat as `cyclic` {dict(roles.table.cyclic or {})} says: the turned image of "
                f"{faces_text(faces[is_off])} lies up to {misses.max():.3g} {part.unit} off it. Correct `count`, "
                '`axis` or `at`; or name the faces that do repeat, with method = "net".'
            )


def _check_symmetry(part: Part, roles: Roles, surface: TriangleSurface, points: np.ndarray) -> None:
    for normal, offset in roles.table.planes:
        images = points - 2 * np.outer(points @ normal - offset, normal)
        misses = surface.distances(images, is_signed=False)[0]
        if misses.max() > _ASYMMETRY * part.diagonal:
            raise InputError(
                f"The part lacks the `symmetry` {dict(roles.table.symmetry or {})}: the mirror image of "
                f"{place_text(points[misses.argmax()])} lies {misses.max():.3g} {part.unit} off it. "
                "Correct the plane, or drop it."
            )
