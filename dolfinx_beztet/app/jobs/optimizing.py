"""The one way into an optimisation, for a case file and for a script's problem."""

import sys
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx_beztet.app.jobs.forecast import forecast_text
from dolfinx_beztet.app.jobs.preparing import announcing, claimed, refinement_budget, study_of
from dolfinx_beztet.app.jobs.recording import Recorder
from dolfinx_beztet.app.jobs.scripts import check_same_physics, fingerprint, mesh_as_for_a_case, notices_of
from dolfinx_beztet.app.jobs.telling import tell_iteration, tell_outcome, tell_verdict
from dolfinx_beztet.app.jobs.topology import after_topology, topology_stage
from dolfinx_beztet.cad import Part
from dolfinx_beztet.case import Case
from dolfinx_beztet.core.errors import InputError, require_choice
from dolfinx_beztet.core.parallel import on_root, together
from dolfinx_beztet.mechanics.physics import Physics
from dolfinx_beztet.optimization import Iteration, Problem, Result
from dolfinx_beztet.optimization.ending.outcome import finish
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.optimization.starting import first_model, start
from dolfinx_beztet.optimization.stored.progress import Progress
from dolfinx_beztet.output.folder import CHECKPOINT, stored_format_in
from dolfinx_beztet.output.paraview.writing import Cells
from dolfinx_beztet.output.study import Study
from dolfinx_beztet.statement.makeup import name_bodies

type Interruption = Callable[[], AbstractContextManager[Callable[[], bool]]]


def optimize(
    comm: MPI.Comm,
    problem: Problem | Case,
    callback: Callable[[Iteration, Part], None] | None = None,
    *,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    title: str | None = None,
    units: Mapping[str, str] | None = None,
    cells: Cells = "quadratic",
) -> Result:
    """Run the whole optimisation. Collective. Progress goes to the logger "dolfinx_beztet".

    Args:
        comm: The ranks that share the mesh.
        problem: A script's own, or what `load_case` gives.
        callback: Every rank calls it with each iteration's record and solid.
        out: The folder for the solids, the checkpoint, the report and the fields. Without one, nothing is written.
        resume: Continue the run in `out`, or start it if there is none. A problem that has changed is refused.
        overwrite: Replace an earlier result in `out`, which is otherwise refused.
        title: Of the report. By default the part's name, or else that of its file or of the script.
        units: Of the script's responses and states, by name, such as {"heat": "W"}.
        cells: Of the ParaView file, as for `write_solution`.
    """
    if out is None and (resume or overwrite):
        raise InputError(f"{'resume' if resume else 'overwrite'} needs the run's folder. Give it as `out`.")
    require_choice("cells", cells, ("quadratic", "bezier"))
    folder = None if out is None else Path(out)
    result = optimize_case(
        comm, problem, folder, resume, overwrite, callback=callback, title=title, units=units, cells=cells
    )
    tell_verdict(comm, result)
    tell_outcome(comm, result, folder, problem.warnings if isinstance(problem, Case) else ())
    return result


