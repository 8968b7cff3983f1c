"""A run is a list of stages, each on meshes of its own. A whole part takes its long first steps on a coarse one."""

from collections.abc import Sequence
from dataclasses import replace

from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.records import Iteration

_COARSE_DEGREE, _COARSE_DETAIL, _COARSE_NODES = 2, 0.5, 1.5
_COARSE_SHARE = 0.7  # of the most iterations: the rest must do to meet the limits on the fine mesh
# A stage that another follows has done its work once three iterations gain less than this, with the limits nearly kept.
_LEAST_GAIN, _SMALL_VIOLATION = 0.01, 0.02
_FEWEST_COARSE = 4  # iterations that make a coarse mesh worth its meshing


def fine_mesh(problem: Problem) -> MeshSettings:
    """The mesh on which the initial and the final values are found."""
    mesh = problem.mesh
    if mesh.size is None:
        mesh = replace(mesh, detail=problem.strategy.detail * mesh.detail)
    return mesh.resolving(problem.design)


def coarse_mesh(problem: Problem) -> MeshSettings | None:
    """That of a first stage, if one is worth its while. A mesh whose size is given is used as it is."""
    mesh = problem.mesh
    is_open = problem.strategy.starts_coarse and mesh.size is None and mesh.degree > _COARSE_DEGREE
    if not is_open or _last_early_iteration(problem) < _FEWEST_COARSE:
        return None
    coarser = replace(mesh, degree=_COARSE_DEGREE, refinements=0, detail=_COARSE_DETAIL * mesh.detail, local=())
    return replace(coarser, nodes_per_spacing=min(mesh.nodes_per_spacing or 1.0, _COARSE_NODES)).resolving(
        problem.design
    )


def is_time_for_next_stage(problem: Problem, history: Sequence[Iteration]) -> bool:
    latest, objectives = history[-1], [record.objective for record in history[-4:]]
    is_level = len(history) > 4 and max(objectives) - min(objectives) < _LEAST_GAIN * abs(latest.objective)
    return (is_level and latest.violation < _SMALL_VIOLATION) or latest.number >= _last_early_iteration(problem)


def _last_early_iteration(problem: Problem) -> int:
    return int(_COARSE_SHARE * problem.optimizer.max_iterations)
