"""The same cells at another degree."""

import numpy as np

from dolfinx_beztet.bezier.linear_mesh import LinearMesh
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.parallel import on_root
from dolfinx_beztet.element import barycentric, interpolation_matrix, nodes, tabulate
from dolfinx_beztet.meshing.curving.cells import CurvedMesh, snapped
from dolfinx_beztet.meshing.distribute import MeshArrays, distribute, pack
from dolfinx_beztet.meshing.repair.rounds import curve_validly

_LEAST_JACOBIAN = 0.002  # under what meshing accepts, so that a cell which was barely valid need not count as spoilt
_ROUNDS = 3  # of taking back the snap: a node that goes back may spoil the next cell


def with_degree(bezier: BezierMesh, degree: int, part: Part | None = None) -> BezierMesh:
    """The mesh's cells as they lie now, at another degree. Collective; raises MeshError.

    `part` is the solid that a moved mesh fills by now. A higher degree brings the boundary closer to its faces,
    so that the change of a response includes the error of the geometry.
    """
    comm, solid = bezier.mesh.comm, part or bezier.part
    owned = bezier.mesh.topology.index_map(3).size_local
    numbers = np.asarray(bezier.mesh.topology.original_cell_index)[:owned]
    shares = comm.gather((numbers, bezier.control_nets()[:owned]))

    def build() -> MeshArrays:
        assert bezier.linear is not None and shares is not None, "rank 0 has the cells"
        cells, nets = (np.concatenate(pieces) for pieces in zip(*shares, strict=True))
        nets = nets[np.argsort(cells)]
        points = bezier.linear.points.copy()
        points[bezier.linear.cells] = nets[:, :4, :3] / nets[:, :4, 3:]
        linear = bezier.linear.moved(points)
        if degree < bezier.degree:
            return pack(curve_validly(linear, solid, degree, rational=bool(np.ptp(nets[..., 3]) > 1e-12)), solid)
        return pack(_closer(_elevated(linear, nets, bezier.degree, degree), solid), solid)

    return distribute(comm, on_root(comm, build), solid)


def _elevated(linear: LinearMesh, nets: np.ndarray, degree: int, higher: int) -> CurvedMesh:
    """Exactly the same geometry."""
    count = linear.topology.count_nodes(higher)
    mesh = CurvedMesh(linear, higher, np.empty((count, 4)), np.zeros(count, dtype=bool))
    raised = interpolation_matrix(higher) @ tabulate(degree, nodes(higher)) @ nets
    straight = np.ones_like(raised)
    straight[..., :3] = barycentric(nodes(higher)) @ linear.points[linear.cells]
    rounding = 1e-12 * np.array([*[np.abs(linear.points).max()] * 3, 1])
    mesh.bent[mesh.cell_nodes[(np.abs(raised - straight) > rounding).any(axis=2)]] = True
    mesh.controls[mesh.cell_nodes] = np.where(mesh.bent[mesh.cell_nodes, None], raised, straight)
    return mesh


def _closer(mesh: CurvedMesh, part: Part) -> CurvedMesh:
    """Snapped to the faces, except where that spoils a cell: at a cusp, the mesh has left them on purpose."""
    closer = snapped(mesh, part)
    for _ in range(_ROUNDS):
        spoilt = closer.cell_nodes[closer.cells_below(_LEAST_JACOBIAN)]
        if np.array_equal(closer.controls[spoilt], mesh.controls[spoilt]):
            return closer
        controls = closer.controls.copy()
        controls[spoilt] = mesh.controls[spoilt]
        closer = CurvedMesh(mesh.linear, mesh.degree, controls, closer.bent)
    return mesh
