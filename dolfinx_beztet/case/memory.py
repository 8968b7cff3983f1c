"""Whether a case's mesh will fit in memory, judged from the part alone."""

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.assessment.accuracy.cost import FLAT_CELLS, is_estimated_from_above, memory_needed, unknowns_at
from dolfinx_beztet.cad import Face, Part
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.memory import memory_limit
from dolfinx_beztet.meshing.sizing.field import default_size, estimate_unknowns
from dolfinx_beztet.optimization import MeshSettings

# These two are measured on sheets and tubes, whose flat cells make the solver factorise.
_SHELL_UNKNOWNS = 2.5  # per square of the cell size on each side of the wall, and per cube of the degree
_WALL_CELL_RATIO = 2.5  # the square of the largest cell that fits in a curved wall, over its radius times its thickness


def check_memory(part: Part, mesh: MeshSettings, machines: int, cure: str) -> None:
    try:
        unknowns, needed = estimate_memory(part, mesh)
    except ArithmeticError:  # a size so small that its cube is 0
        unknowns = needed = np.inf
    limit = memory_limit(machines, MPI.COMM_WORLD.size)
    if needed > limit.size:
        raise InputError(
            f"This mesh would have about {unknowns:.2g} unknowns and need about {needed / 1e9:.3g} GB of memory, "
            f"and there are {limit}. The part's diagonal is {part.diagonal:.4g} {part.unit} and its walls are "
            f"{part.mean_wall:.3g} thick on average: {cure}, lower mesh.degree or mesh.refinements, "
            "or give the run more memory."
        )


def estimate_memory(part: Part, mesh: MeshSettings) -> tuple[float, float]:
    """Roughly the number of unknowns, and the bytes that they take."""
    unknowns: float = estimate_unknowns(part, mesh.size, mesh.degree, mesh.refinements, mesh.local, mesh.curvature)
    size, thickness = mesh.size or default_size(part), part.mean_wall
    flatness = min(size, part.diagonal) / thickness
    if flatness > FLAT_CELLS:
        squares = sum(
            face.area * max(size**-2, _curvature(face) / (_WALL_CELL_RATIO * thickness)) for face in part.faces
        )
        unknowns = max(unknowns, _SHELL_UNKNOWNS * squares * (mesh.degree * 2**mesh.refinements) ** 3)
    needed = memory_needed(unknowns, mesh.degree, flatness)
    if is_estimated_from_above(unknowns, mesh.degree):
        raised = unknowns_at(mesh.degree + 1, unknowns, mesh.degree)
        # On sheets, that rough solve takes no more than on stout parts.
        needed = max(needed, memory_needed(raised, mesh.degree + 1, min(flatness, FLAT_CELLS)))
    return unknowns, needed


def _curvature(face: Face) -> float:
    """The larger principal curvature, from the linear field that best fits the normals."""
    if face.plane is not None:
        return 0.0
    points, normals, _ = face.quadrature()
    slopes = np.linalg.lstsq(points - points.mean(axis=0), normals - normals.mean(axis=0), rcond=1e-2)[0]
    return float(np.linalg.norm(slopes, 2))
