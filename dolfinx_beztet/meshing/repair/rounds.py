"""From a straight-sided mesh to curved cells that are all valid, with a margin for the motion to come."""

import numpy as np

from dolfinx_beztet.bezier.linear_mesh import LinearMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.meshing.curving.cells import CurvedMesh, curve
from dolfinx_beztet.meshing.repair.corners import cusps, flat_corners
from dolfinx_beztet.meshing.repair.relaxing import relax, sliding_freedom
from dolfinx_beztet.meshing.repair.splitting import most_bowed, split

# Jacobian ratios: a cell is relaxed below the first, split below the second, and refused below the third.
_HEALTHY, _FAIR, _VALID = 0.2, 0.05, 0.005
# Of the mean Jacobian. At a cusp the margin is bought by leaving the CAD face, so less is asked.
_AIM, _CUSP_AIM = 0.45, 0.2
_ROUNDS = 5  # of halving; beyond them, a new mesh that is finer there does better


def curve_validly(linear: LinearMesh, part: Part, degree: int, rational: bool) -> CurvedMesh:
    """Curve the mesh, and mend it where that inverts cells. Raises Rejected."""
    mesh = curve(linear, part, degree, rational)
    if not len(mesh.cells_below(_HEALTHY)):
        return mesh
    tips = cusps(mesh)

    def halve(mesh: CurvedMesh, edges: np.ndarray) -> CurvedMesh:
        return curve(split(mesh, part, edges), part, degree, rational, mesh) if len(edges) else mesh

    def improve(mesh: CurvedMesh) -> CurvedMesh:
        for _ in range(2):
            mesh = halve(mesh, flat_corners(mesh, mesh.cells_below(_HEALTHY), tips))
        return _relaxed(mesh, part, _HEALTHY, tips)

    best = mesh = improve(mesh)
    for _ in range(_ROUNDS):
        if not 0 < _harm(mesh) <= 2 * _harm(best):
            break
        mesh = improve(halve(mesh, most_bowed(mesh, mesh.cells_below(_FAIR))))
        best = min(best, mesh, key=_harm)
    return _checked(best)


def keep_valid(mesh: CurvedMesh, part: Part) -> CurvedMesh:
    """Mend a mesh whose weights have changed, without splitting it. Raises Rejected."""
    return _checked(_relaxed(mesh, part, _FAIR, np.empty(0, dtype=int)))


def _relaxed(mesh: CurvedMesh, part: Part, ratio: float, tips: np.ndarray) -> CurvedMesh:
    """Relax the cells below that ratio, unless it does more harm than good."""
    poor = mesh.cells_below(ratio)
    if not len(poor):
        return mesh
    aims = np.where(np.isin(mesh.linear.cells, tips).any(axis=1), _CUSP_AIM, _AIM)
    return min(relax(mesh, sliding_freedom(mesh.linear, part, tips), poor, aims), mesh, key=_harm)


def _checked(mesh: CurvedMesh) -> CurvedMesh:
    invalid = mesh.cells_below(_VALID)
    if len(invalid):
        raise mesh.linear.blame(f"{len(invalid)} curved cells stay inverted", invalid)
    return mesh


def _harm(mesh: CurvedMesh) -> int:
    """A count of poor cells, in which one that would be refused weighs five."""
    return 4 * len(mesh.cells_below(_VALID)) + len(mesh.cells_below(_FAIR))
