"""From a straight-sided mesh to curved cells that are all valid, with a margin for the motion to come."""

import numpy as np

from dolfinx_beztet.cad import Part
from dolfinx_beztet.mesh.curving import CurvedMesh, curve
from dolfinx_beztet.mesh.linear import CELL_EDGES, LinearMesh
from dolfinx_beztet.mesh.relaxing import relax, sliding_freedom
from dolfinx_beztet.mesh.splitting import flat_corners, most_bowed, split

# Jacobian ratios: a cell is relaxed below the first, split below the second, and refused below the third.
_HEALTHY, _FAIR, _VALID = 0.2, 0.05, 0.005
_AIM, _CUSP_AIM = 0.45, 0.1
_ROUNDS = 6
_LARGEST_SLIP = 0.03  # off the CAD faces, as a share of the cell's longest edge


def curve_validly(linear: LinearMesh, part: Part, degree: int, rational: bool) -> CurvedMesh:
    """Curve the mesh, and mend it where that inverts cells. Raises Rejected."""

    def halve(mesh: CurvedMesh, edges: np.ndarray) -> CurvedMesh:
        return curve(split(mesh, part, edges), part, degree, rational, mesh)

    def improve(mesh: CurvedMesh) -> CurvedMesh:
        for _ in range(2):
            edges = flat_corners(mesh, mesh.cells_below(_HEALTHY))
            mesh = halve(mesh, edges) if len(edges) else mesh
        return relax_poor(mesh, part)

    best = mesh = improve(curve(linear, part, degree, rational))
    for _ in range(_ROUNDS):
        poor = mesh.cells_below(_FAIR)
        if not len(poor) or _harm(mesh) > 2 * _harm(best):
            break
        mesh = improve(halve(mesh, most_bowed(mesh, poor)))
        best = min(best, mesh, key=_harm)
    return checked(_open_cusps(best, part))


def relax_poor(mesh: CurvedMesh, part: Part) -> CurvedMesh:
    """Relax the cells that lack a healthy margin, unless that does more harm than good."""
    poor = mesh.cells_below(_HEALTHY)
    if not len(poor):
        return mesh
    return min(relax(mesh, sliding_freedom(mesh.linear, part), poor, _AIM), mesh, key=_harm)


def checked(mesh: CurvedMesh) -> CurvedMesh:
    """The same mesh if all its cells are valid. Raises Rejected."""
    invalid = mesh.cells_below(_VALID)
    if len(invalid):
        raise mesh.linear.blame(f"{len(invalid)} curved cells stay inverted", invalid)
    return mesh


def _harm(mesh: CurvedMesh) -> int:
    return 4 * len(mesh.cells_below(_VALID)) + len(mesh.cells_below(_FAIR))


def _open_cusps(mesh: CurvedMesh, part: Part) -> CurvedMesh:
    """Where the solid itself tapers to an angle of zero, no exact cell is valid: let its edges slip a little."""
    linear, invalid = mesh.linear, mesh.cells_below(_VALID)
    if not len(invalid) or mesh.degree == 1:
        return mesh
    opened = relax(mesh, sliding_freedom(linear, part, loose=linear.cells[invalid][:, CELL_EDGES]), invalid, _CUSP_AIM)
    pairs = linear.cells[invalid][:, CELL_EDGES].reshape(-1, 2)
    middle = np.array([[0.5, 0, 0]])
    slips = np.linalg.norm(opened.evaluate(pairs, middle) - mesh.evaluate(pairs, middle), axis=2).reshape(-1, 6)
    lengths = np.linalg.norm(np.diff(linear.points[pairs], axis=1), axis=2).reshape(-1, 6)
    on_boundary = linear.outer_edges[linear.topology.find(pairs)].reshape(-1, 6)
    return opened if ((slips * on_boundary).max(axis=1) <= _LARGEST_SLIP * lengths.max(axis=1)).all() else mesh
