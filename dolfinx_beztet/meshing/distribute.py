"""From a whole mesh in plain arrays to a BezierMesh spread over the ranks."""

from dataclasses import dataclass, replace
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, graph
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dolfinx_beztet.bezier.linear_mesh import CELL_EDGES, CELL_FACETS, LinearMesh, closure, group_rows
from dolfinx_beztet.bezier.mesh import BezierMesh, BoundaryNodes
from dolfinx_beztet.cad import Part
from dolfinx_beztet.element import bernstein_element, nodes
from dolfinx_beztet.meshing.curving.cells import CurvedMesh


@dataclass(frozen=True)
class MeshArrays:
    """All that the ranks need of the mesh, in its global numbering."""

    degree: int
    linear: LinearMesh
    cell_nodes: np.ndarray
    controls: np.ndarray
    facet_numbers: np.ndarray  # the CAD face under each facet of each cell, or 0
    ridge_numbers: np.ndarray  # likewise for edges
    bodies: np.ndarray  # of each cell
    boundary: BoundaryNodes
    gap: float


def pack(mesh: CurvedMesh, part: Part) -> MeshArrays:
    """Find the boundary nodes' places on the CAD entities, and measure the gap."""
    linear, degree = mesh.linear, mesh.degree
    triangle_nodes, segment_nodes = mesh.nodes(linear.triangles), mesh.nodes(linear.segments)
    positions = np.empty((len(mesh.controls), 3))
    positions[triangle_nodes] = mesh.evaluate(linear.triangles, nodes(degree)[closure(2, degree)])
    samples = mesh.evaluate(linear.triangles, _between_nodes(degree))

    faces, parameters, gap = {}, {}, 0.0
    for number, rows in group_rows(linear.triangle_faces).items():
        face = part.divided.face(number)
        faces[number] = np.unique(triangle_nodes[rows])
        parameters[number] = face.invert(positions[faces[number]])
        if face.plane is None:
            # Measured along the normal, a distance hardly depends on the exact place of its foot.
            points = samples[rows].reshape(-1, 3)
            feet = face.invert(points, precision=1e-3)
            distances = np.abs(((face.evaluate(feet) - points) * face.normals(feet)).sum(axis=1))
        else:
            distances = np.abs((samples[rows] - face.plane[0]) @ face.plane[1])
        gap = max(gap, float(distances.max()))
    # A closed sliver has no nodes, and a bond is no part of the boundary.
    faces = {face.number: faces.get(face.number, np.empty(0, dtype=int)) for face in part.faces}
    parameters = {number: parameters.get(number, np.empty((0, 2))) for number in faces}
    on_facets = linear.numbers_of_facets()[linear.topology.find(linear.cells[:, CELL_FACETS])]
    on_edges = group_rows(linear.segment_edges)
    edges = {edge.number: np.unique(segment_nodes[on_edges.get(edge.number, [])]) for edge in part.edges}
    return MeshArrays(
        degree,
        replace(linear),  # without its cached topology, which is several times its size
        mesh.cell_nodes.astype(np.int32),
        mesh.controls,
        np.where(on_facets > len(part.faces), 0, on_facets),
        linear.numbers_of_edges()[linear.topology.find(linear.cells[:, CELL_EDGES])],
        _bodies(linear, on_facets, part),
        BoundaryNodes(faces, parameters, edges, linear.corners),
        gap,
    )


def _bodies(linear: LinearMesh, on_facets: np.ndarray, part: Part) -> np.ndarray:
    """Cells that share a facet on no face are of one body: that which has all the faces round them."""
    if not part.bonds:
        return np.ones(len(linear.cells), dtype=np.int32)
    cells, sides = np.nonzero(on_facets == 0)
    facets = linear.topology.find(linear.cells[cells[:, None], CELL_FACETS[sides]])
    incidence = sparse.csr_array((np.ones(len(cells)), (cells, facets)), (len(on_facets), facets.max(initial=0) + 1))
    bodies = np.empty(len(on_facets), dtype=np.int32)
    for rows in group_rows(connected_components(incidence @ incidence.T, directed=False)[1]).values():
        around = set(np.unique(on_facets[rows]).tolist()) - {0}
        # An insert that lies wholly inside another body has no face of its own, but fewer than that body.
        bodies[rows] = min((len(faces), number) for number, faces in enumerate(part.bodies, 1) if around <= {*faces})[1]
    return bodies


