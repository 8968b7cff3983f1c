"""From a loop to a result: run it, choose the design, and have that verified and assessed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dolfinx_beztet.assessment import Limit, Observation, Question, assess, observe
from dolfinx_beztet.assessment.accuracy import Probe, Survey
from dolfinx_beztet.assessment.verification import Verification, verify
from dolfinx_beztet.core.errors import MeshError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.optimization.candidates import Candidate
from dolfinx_beztet.optimization.ending.choosing import choose_best, nearer_to, nearer_to_latest, safer_than
from dolfinx_beztet.optimization.ending.exporting import final_export
from dolfinx_beztet.optimization.ending.rounding import round_dimensions
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.meshes.biases import with_biases
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.optimization.meshes.needs import has_steering_stress, steering_corners
from dolfinx_beztet.optimization.meshes.renewal import model_at, resolved, settings_for_stress
from dolfinx_beztet.optimization.records import Result, Status
from dolfinx_beztet.optimization.solids import best_solid

type Inspector = Callable[[Model, Observation], None]

_MOST_VERIFICATIONS = 4
_MOST_REFINEMENTS = 1  # each multiplies the cost of an iteration by about three
_MOST_RENEWALS = 3  # of a mesh that no longer suits the singular places
_OVERSHOOT = 1.25  # of a dip, which changes a little with the shape
_LEAST_ITERATIONS = 5  # that must be left, for a new mesh to have a chance


def finish(
    loop: Loop,
    run: Callable[[Loop], Status],
    inspect: Inspector = lambda model, seen: None,
    probes: Sequence[Probe] = (),
    setup: Sequence[str] = (),
) -> Result:
    """Run the loop and assess its result. Collective.

    Where the finer mesh breaks a limit, the run goes on further inside it; or if the meshes differ much, on that mesh.
    `inspect` sees each final mesh before its verification, which retires the model. `setup` are the notices on the
    problem's statement.
    """
    refinements = 0
    for verifications in range(1, _MOST_VERIFICATIONS + 1):
        status = _run_on_a_suitable_mesh(loop, run)
        chosen, notices = (loop.candidate(), []) if status == "converged" else choose_best(loop)
        if status in ("stalled", "max_iterations"):
            chosen, moved = nearer_to_latest(loop, chosen)
            notices += moved
        ending = _Ending(loop, status, chosen, inspect, probes)
        if (verification := ending.verification) is None or not ending.broken:
            break
        if status not in ("converged", "stalled") or (status == "stalled" and ending.far_off):
            safer, moved_again = _safer_ending(loop, ending, inspect, probes)
            if safer is not ending:
                ending, notices = safer, [*(each for each in notices if each.code != "earlier-design"), *moved_again]
            break
        if not _has_time(loop):
            text = (
                "Too few iterations were left to go on with a finer mesh. Raise optimizer.max_iterations, and resume."
            )
            notices.append(Notice("not-converged", text))
            break
        if verifications == _MOST_VERIFICATIONS:
            break
        if not ending.far_off or refinements == _MOST_REFINEMENTS or not _refine(loop, verification, ending):
            loop.progress.loss = chosen.loss
            loop.aim_at(ending.safer_limits())
        else:
            refinements += 1
    return ending.result([*setup, *loop.progress.notices, *notices])


def _refine(loop: Loop, verification: Verification, ending: "_Ending") -> bool:
    """Go on with the verifying mesh, if it can be made again."""
    if not loop.refine(verification.settings):
        return False
    names = " and ".join(dict.fromkeys(limit.response for limit in ending.far_off))
    text = f"A finer mesh broke the limit on {names}, so the run went on with that mesh."
    loop.progress.warn(Notice("mesh-refined", text))
    return True


def _has_time(loop: Loop) -> bool:
    return loop.progress.history[-1].number + _LEAST_ITERATIONS <= loop.problem.optimizer.max_iterations


def _run_on_a_suitable_mesh(loop: Loop, run: Callable[[Loop], Status]) -> Status:
    """A stress that steers must be read in fine cells, and at the corner distance of the shape that it has come to."""
    status = run(loop)
    for _ in range(_MOST_RENEWALS):
        if status != "converged" or not _has_time(loop):
            break
        needed = settings_for_stress(loop.model, loop.model.settings)
        if not ((needed != loop.model.settings or _has_rough_corners(loop)) and loop.refine(needed)):
            break
        status = run(loop)
    return status


def _has_rough_corners(loop: Loop) -> bool:
    model = loop.model
    if (elasticity := model.responses.elasticity) is None or not has_steering_stress(model):
        return False
    distance = elasticity.corner_distance_on(loop.solids.part)
    corners, is_nearer = steering_corners(model), distance.value < elasticity.corner_distance.value
    return any(each.is_rough or (is_nearer and each.afresh) for each in corners)


def _safer_ending(
    loop: Loop, ending: "_Ending", inspect: Inspector, probes: Sequence[Probe]
) -> tuple["_Ending", list[Notice]]:
    """The verifying mesh has the last word on which design is the best. It may refute one on the way back too."""
    assert ending.verification is not None
    readings, chosen = ending.verification.readings, ending.chosen
    verified = [limit.excess(readings[limit.response].value) for limit in loop.progress.aims]
    refuted, jumps = replace(chosen, excesses=verified), np.subtract(verified, chosen.excesses)
    if (safer := safer_than(loop, chosen, jumps)) is None:
        return ending, []
    for is_last_resort in (False, True):
        try:
            best_solid(loop.problem.design, safer.variables)
            loop.model = model_at(loop.model, safer.variables, loop.model.settings)
            taken, notices = (safer, []) if is_last_resort else nearer_to(loop, refuted, safer, jumps)
            loop.model = resolved(loop.model)
        except (MeshError, ShapeError):
            return ending, []
        ending = _Ending(loop, ending.status, taken, inspect, probes)
        if taken is safer or not ending.broken:
            break
    return ending, notices


class _Ending:
    """The design at which the loop's model stands: rounded, made a solid, observed and verified. Collective."""

    def __init__(self, loop: Loop, status: Status, chosen: Candidate, inspect: Inspector, probes: Sequence[Probe]):
        self._loop, self.status, self.chosen = loop, status, chosen
        problem, is_complete = loop.problem, status != "interrupted"
        self._notices: list[str] = [*round_dimensions(loop)] if is_complete else []
        model, export = loop.model, final_export(loop.model, self._notices, is_checked=is_complete)
        part = export.written
        is_latest = chosen.number == loop.progress.history[-1].number  # the stepper knows only what holds that one
        self._variables, self._obstacles = model.variables, loop.stepper.limits() if is_latest else []
        model.stop_moving()
        survey, tolerance = Survey(problem.physics, model.variables, probes), problem.optimizer.verify_tolerance
        self._question = Question(survey, part, tuple(loop.progress.limits), tuple(problem.steering), tolerance)
        self._seen = observe(survey, model.analysis(survey), part, is_screened=is_complete)
        inspect(model, self._seen)
        self.verification: Verification | None = None
        if is_complete:
            needed = settings_for_stress(model, model.settings)
            model.retire()
            self.verification = verify(survey, self._seen, export, problem.steering, needed)
        self.broken = self.verification.broken(loop.progress.limits, tolerance) if self.verification else []

    @property
    def far_off(self) -> list[Limit]:
        """The broken limits on whose response the two meshes differ by more than they may."""
        assert self.verification is not None
        own, finer = self._seen.readings, self.verification.readings
        return [
            limit
            for limit in self.broken
            if not finer[name := limit.response].is_geometric
            and limit.excess(finer[name].value) - limit.excess(own[name].value) > self._question.tolerance
        ]

    def safer_limits(self) -> list[Limit]:
        """Those that the run's own mesh must keep. A wall that dips between the design's rays is held thicker."""
        assert self.verification is not None
        finer = {limit.response: self.verification.readings[limit.response] for limit in self.broken}
        limits = [
            replace(limit, margin=limit.margin + _OVERSHOOT * limit.excess(finer[limit.response].value))
            if limit in self.broken and finer[limit.response].is_geometric
            else limit
            for limit in self._question.limits
        ]
        solved = {name: reading.value for name, reading in finer.items() if not reading.is_geometric}
        return with_biases(limits, self._seen.values, solved)

    def result(self, notices: Sequence[str]) -> Result:
        progress, problem, variables = self._loop.progress, self._loop.problem, self._variables
        said = [*notices, *self._notices, *self._obstacles, *self._on_the_run()]
        assessment = assess(self._question, self._seen, self.verification, said)
        result = Result(
            status=self.status,
            part=self._question.part,
            dofs=progress.dofs,
            final_dofs=self._seen.bezier.unknowns,
            initial=progress.initial,
            assessment=assessment,
            objective=problem.objective,
            maximize=problem.maximize is not None,
            method=progress.method,
            variables=variables,
            history=progress.history,
            limited_by=[*self._obstacles, *problem.design.explain_bounds(variables)],
            dimensions={
                each.name: {"initial": float(problem.design.start[each.index]), "final": float(variables[each.index])}
                for each in problem.design.named
            },
        )
        is_kept = all(not limit.is_broken(assessment.values[limit.response]) for limit in assessment.limits)
        if self.status in ("stalled", "infeasible"):
            return replace(result, status="stalled" if is_kept else "infeasible")
        return replace(result, status="infeasible") if self.status == "converged" and self.broken else result

    def _on_the_run(self) -> list[Notice]:
        progress, notices = self._loop.progress, []
        if self.chosen.number != progress.history[-1].number:
            text = (
                f"The result is from the design of iteration {self.chosen.number}, the best of the run, not the last."
            )
            notices.append(Notice("earlier-design", text))
        if progress.calibration:
            notices.append(
                Notice("coarse-stage", "The run ended on its coarse first mesh, so the final values are rough.")
            )
        if self.status in ("stalled", "infeasible"):
            cause = progress.obstacle or "Further steps changed next to nothing."
            cure = " Ease the limits, or give the design more room." * (self.status == "infeasible")
            notices.append(Notice("stalled", f"The run stopped short of a proven optimum. {cause}{cure}"))
        if self.status == "max_iterations":
            text = "The run ended before it converged. Raise optimizer.max_iterations, and resume it."
            notices.append(Notice("not-converged", text))
        return notices
