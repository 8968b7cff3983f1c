"""No limb of a moulded part may move sideways over another.

Faces that keep their draft can shade each other only if the part's outline, seen along the draw, runs into itself.
"""

from collections.abc import Collection, Mapping

import numpy as np

from dolfinx_beztet.design.obstacles.gaps import Spans, triangle_normals
from dolfinx_beztet.design.obstacles.obstacle import faces_text
from dolfinx_beztet.design.surface.triangles import Triangles
from dolfinx_beztet.design.surface.triangulation import Triangulation
from dolfinx_beztet.design.surface.windings import is_enclosed
from dolfinx_beztet.design.vectors import dots, normalised
from dolfinx_beztet.statement.designs.items import FaceDesign

_LEVEL = 0.05  # the sine of a slope below which a face looks no way but up or down
_GRAZING = 0.5  # a ray that meets the outline at a smaller sine measures no gap
_CLEARANCE = 1e-6  # of the diagonal: how far outside the outline a ray starts
_NOISE = 1e-4  # of the diagonal: a gap that the triangles do not resolve


class Undercuts(Spans):
    """Seen along `direction`, each gap in the outline beside one of `faces` keeps a `share` of its width."""

    def __init__(
        self,
        triangulation: Triangulation,
        controls: np.ndarray,
        direction: np.ndarray,
        faces: Collection[int],
        share: float,
    ) -> None:
        nodes, diagonal = triangulation.moved(controls), triangulation.motion.part.diagonal
        plane = np.linalg.svd(direction[None])[2][1:]
        sideways = plane.T @ plane
        owners = np.unique(triangulation.triangles, return_index=True)[1] // 3
        sources = np.unique(triangulation.triangles)
        trimmed = [*triangulation.motion.trimmed_faces]  # their triangles may turn over
        is_trimmed = np.isin(triangulation.node_faces[sources], trimmed)
        normals = np.where(
            is_trimmed[:, None],
            triangulation.normals[sources],
            triangle_normals(nodes[triangulation.triangles[owners]]),
        )
        vectors = normalised(normals @ sideways)
        starts = nodes[sources] + _CLEARANCE * diagonal * vectors
        is_outer = dots(normals, vectors) > _LEVEL
        is_outer[is_outer] = ~_is_covered(triangulation, nodes, starts[is_outer], direction, plane)
        sources, starts, vectors = sources[is_outer], starts[is_outer], vectors[is_outer]

        sides = triangulation.sides()
        a, b = nodes[sides.T] @ sideways
        # Each side stands up as a triangle, so that rays in the plane can be cast in space.
        rise = diagonal / 100 * direction
        upright = Triangles(np.vstack([a - rise, a + rise, b]), np.arange(3 * len(a)).reshape(3, -1).T)
        targets, shares = upright.first_hits(starts @ sideways, vectors)
        across = normalised(np.cross((b - a)[targets], direction))
        across *= np.sign(dots(across, vectors))[:, None]
        ends = sides[targets]
        weights = np.column_stack([1 - shares[:, 2], shares[:, 2], -np.ones(len(sources))])
        ways = triangulation.combine(np.column_stack([ends, sources]), weights)

        pairs = triangulation.node_faces[np.column_stack([sources, ends[:, 0]])]
        first_ways = ways @ triangulation.points @ sideways
        first_widths = np.maximum(dots(first_ways, across), 0.2 * np.linalg.norm(first_ways, axis=1))
        is_measured = (
            (targets >= 0)
            & (dots(across, vectors) > _GRAZING)
            & (first_widths > _NOISE * diagonal)
            & np.isin(pairs, list(faces)).any(axis=1)
            & ~(triangulation.touches[sources, pairs[:, 1]] & (pairs[:, 0] != pairs[:, 1]))
        )
        least = np.where(is_measured, share * first_widths, np.nan)
        super().__init__(triangulation, ways, across, least, triangulation.points[sources], pairs)

    def explain(self, rows: np.ndarray) -> str:
        return (
            f"The design is held by design.draw where {faces_text(self._faces[rows])} would move over each other, "
            "and lock the mould in. Another direction may let it go further."
        )


def undercut_obstacles(
    triangulation: Triangulation, controls: np.ndarray, tables: Mapping[int, FaceDesign], squeeze: float
) -> list[Undercuts]:
    """One for each direction of `draw` in the faces' `tables`. A gap between walls at one height binds first."""
    drawn: dict[tuple[float, ...], list[int]] = {}
    for face, table in tables.items():
        if (draft := table.draft) is not None:
            drawn.setdefault(tuple(draft.direction), []).append(face)
    return [
        Undercuts(triangulation, controls, np.array(direction), faces, squeeze / 2)
        for direction, faces in drawn.items()
    ]


def _is_covered(
    triangulation: Triangulation, nodes: np.ndarray, points: np.ndarray, direction: np.ndarray, plane: np.ndarray
) -> np.ndarray:
    """Which points have some of the part above or below them. `plane` (2, 3) is square to the direction."""
    trimmed = triangulation.motion.trimmed_faces
    others = Triangles(nodes, triangulation.triangles[~np.isin(triangulation.faces, [*trimmed])])
    pulls = np.tile(direction, (len(points), 1))
    is_covered = (others.first_hits(points, pulls)[0] >= 0) | (others.first_hits(points, -pulls)[0] >= 0)
    for face in trimmed:
        outline = nodes[triangulation.first_node[face] + triangulation.outlines[face].segments.T] @ plane.T
        is_covered[~is_covered] = is_enclosed(points[~is_covered] @ plane.T, outline)
    return is_covered
