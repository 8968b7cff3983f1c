"""The meshes that a run goes through, and when it goes on to the next.

Where no size is given and no stress decides, a mesh starts with few cells on small features, and is refined where the
error of the energy lies. A whole part takes its long first steps before that refinement. A morph keeps the mesh of the
initial solid and maps it, since a mesh of the moved solid has more cells and poorer ones.
"""

from collections.abc import Sequence
from dataclasses import replace

from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.records import Iteration

_LEAST_DETAIL = 0.4  # five or six cells round a hole
_LEAST_DEGREE = 3  # below it, such large cells lock in thin walls, and invert as they are mapped
_COARSE_NODES = 1.5
_COARSE_SHARE = 0.7  # of the most iterations: the rest must do to meet the limits on the fine mesh
# A stage that another follows has done its work once three iterations gain less than this, with the limits nearly kept.
_LEAST_GAIN, _SMALL_VIOLATION = 0.015, 0.02
_MISLEADING_JUMP = 0.3  # of a limit at a remesh: meshes so coarse cannot share one calibration
_NEAR_END, _LEAST_CHANGE = 2.5, 1e-3  # of the tolerance, and of the objective
_FEWEST_COARSE = 4  # iterations that make a coarse mesh worth its meshing


def fine_mesh(problem: Problem) -> MeshSettings:
    """A mesh that follows every feature, as a stress needs it."""
    mesh = problem.mesh
    if mesh.size is None:
        mesh = replace(mesh, detail=problem.strategy.detail * mesh.detail)
    return mesh.resolving(problem.design)


def adaptive_mesh(problem: Problem) -> MeshSettings | None:
    """The one from which refinement starts, unless the settings say how fine the mesh is to be."""
    mesh = problem.mesh
    if mesh.size or mesh.accuracy or mesh.refinements or mesh.curvature is not None or mesh.degree < _LEAST_DEGREE:
        return None
    return replace(mesh, detail=_LEAST_DETAIL * mesh.detail, is_adaptive=True).resolving(problem.design)


def coarse_mesh(problem: Problem, last: MeshSettings) -> MeshSettings | None:
    """That of a stage before the `last`, if one may be worth its while. A mesh whose size is given is used as it is."""
    mesh = problem.mesh
    is_open = problem.strategy.starts_coarse and mesh.size is None and mesh.degree >= _LEAST_DEGREE
    is_least = last.is_adaptive and not last.refined
    if not is_open or is_least or _last_early_iteration(problem) < _FEWEST_COARSE:
        return None
    return replace(
        mesh,
        degree=_LEAST_DEGREE,
        refinements=0,
        detail=_LEAST_DETAIL * mesh.detail,
        local=(),
        nodes_per_spacing=min(mesh.nodes_per_spacing or 1.0, _COARSE_NODES),
        is_mapped=can_be_mapped(problem),
    ).resolving(problem.design)


def can_be_mapped(problem: Problem) -> bool:
    """Whether a map of space is all that moves the part, and no setting asks for meshes of the moved solid."""
    return problem.design.surface_design is None and problem.mesh.update == "move" and not problem.mesh.remesh_after


def is_time_for_next_stage(problem: Problem, history: Sequence[Iteration]) -> bool:
    latest, objectives = history[-1], [record.objective for record in history[-4:]]
    is_level = len(history) > 4 and max(objectives) - min(objectives) < _LEAST_GAIN * abs(latest.objective)
    if latest.remeshed and latest.violation > history[-2].violation + _MISLEADING_JUMP:
        return True
    return (is_level and latest.violation < _SMALL_VIOLATION) or latest.number >= _last_early_iteration(problem)


def is_near_end(problem: Problem, change: float, objective: float) -> bool:
    """Whether a step that changed the objective by so much leaves the shape about as it will end."""
    return abs(change) <= max(_NEAR_END * problem.strategy.tolerance, _LEAST_CHANGE) * abs(objective)


def _last_early_iteration(problem: Problem) -> int:
    return int(_COARSE_SHARE * problem.optimizer.max_iterations)
