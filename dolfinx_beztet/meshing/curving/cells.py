"""Reconstruction: rational control points and weights that bring a straight-sided mesh onto the CAD faces.

A boundary edge starts as the conic through its ends and the projection of its middle, with the middle weight cos(θ /
2), where θ is the angle by which the CAD tangent or normal turns along it. The nodes x_j inside boundary edges and
facets are then projected on the CAD entity, and the homogeneous control points solve Σ_i (w_i P_i, w_i) B_i(ξ_j) = W_j
(x_j, 1). B_i are the Bernstein polynomials, ξ_j the reference nodes, and W_j the denominator there before the
projection. The other control points follow by `blending_matrix`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dolfinx_beztet.bezier.jacobian import jacobian_ratios
from dolfinx_beztet.bezier.linear_mesh import TRIANGLE_SIDES, LinearMesh, closure, group_rows, inside
from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.element import barycentric, blending_matrix, interpolation_matrix, nodes, tabulate

_PRECISION = 1e-6  # of a projection along its entity, which it lies on exactly in any case
_LEAST_WEIGHT = 0.5  # of a conic's middle point: an arc of 120 degrees. At 180 the weight would vanish


@dataclass(frozen=True, eq=False)
class CurvedMesh:
    """A whole rational Bézier mesh as plain arrays."""

    linear: LinearMesh
    degree: int
    controls: np.ndarray  # (w x, w y, w z, w) of each node
    bent: np.ndarray  # which nodes differ from the straight-sided mesh

    @cached_property
    def cell_nodes(self) -> np.ndarray:
        return self.nodes(self.linear.cells)

    def nodes(self, simplices: np.ndarray) -> np.ndarray:
        return self.linear.topology.nodes(simplices, self.degree)

    def evaluate(self, simplices: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The physical positions of reference points (k, 3) on each edge, facet or cell: (simplices, k, 3)."""
        basis = tabulate(self.degree, reference)[:, closure(simplices.shape[1] - 1, self.degree)]
        return _cartesian(basis @ self.controls[self.nodes(simplices)])

    def tangents(self, pairs: np.ndarray) -> np.ndarray:
        """The unit vector in which each edge (k, 2) leaves its first vertex."""
        start, onward = _cartesian(self.controls[self.nodes(pairs)[:, [0, min(self.degree, 2)]]]).transpose(1, 0, 2)
        return (onward - start) / np.linalg.norm(onward - start, axis=1, keepdims=True)

    def cells_below(self, ratio: float) -> np.ndarray:
        """The cells whose Jacobian ratio is less than that, or which would be inverted with straight sides."""
        return np.flatnonzero(~(self._ratios >= ratio))

    @cached_property
    def _ratios(self) -> np.ndarray:
        ratios = np.where(self.linear.volumes() > 0, 1.0, -1.0)
        curved = self.bent[self.cell_nodes].any(axis=1) & (ratios > 0)
        ratios[curved] = jacobian_ratios(self.controls[self.cell_nodes[curved]], self.degree)
        return ratios


def curve(linear: LinearMesh, part: Part, degree: int, rational: bool, earlier: CurvedMesh | None = None) -> CurvedMesh:
    """Bend the edges, then the facets, then the cells that touch curved CAD entities. The rest stays affine.

    If `linear` was split from an `earlier` mesh, whatever touches none of the new points is kept as it was.
    """
    entities = linear.topology.entities
    count = linear.topology.count_nodes(degree)
    mesh = CurvedMesh(linear, degree, np.ones((count, 4)), np.zeros(count, dtype=bool))
    mesh.controls[mesh.cell_nodes, :3] = barycentric(nodes(degree)) @ linear.points[linear.cells]
    first_new = len(earlier.linear.points) if earlier else 0
    for dim, simplices in enumerate(entities[1:degree], start=1):
        is_new = simplices[:, -1] >= first_new
        if earlier:
            now, before = mesh.nodes(simplices[~is_new]), earlier.nodes(simplices[~is_new])
            mesh.controls[now], mesh.bent[now] = earlier.controls[before], earlier.bent[before]
        if dim == 1:
            _bend_edges(mesh, part, is_new, rational)
        else:
            _blend(mesh, simplices[is_new])
        if dim == 2:
            _bend_facets(mesh, part, linear.triangles.max(axis=1) >= first_new)
    return mesh


def snapped(mesh: CurvedMesh, part: Part) -> CurvedMesh:
    """The same mesh with the nodes inside its boundary edges and facets moved onto the curved CAD entities."""
    mesh = CurvedMesh(mesh.linear, mesh.degree, mesh.controls.copy(), mesh.bent.copy())
    edge_nodes = mesh.nodes(mesh.linear.topology.entities[1])
    own = closure(1, mesh.degree)
    basis = tabulate(mesh.degree, nodes(mesh.degree)[own])[:, own]
    for entity, rows in curved_edges(mesh.linear, part, mesh.linear.outer_edges):
        _interpolate(mesh, entity, edge_nodes[rows], basis @ mesh.controls[edge_nodes[rows]], 1)
    if mesh.degree > 2:
        _bend_facets(mesh, part, np.ones(len(mesh.linear.triangles), dtype=bool))
    return mesh


