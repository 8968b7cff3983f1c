"""The model and the progress with which a loop starts: anew, or from a checkpoint. Everything is collective."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.assessment import Limit
from dolfinx_beztet.assessment.accuracy import DEFAULT_MEMORY, Survey
from dolfinx_beztet.assessment.refinement import CORNER_DOUBT, MOST_CORNER_MESHES, analyze
from dolfinx_beztet.core.errors import InputError, MeshError, SolverError
from dolfinx_beztet.core.notices import Notice, as_notices
from dolfinx_beztet.mechanics.peaks.stress import PeakStress, stresses_in
from dolfinx_beztet.meshing.settings import MeshSettings, refusing_unmeshable
from dolfinx_beztet.optimization.levels import draft_mesh, drafted_iterations, proper_mesh
from dolfinx_beztet.optimization.model import Model
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.progress import Progress
from dolfinx_beztet.optimization.scaling import find_scales, local_limits
from dolfinx_beztet.optimization.stopping import forget_changes

_WIDEST_CALIBRATION = 3.0  # a draft that is further off than this factor would lead the design astray


def first_model(comm: MPI.Comm, problem: Problem, memory: float = DEFAULT_MEMORY) -> Model:
    """The initial design on the proper mesh, refined within so many bytes to the accuracy that is asked for.

    A smooth design is refined only on request: its peaks move so far that the first mesh says little about them.
    """
    settings, notices = proper_mesh(problem), list[Notice]()
    if problem.mesh.accuracy or (problem.mesh.target and not problem.design.is_smooth):
        names = [*problem.steering, "compliance"]
        analysis = analyze(
            comm, problem.design.part, Survey(problem.physics), settings, memory, names, judges_all=False
        )
        settings, notices = analysis.settings, analysis.notices
        analysis.release()
    with refusing_unmeshable():
        model = Model(comm, problem, (), settings)
    model = model.resolved(CORNER_DOUBT, MOST_CORNER_MESHES)
    model.bezier.warnings += tuple(notices)
    return model


def _limits(model: Model) -> list[Limit]:
    """From a model of the initial design."""
    return [
        _clear_of_yield(model, limit)
        for item in model.problem.constraints
        for limit in item.limits(model.value(item.response), model.floor(item.response))
    ]


def _clear_of_yield(model: Model, limit: Limit) -> Limit:
    """A finer mesh may pass a limit by the tolerance, but a stress that it finds above yield fails the part."""
    elasticity = model.responses.elasticity
    strength = elasticity and elasticity.material.yield_
    if not strength or type(model.responses[limit.response]) is not PeakStress or limit.side == "min":
        return limit
    margin = model.problem.optimizer.verify_tolerance - limit.excess(strength)
    return replace(limit, margin=margin) if margin > 0 and limit.excess(strength) > -1e-9 else limit


def begin(model: Model) -> tuple[Model, Progress]:
    """From a model of the initial design on the proper mesh."""
    problem, start, initial, limits = model.problem, model.variables, model.values(), _limits(model)
    local = local_limits(model, limits)
    for limit, gauge in local.items():
        gauge.check_reachable(limit.value)
    progress = Progress(
        signature=problem.design.signature,
        initial=initial,
        limits=limits,
        dofs=model.bezier.unknowns,
        scales=find_scales(model, limits),
        scaled_at=abs(initial[problem.objective]),
        variables=start,
        anchors=start[None],
        method="sqp" if problem.design.is_smooth or local else "mma",
        tolerance=problem.stopping.tolerance,
        proper_mesh=None,
        notices=as_notices(model.bezier.warnings),
    )
    if drafted_iterations(problem) and (draft := _calibrated_draft(model)) is not None:
        progress.proper_mesh, progress.calibration = model.settings.as_json(), draft.calibration
        model.retire()
        model = draft
    return model, progress


def _calibrated_draft(model: Model) -> Model | None:
    """The draft, if it can be made and comes near the model. Without one a run is only slower."""
    problem = model.problem
    try:
        draft = Model(model.comm, problem, (), draft_mesh(problem), dict.fromkeys(problem.steering, 1.0))
        drafted = {name: draft.value(name) for name in problem.steering}
    except (MeshError, SolverError):
        return None
    draft.calibration = {
        name: model.value(name) / value if value and abs(model.value(name)) >= model.floor(name) else 1.0
        for name, value in drafted.items()
    }
    if all(1 / _WIDEST_CALIBRATION < factor < _WIDEST_CALIBRATION for factor in draft.calibration.values()):
        return draft
    draft.retire()
    return None


def resume(model: Model, progress: Progress) -> tuple[Model, Progress]:
    """From a model of the initial design, which is retired."""
    problem = model.problem
    if progress.signature is None and len(progress.variables) == len(problem.design.start):
        progress.signature = problem.design.signature
    if progress.signature is None or not np.allclose(progress.signature, problem.design.signature, 1e-4, 1e-7):
        raise InputError(
            "The design's variables are not those of the checkpoint, so that run cannot continue. Resume it with the "
            "version of dolfinx_beztet that wrote it, or start a new run on its optimized.step."
        )
    if problem.stopping.tolerance != progress.tolerance:
        forget_changes(progress)
        progress.tolerance = problem.stopping.tolerance
    if progress.is_migrated:
        _migrate(model, progress)
    local = local_limits(model, progress.limits)
    functions = len(progress.limits) - len(local) + 2  # with the objective and the distortion
    if local and (progress.method == "mma" or len(progress.memory["gradients"]) != functions):
        progress.method, progress.memory = "sqp", {}  # an earlier release followed a stand-in for those limits
    model.retire()
    settings = proper_mesh(problem) if progress.mesh is None else MeshSettings.from_json(progress.mesh)
    model = Model(model.comm, problem, list(progress.anchors), settings, progress.calibration)
    if model.move(progress.variables).jacobian <= 0:
        # Another version of Gmsh may give another mesh, which need not survive the same motion.
        model = model.remeshed()
    return model, progress


def _migrate(model: Model, progress: Progress) -> None:
    """Formats 1 and 2 had no corner distance. A limit of a share of the initial stress stays that share."""
    stresses = [name for name in progress.initial if name in model.responses and stresses_in(model.responses[name])]
    progress.initial |= {name: model.value(name) for name in stresses}
    pairs = zip(progress.limits, _limits(model), strict=True)
    progress.limits = [replace(new, margin=0.0) if old.response in stresses else old for old, new in pairs]
    if model.problem.maximize:
        progress.candidates = [replace(each, loss=-each.loss) for each in progress.candidates]