def _between_nodes(degree: int) -> np.ndarray:
    """Reference points on a triangle and its sides, where an interpolant of that degree strays furthest."""
    finer = max(2 * degree, 6)
    points = nodes(finer)[closure(2, finer)]
    return points[(np.abs(points * degree - np.rint(points * degree)) > 1e-9).any(axis=1)]


def _all_on_rank_zero(comm: MPI.Comm, parts: int, cells: Any, has_ghosts: bool) -> Any:
    return graph.adjacencylist(np.zeros((cells.num_nodes, 1), dtype=np.int32))._cpp_object


def distribute(comm: MPI.Comm, arrays: MeshArrays, part: Part) -> BezierMesh:
    """Partition the mesh, and keep this rank's share of the arrays that all ranks hold. Collective."""
    share = slice(None) if comm.rank == 0 else slice(0)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    ghosts = dolfinx_mesh.GhostMode.shared_facet
    if len(arrays.cell_nodes) == 1:  # ParMETIS refuses a graph with no edge
        partitioner = dolfinx_mesh.create_cell_partitioner(_all_on_rank_zero, ghosts, 2)
    else:
        partitioner = dolfinx_mesh.create_cell_partitioner(ghosts, 2)
    cells = arrays.cell_nodes[share, :4].astype(np.int64)
    affine_mesh = dolfinx_mesh.create_mesh(
        comm, cells, domain, arrays.linear.points[share], partitioner if comm.size > 1 else None
    )
    original = np.asarray(affine_mesh.topology.original_cell_index)

    scalar = bernstein_element(arrays.degree)
    weights = fem.Function(fem.functionspace(affine_mesh, scalar), name="W")
    weighted_points = fem.Function(fem.functionspace(affine_mesh, basix.ufl.blocked_element(scalar, (3,))), name="X")
    source = np.empty(len(weights.x.array), dtype=np.int64)
    source[weights.function_space.dofmap.list] = arrays.cell_nodes[original]
    weighted_points.x.array[:] = arrays.controls[source, :3].ravel()
    weights.x.array[:] = arrays.controls[source, 3]

    local = np.full(len(arrays.controls), -1, dtype=np.int32)
    local[source] = np.arange(len(source))
    return BezierMesh(
        affine_mesh,
        part,
        arrays.degree,
        weighted_points,
        weights,
        _tag(affine_mesh, 2, arrays.facet_numbers[original]),
        _tag(affine_mesh, 1, arrays.ridge_numbers[original]),
        arrays.bodies[original],
        _renumber(arrays.boundary, local),
        arrays.gap,
        arrays.linear if comm.rank == 0 else None,
        (_absent(len(part.faces), arrays.facet_numbers), _absent(len(part.edges), arrays.ridge_numbers)),
    )


def _absent(count: int, numbers: np.ndarray) -> frozenset[int]:
    return frozenset(np.setdiff1d(np.arange(1, count + 1), numbers).tolist())


def _tag(affine_mesh: dolfinx_mesh.Mesh, dim: int, numbers: np.ndarray) -> dolfinx_mesh.MeshTags:
    """Mesh tags from a number for each entity of each cell, of which 0 means none."""
    affine_mesh.topology.create_entities(dim)
    affine_mesh.topology.create_connectivity(dim, 3)
    tagged = np.flatnonzero(numbers)
    entities, first = np.unique(affine_mesh.topology.connectivity(3, dim).array[tagged], return_index=True)
    return dolfinx_mesh.meshtags(affine_mesh, dim, entities, numbers.ravel()[tagged[first]])


def _renumber(boundary: BoundaryNodes, local: np.ndarray) -> BoundaryNodes:
    def present(found: np.ndarray) -> np.ndarray:
        return local[found][local[found] >= 0]

    return BoundaryNodes(
        {number: present(found) for number, found in boundary.faces.items()},
        {number: boundary.parameters[number][local[found] >= 0] for number, found in boundary.faces.items()},
        {number: present(found) for number, found in boundary.edges.items()},
        present(boundary.vertices),
    )