def project(entity: Edge | Face, points: np.ndarray, precision: float = _PRECISION) -> np.ndarray:
    """The closest points (..., 3) on a CAD edge or face."""
    return entity.evaluate(entity.invert(points.reshape(-1, 3), precision=precision)).reshape(points.shape)


def curved_edges(linear: LinearMesh, part: Part, wanted: np.ndarray) -> Iterator[tuple[Edge | Face, np.ndarray]]:
    """Each curved CAD edge and face, with the `wanted` edges of the topology that lie inside it."""
    on_edge = linear.numbers_of_edges()
    on_face = np.zeros_like(on_edge)
    on_face[linear.topology.find(linear.triangles[:, TRIANGLE_SIDES])] = linear.triangle_faces[:, None]
    for number, rows in group_rows(on_edge * wanted).items():
        if number and not len(part.edge(number).slide_directions):
            yield part.edge(number), rows
    for number, rows in group_rows(on_face * (wanted & (on_edge == 0))).items():
        if number and part.face(number).plane is None:
            yield part.face(number), rows


def _bend_edges(mesh: CurvedMesh, part: Part, wanted: np.ndarray, rational: bool) -> None:
    edges = mesh.linear.topology.entities[1]
    edge_nodes = mesh.nodes(edges)
    t = nodes(mesh.degree)[closure(1, mesh.degree), :1]
    quadratic = np.hstack([(1 - t) ** 2, 2 * t * (1 - t), t**2])
    for entity, rows in curved_edges(mesh.linear, part, wanted):
        start, end = mesh.linear.points[edges[rows]].transpose(1, 0, 2)
        middle = project(entity, (start + end) / 2)
        weight = _conic_weights(entity, start, end)[:, None] if rational else np.ones((len(rows), 1))
        apex = np.hstack([(1 + weight) * middle - (start + end) / 2, weight])
        ends = mesh.controls[edges[rows]]
        _interpolate(mesh, entity, edge_nodes[rows], quadratic @ np.stack([ends[:, 0], apex, ends[:, 1]], axis=1), 1)


def _conic_weights(entity: Edge | Face, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The cosine of half the angle through which the tangent, or the normal, turns from start to end.

    That makes circles and cylinders exact. The angle is taken between the chord's quarter points, which are
    clear of poles and corners; on a circle, the tangent of its half is half that of the whole.
    """
    parameters = entity.invert(np.vstack([0.75 * start + 0.25 * end, 0.25 * start + 0.75 * end]), precision=_PRECISION)
    directions = entity.normals(parameters) if isinstance(entity, Face) else entity.tangents(parameters)
    a, b = (directions / np.linalg.norm(directions, axis=1, keepdims=True)).reshape(2, -1, 3)
    half_angle = np.arctan2(2 * np.linalg.norm(a - b, axis=1), np.linalg.norm(a + b, axis=1))
    return np.fmax(np.cos(half_angle), _LEAST_WEIGHT)


def _bend_facets(mesh: CurvedMesh, part: Part, wanted: np.ndarray) -> None:
    triangle_nodes = mesh.nodes(mesh.linear.triangles)
    own = closure(2, mesh.degree)
    basis = tabulate(mesh.degree, nodes(mesh.degree)[own])[:, own]
    for number, rows in group_rows(mesh.linear.triangle_faces * wanted).items():
        if number and part.face(number).plane is None:
            _interpolate(mesh, part.face(number), triangle_nodes[rows], basis @ mesh.controls[triangle_nodes[rows]], 2)


def _interpolate(
    mesh: CurvedMesh, entity: Edge | Face, simplex_nodes: np.ndarray, values: np.ndarray, dim: int
) -> None:
    """Set the controls inside simplices from homogeneous `values` at their nodes, moved onto the CAD entity."""
    own, inner = closure(dim, mesh.degree), inside(dim, mesh.degree)
    values[:, inner, :3] = values[:, inner, 3:] * project(entity, _cartesian(values[:, inner]))
    mesh.controls[simplex_nodes[:, inner]] = interpolation_matrix(mesh.degree)[own[inner]][:, own] @ values
    mesh.bent[simplex_nodes[:, inner]] = True


def _blend(mesh: CurvedMesh, simplices: np.ndarray) -> None:
    """Carry the bend of their boundary into facets or cells."""
    dim = simplices.shape[1] - 1
    own, inner = closure(dim, mesh.degree), inside(dim, mesh.degree)
    simplex_nodes = mesh.nodes(simplices)
    simplex_nodes = simplex_nodes[mesh.bent[simplex_nodes].any(axis=1)]
    mesh.controls[simplex_nodes[:, inner]] = (
        blending_matrix(mesh.degree)[own[inner]][:, own] @ mesh.controls[simplex_nodes]
    )
    mesh.bent[simplex_nodes[:, inner]] = True


def _cartesian(homogeneous: np.ndarray) -> np.ndarray:
    return homogeneous[..., :3] / homogeneous[..., 3:]