def optimize_case(
    comm: MPI.Comm,
    subject: Problem | Case,
    out: Path | None,
    resume: bool = False,
    overwrite: bool = False,
    interruption: Interruption = lambda: nullcontext(lambda: False),
    callback: Callable[[Iteration, Part], None] | None = None,
    title: str | None = None,
    units: Mapping[str, str] | None = None,
    cells: Cells = "quadratic",
) -> Result:
    """As `optimize`, but it does not tell the outcome.

    `interruption` is entered for the loop's duration, and gives a function that tells when to stop.
    """
    started, case = time.perf_counter(), subject if isinstance(subject, Case) else None
    problem = _problem_of(subject)
    with claimed(comm, out, resume, overwrite, case.inputs if case else problem.design.sources) as folder:
        stored_format = on_root(comm, lambda: stored_format_in(folder.path) if folder and folder.is_resumed else None)
        if case is not None and stored_format is not None:
            with together(comm):
                case = case.as_stored(stored_format)
            problem = _problem_of(case.as_released(stored_format) if stored_format in (1, 2) else case)
        fingerprints = [case.fingerprint, case.released_fingerprint] if case else [fingerprint(problem)]
        progress = on_root(comm, lambda: _stored_progress(folder, fingerprints, problem))
        model = _first_model(comm, problem)
        if progress is not None and case is None:
            check_same_physics(model, progress)
            progress.initial = model.values()  # a response that is only reported may be new
        study = replace(_study(model.problem, case), given_title=title, units=units or {}, cells=cells)
        name_bodies(study.part, study.conditions.bodies)
        if case is None:
            study = replace(study, warnings=notices_of(model.problem))
        recorder = None if out is None else Recorder(model, study, out, folder, fingerprints[0])
        initial = None
        if problem.design.topology is not None:
            outcome = topology_stage(model, study, folder, fingerprints)
            study, initial = after_topology(study, outcome), outcome.initial
            model = first_model(comm, outcome.problem, refinement_budget(comm, problem.mesh))
            if recorder is not None:
                recorder.study = study
        loop = start(model, progress, initial)
        del model  # the loop frees it at its first remesh
        if out is not None and progress is None and initial is None:
            on_root(comm, lambda: folder.clear())

        def on_iteration(loop: Loop) -> None:
            history = loop.progress.history
            outlook = forecast_text(
                history,
                problem.strategy.tolerance,
                problem.optimizer.max_iterations,
                loop.progress.dofs if loop.progress.stages else None,
            )
            if recorder is not None:
                recorder.record(loop, outlook)
            tell_iteration(study, loop, outlook)
            if callback is not None:
                callback(history[-1], loop.solids.latest())

        with interruption() as is_interrupted:
            inspect = recorder.inspect if recorder else lambda model, seen: None
            result = finish(
                loop, lambda loop: loop.run(on_iteration, is_interrupted), inspect, study.probes, study.warnings
            )
        result = replace(result, seconds=comm.bcast(time.perf_counter() - started))
        return result if recorder is None else recorder.publish(result, started)


def _problem_of(subject: Problem | Case) -> Problem:
    problem = subject.problem if isinstance(subject, Case) else subject
    if problem is None:
        raise InputError('This case was not loaded to be optimised. Load it with the purpose "optimize".')
    return problem


def _stored_progress(folder: Any, fingerprints: list[str], problem: Problem) -> Progress | None:
    if not (folder and folder.is_resumed and (folder.path / CHECKPOINT).exists()):
        return None
    return Progress.load(folder.path / CHECKPOINT, *fingerprints, is_maximized=problem.maximize is not None)


def _first_model(comm: MPI.Comm, problem: Problem) -> Model:
    """What a script's physics needs of the mesh shows only on a first one, which may then have to be made again."""
    budget = refinement_budget(comm, problem.mesh)
    physics = announcing(Physics.of(problem.physics))
    model = first_model(comm, replace(problem, physics=physics), budget)
    if physics.material is not None:  # all was stated beforehand
        return model
    physics = physics.completed_by(model.responses)
    model.problem = replace(model.problem, physics=physics)
    mesh = mesh_as_for_a_case(model)
    has_patches = any(item.patches for item in physics.conditions.keyed.values())
    if mesh is problem.mesh and not has_patches:  # the mesh's motion must know them too
        return model
    model.retire()
    return first_model(comm, replace(model.problem, mesh=mesh), budget)


def _study(problem: Problem, case: Case | None) -> Study:
    study = study_of(Physics.of(problem.physics), problem.design.part, case)
    script = Path(getattr(sys.modules["__main__"], "__file__", "part")).stem
    optimizer = replace(problem.optimizer, tolerance=problem.strategy.tolerance)
    return replace(study, name=study.name or script, design=problem.design, optimizer=optimizer)
