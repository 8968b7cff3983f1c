"""Thin walls that lie wholly within the corner distance of edges that are not their own. Needs no mesh.

A hinge between two round slots has no singular edge, but one beside it can hide it. A ligament is the thinnest stretch
under a face. It is hidden if both its sides are, over most of its area: one that only runs into a corner shows its
stress elsewhere.
"""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from dolfinx_beztet.bezier.linear_mesh import group_rows
from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.brep.dihedral import OPPOSITE
from dolfinx_beztet.design.surface.proximity import Proximity
from dolfinx_beztet.design.surface.triangles import Triangles
from dolfinx_beztet.design.vectors import dots, normalised
from dolfinx_beztet.mechanics.peaks.narrows import WALL_SHARE, Narrow, least_wall
from dolfinx_beztet.mechanics.peaks.singular import SingularEdge

_BAND = 1.51  # times the least thickness under a face: up to there it is one ligament
_CLEAR = 0.8  # of its distance from an edge, so that there is some stress to read round it
_ANGLE, _DEFLECTION = 0.5, 0.1  # of the triangles, in radians and in corner distances
_INSET = 1e-3  # of the corner distance, from a ray's own triangle


def hidden_ligaments(
    part: Part, edges: Sequence[SingularEdge], mirrors: Collection[int], mean: float, distance: Callable[[int], float]
) -> Iterator[Narrow]:
    """Once for each edge that hides one, which is the narrow's `neck`.

    `mean` is the part's mean wall, and `distance` tells the corner distance of an edge.
    """
    if not edges:
        return
    limits = np.array([distance(edge.number) for edge in edges])
    faces, ends, areas, thicknesses = _thin_sections(part, mirrors, limits.max())
    if not len(faces):
        return
    reaches = np.array([_reaches(edge, ends, limit) for edge, limit in zip(edges, limits, strict=True)])
    is_within = reaches < limits[:, None, None]
    is_hidden = is_within.any(axis=0).all(axis=1)
    for face, rows in group_rows(faces).items():
        thinnest = thicknesses[rows].min()
        rows = rows[thicknesses[rows] < _BAND * thinnest]
        if thinnest < least_wall(part, mean) or areas[rows][is_hidden[rows]].sum() <= 0.501 * areas[rows].sum():
            continue
        for index in np.flatnonzero(is_within[:, rows].any(axis=(1, 2))).tolist():
            suiting = float(max(WALL_SHARE * thinnest, _CLEAR * reaches[index, rows].min()))
            yield Narrow(suiting, f"a wall {thinnest:.2g} thick under face {face}", edges[index].number)


def _reaches(edge: SingularEdge, ends: np.ndarray, size: float) -> np.ndarray:
    """(k, 2): how far the sections' ends are from it."""
    line = Proximity(edge.segments, size)
    return line.nearest(ends.reshape(-1, 3))[0].reshape(-1, 2)


def _thin_sections(part: Part, mirrors: Collection[int], thickest: float) -> tuple[np.ndarray, ...]:
    """Lines through thinner walls, one from each triangle: their faces, ends (k, 2, 3), areas and thicknesses."""
    points, triangles, faces = part.tessellate(_DEFLECTION * thickest, _ANGLE).merged()
    corners = points[triangles]
    vectors = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals, starts = normalised(vectors), corners.mean(axis=1)
    hits, shares = Triangles(points, triangles).first_hits(starts - _INSET * thickest * normals, -normals)
    ends = np.stack([starts, np.einsum("kc,kcx->kx", shares, corners[hits])], axis=1)
    thicknesses = np.linalg.norm(ends[:, 1] - starts, axis=1) * (1 + np.isin(faces[hits], [*mirrors]))
    is_wall = (hits >= 0) & (-dots(normals, normals[hits]) > OPPOSITE) & ~np.isin(faces, [*mirrors])
    # Two faces that meet enclose a wedge, whose tip is no wall.
    meeting = {edge.faces for edge in part.edges}
    rows = np.flatnonzero(is_wall & (thicknesses < thickest))
    rows = rows[[tuple(sorted(pair)) not in meeting for pair in zip(faces[rows], faces[hits[rows]], strict=True)]]
    return faces[rows], ends[rows], np.linalg.norm(vectors[rows], axis=1), thicknesses[rows]
