"""The meshes of a run. A smooth design takes its long first steps on a draft, and finishes on the proper mesh."""

from collections.abc import Sequence
from dataclasses import replace

from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.records import Iteration

# With the whole part moving every cell is curved and every iteration dear, so small features get fewer cells.
_PROPER_DETAIL, _DRAFT_DETAIL = 0.65, 0.5
_DRAFT_DEGREE = 2
_DRAFT_SHARE = 0.7  # of the most iterations: the rest must do to meet the limits on the proper mesh
# The draft has done its work once three iterations together gain less than this, with the limits nearly kept.
_DRAFT_GAIN, _DRAFT_VIOLATION = 0.01, 0.02
_FEWEST_DRAFTED = 4  # iterations that make a draft worth its meshing


def proper_mesh(problem: Problem) -> MeshSettings:
    """The mesh on which the initial and the final values are found."""
    mesh = problem.mesh
    if problem.design.is_smooth and mesh.size is None:
        mesh = replace(mesh, detail=_PROPER_DETAIL * mesh.detail)
    return mesh.resolving(problem.design)


def draft_mesh(problem: Problem) -> MeshSettings:
    mesh = problem.mesh
    coarser = replace(mesh, degree=_DRAFT_DEGREE, refinements=0, detail=_DRAFT_DETAIL * mesh.detail, local=())
    return replace(coarser, nodes_per_spacing=min(mesh.nodes_per_spacing, 1.5)).resolving(problem.design)


def drafted_iterations(problem: Problem) -> int:
    """How many iterations at most may use the draft. A mesh whose size is given is used as it is."""
    count = int(_DRAFT_SHARE * problem.optimizer.max_iterations)
    is_open = problem.design.is_smooth and problem.mesh.size is None and problem.mesh.degree > _DRAFT_DEGREE
    return count if is_open and count >= _FEWEST_DRAFTED else 0


def is_draft_done(problem: Problem, history: Sequence[Iteration]) -> bool:
    latest, objectives = history[-1], [record.objective for record in history[-4:]]
    is_level = len(history) > 4 and max(objectives) - min(objectives) < _DRAFT_GAIN * abs(latest.objective)
    return (is_level and latest.violation < _DRAFT_VIOLATION) or latest.number >= drafted_iterations(problem)
