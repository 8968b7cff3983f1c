"""The design loop: step, move the mesh, analyse, and decide whether to go on."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from dolfinx_beztet.assessment import FEASIBILITY
from dolfinx_beztet.bezier.quality import Quality
from dolfinx_beztet.core.errors import BeztetError, InputError, MeshError, ShapeError, SolverError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.linalg.settings import TOLERANCE
from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.candidates import Candidate, corrected, ranked
from dolfinx_beztet.optimization.model import Model
from dolfinx_beztet.optimization.progress import Progress
from dolfinx_beztet.optimization.records import Iteration, Status
from dolfinx_beztet.optimization.scaling import ScaledProblem
from dolfinx_beztet.optimization.stages import is_time_for_next_stage
from dolfinx_beztet.optimization.steppers.stepper import create_stepper
from dolfinx_beztet.optimization.stopping import VANISHED, count_change, final_status, forget_changes
from dolfinx_beztet.optimization.strategy import Method

_TRIALS_PER_STEP = 14
_FAILED_SOLVES = 2  # in one step, which a shorter one may cure; more are the run's failure
# The motion's operator is assembled again whenever distortion has grown by this factor.
_ANCHOR_GROWTH = 1.25
_LARGEST_GROWTH, _LARGEST_FALL = 30, 10  # of the objective, before it is scaled anew
_REMESH_PAUSE = 8  # iterations after one that failed, since a failure takes far longer than a success


class Loop:
    """A run from the design at which the model and the progress stand. Every method is collective.

    Steps are always judged on one mesh, and a new mesh is only made of an accepted design. So the jump that a
    remesh causes is never taken for progress, or for the lack of it.
    """

    def __init__(self, model: Model, progress: Progress) -> None:
        self._clock = time.perf_counter()
        self.model, self.progress, self.problem, self._strategy = model, progress, model.problem, model.problem.strategy
        # A part that cannot be rebuilt at all should fail here, not pass for an obstacle in the first step.
        rebuilt = self.problem.design.rough_fit(progress.variables)
        self.part = rebuilt if progress.history else self.problem.design.part
        self.stepper = create_stepper(self.problem, progress.method, progress.memory)
        if not progress.history:
            self._linearise(0, jumped=False)
            self._record(0, model.move(progress.variables), 0.0, remeshed=False)
            return
        self._linearise(self._number, progress.history[-1].remeshed)
        if progress.has_other_stresses:
            self._note_jump(progress.history[-1].responses)
            progress.candidates, progress.has_other_stresses = ranked([*progress.candidates, self.candidate()]), False

    def run(self, on_iteration: Callable[["Loop"], None], is_interrupted: Callable[[], bool]) -> Status:
        on_iteration(self)
        self._clock = time.perf_counter()
        while True:
            status = final_status(self.progress, self.problem, self._is_sharp())
            stages = self.progress.stages
            if status is not None and not stages:
                return status
            if self.model.comm.allreduce(int(is_interrupted())):
                return "interrupted"
            self.model.solver_tolerance = self._tolerance()  # a remesh hands it on
            try:
                if not stages or not (status or is_time_for_next_stage(self.problem, self.progress.history)):
                    self._iterate()
                elif not self.refine(MeshSettings.from_json(stages.pop(0))):
                    continue
            except (InputError, SolverError) as error:
                raise BeztetError(
                    f"Iteration {self._number + 1} failed. {error} The iterations before it are stored."
                ) from error
            finally:
                self.model.solver_tolerance = TOLERANCE
            if not self.progress.is_stuck:
                on_iteration(self)

    def refine(self, settings: MeshSettings) -> bool:
        """Go on from the present design on a finer mesh, if one can be made. That counts as an iteration."""
        progress, number, before = self.progress, self._number + 1, self._scaled.responses
        try:
            self.model = self.model.remeshed(settings)
        except MeshError as error:
            progress.warn(Notice("remesh-failed", f"The run could not go on with a finer mesh. {error}"))
            return False
        progress.calibration, progress.mesh_since, progress.anchor_distortion = {}, number, 1.0
        forget_changes(progress)
        self._linearise(number, jumped=True)
        self._note_jump(before)
        self._record(number, self.model.move(self.model.variables), 0.0, remeshed=True)
        return True

    def move_to(self, variables: np.ndarray) -> None:
        """Analyse another design than the last, on a fresh mesh if the loop's cannot follow."""
        if not np.array_equal(variables, self.model.variables):
            quality = self.model.move(variables)
            if quality.jacobian <= 0 or quality.distortion > self.problem.mesh.max_distortion:
                self.model = self.model.remeshed()
            self.model.settle()
        self.model.values()

    def excesses(self) -> list[float]:
        """Of each limit that the optimiser holds, at the model's design."""
        return [limit.excess(self.model.value(limit.response)) for limit in self.progress.aims]

    def candidate(self) -> Candidate:
        """The latest design, at which the model must stand."""
        return Candidate(self._number, self.model.variables, self.progress.loss, self.excesses())

    def _note_jump(self, before: Mapping[str, float]) -> None:
        """`before` are the responses of the model's design on the last mesh."""
        earlier = [limit.excess(before[limit.response]) for limit in self.progress.aims]
        self.progress.candidates = corrected(self.progress.candidates, np.subtract(self.excesses(), earlier).tolist())

    @property
    def _number(self) -> int:
        return self.progress.history[-1].number

    def _tolerance(self) -> float:
        strategy = self._strategy
        tolerance = strategy.peak_solver_tolerance if self._scaled.has_peak else strategy.solver_tolerance
        return TOLERANCE if tolerance is None else tolerance

    def _is_sharp(self) -> bool:
        return not self._scaled.has_peak or self._strategy.sharpness(self._number) == self._strategy.sharpness(
            self._number + 1
        )

    def _linearise(self, number: int, jumped: bool) -> None:
        self.model.settle()
        self._scaled = ScaledProblem(
            self.model, self.progress.aims, self.progress.scales, self._strategy.sharpness(number)
        )
        self.stepper.arrive(self.model, self._scaled, jumped)

    def _restart(self, method: Method) -> None:
        """Go on with an optimiser that remembers nothing."""
        self.progress.method, self.stepper = method, create_stepper(self.problem, method)

    def _iterate(self) -> None:
        progress, objective = self.progress, self.problem.objective
        number = self._number + 1
        quality, is_strained = self._step()
        if quality is None:
            progress.is_stuck = True
            return
        change = self.model.value(objective) - self._scaled.responses[objective]
        remeshed = self._wants_remesh(number, quality, is_strained) and self._remesh(number)
        if remeshed:
            quality, progress.anchor_distortion = self.model.move(self.model.variables), 1.0
        elif self._wants_anchor(quality):
            self.model.anchor()
            progress.anchor_distortion = quality.distortion
        self._linearise(number, remeshed)
        self._keep_objective_in_scale(number)
        self._record(number, quality, change, remeshed)
        count_change(progress, self.problem, change, self._is_sharp())

    def _keep_objective_in_scale(self, number: int) -> None:
        """Scale the objective anew once it has grown or fallen far, and start afresh.

        Forced far up by a limit, it would make breaking that limit look cheap. Fallen far, it would look converged.
        """
        progress, design = self.progress, self.problem.design
        size = abs(self._scaled.responses[self.problem.objective])
        growth = np.abs(self._scaled.gradients[0]) @ (design.upper - design.lower)
        if progress.method == "mma" and growth > _LARGEST_GROWTH and progress.history[-1].violation > FEASIBILITY:
            progress.scales[0] *= growth
        elif VANISHED * abs(progress.history[0].objective) < size < progress.scaled_at / _LARGEST_FALL:
            if self.problem.optimizer.rule == "paper":
                return
            progress.scales[0] *= size / progress.scaled_at
        else:
            return
        progress.scaled_at = size
        self._restart(progress.method)
        self._linearise(number, jumped=True)

    def _step(self) -> tuple[Quality | None, bool]:
        """Move to the next design, if any will do. Also tells whether the mesh's quality held the step back."""
        start, is_strained, failed_solves = self.model.variables, False, 0
        self.progress.obstacle = ""
        trial = self.stepper.first_trial()
        for remaining in reversed(range(_TRIALS_PER_STEP)):
            if self._is_blocked(trial):
                self.model.move(start)
                self._restart("sqp")
                self.stepper.arrive(self.model, self._scaled, jumped=True)
                trial = self.stepper.first_trial()
            try:
                quality = self._move(trial)
                safer = self.stepper.retry(trial)
                if safer is None or not remaining:
                    self.part = self.problem.design.rough_fit(trial)
                    return quality, is_strained
                trial = safer
            except (ShapeError, MeshError, SolverError) as error:
                failed_solves += isinstance(error, SolverError)
                if failed_solves > _FAILED_SOLVES:
                    raise
                self.progress.obstacle = str(error)
                is_strained |= isinstance(error, MeshError)
                is_local = isinstance(error, MeshError) and self._strategy.spares_cells
                is_early = remaining >= _TRIALS_PER_STEP // 2
                trial = self.stepper.spare_mesh(trial) if is_local and is_early else self.stepper.shorten(trial)
        self.model.move(start)
        return None, is_strained

    def _is_blocked(self, trial: np.ndarray) -> bool:
        """Whether MMA has met what only SQP can slide along: an obstacle, or a mesh that cannot be renewed."""
        if self.progress.method != "mma" or self.problem.optimizer.method == "mma":
            return False
        is_mesh_final = self.progress.next_remesh > self._number
        return is_mesh_final or self.stepper.is_blind_to(trial)

    def _move(self, trial: np.ndarray) -> Quality:
        if self.problem.optimizer.method == "mma" and self.stepper.is_blind_to(trial):
            raise ShapeError('MMA cannot slide along the obstacle that it has met. Remove optimizer.method = "mma".')
        self.problem.design.check(trial)
        quality = self.model.move(trial)
        # Past twice the distortion that calls for a remesh, an analysis is not worth believing.
        if quality.jacobian <= 0 or quality.distortion > 2 * self.problem.mesh.max_distortion:
            raise MeshError("The mesh cannot follow the design any further. A finer mesh.size may let it.")
        return quality

    def _wants_anchor(self, quality: Quality) -> bool:
        if self.problem.design.surface_design is None:
            return False
        has_grown = quality.distortion > _ANCHOR_GROWTH * self.progress.anchor_distortion
        return has_grown or self.problem.mesh.motion == "paper"

    def _wants_remesh(self, number: int, quality: Quality, is_strained: bool) -> bool:
        settings = self.problem.mesh
        if number < self.progress.next_remesh:
            return False
        age = number - max((record.number for record in self.progress.history if record.remeshed), default=0)
        is_due = settings.update == "remesh" or age >= (settings.remesh_after or np.inf)
        share = self._strategy.peak_distortion if self._scaled.has_peak and self._is_sharp() else 1
        return is_due or is_strained or quality.distortion > 1 + share * (settings.max_distortion - 1)

    def _remesh(self, number: int) -> bool:
        objective = self.problem.objective
        before = {name: self.model.value(name) for name in self.problem.steering}
        try:
            self.model = self.model.remeshed()
        except MeshError as error:
            text = f"A remesh failed, and the run went on with the moved mesh. {error}"
            self.progress.warn(Notice("remesh-failed", text))
            self.progress.next_remesh = number + _REMESH_PAUSE
            return False
        self._note_jump(before)
        jump = abs(self.model.value(objective) - before[objective])
        # A peak always jumps somewhat, and is judged on the final solid. So is whatever a coarse stage has found.
        is_judged_later = self.model.is_peak(objective) or self.progress.calibration
        if jump > self.problem.optimizer.verify_tolerance * abs(before[objective]) and not is_judged_later:
            text = (
                f"A remesh alone changed {objective} by more than optimizer.verify_tolerance, so the mesh is too "
                "coarse to tell a gain of that size. Optimise again with a smaller mesh.size or a higher mesh.degree."
            )
            self.progress.warn(Notice("remesh-jump", text))
        return True

    def _record(self, number: int, quality: Quality, change: float, remeshed: bool) -> None:
        progress, model, scaled = self.progress, self.model, self._scaled
        optimality = self.stepper.optimality()
        before, self._clock = self._clock, time.perf_counter()
        progress.history.append(
            Iteration(
                number=number,
                objective=scaled.responses[self.problem.objective],
                responses=scaled.responses,
                violation=max([0.0, *self.excesses()]),
                optimality=float(optimality),
                jacobian=quality.jacobian,
                distortion=quality.distortion,
                dofs=model.unknowns,
                remeshed=remeshed,
                seconds=model.comm.bcast(self._clock - before),
            )
        )
        progress.variables, progress.anchors = model.variables, np.array(model.anchors)
        progress.mesh, progress.memory = model.settings.as_json(), self.stepper.state()
        progress.loss += change if self.problem.minimize else -change
        progress.candidates = ranked([*progress.candidates, self.candidate()])
