"""The design loop: step, move the mesh, analyse, and decide whether to go on."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from dolfinx_beztet.assessment import FEASIBILITY, Limit
from dolfinx_beztet.bezier.quality import Quality
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import BeztetError, InputError, MeshError, SolverError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.linalg.settings import TOLERANCE
from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.candidates import Candidate, corrected, ranked
from dolfinx_beztet.optimization.meshes import renewal
from dolfinx_beztet.optimization.meshes.biases import with_expected_biases
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.optimization.meshes.stages import is_near_end, is_time_for_next_stage
from dolfinx_beztet.optimization.records import Iteration, Status
from dolfinx_beztet.optimization.scaling import ScaledProblem
from dolfinx_beztet.optimization.solids import Solids
from dolfinx_beztet.optimization.steppers.stepper import create_stepper
from dolfinx_beztet.optimization.stepping import Step
from dolfinx_beztet.optimization.stopping import VANISHED, count_change, final_status, forget_changes
from dolfinx_beztet.optimization.stored.progress import Progress
from dolfinx_beztet.optimization.strategy import Method

# The motion's operator is assembled again whenever distortion has grown by this factor.
_ANCHOR_GROWTH = 1.25
_LARGEST_GROWTH, _LARGEST_FALL = 30, 10  # of the objective, before it is scaled anew
_REMESH_PAUSE = 8  # iterations after one that failed, since a failure takes far longer than a success


class Loop:
    """A run from the design at which the model and the progress stand. Every method is collective.

    A step is judged on one mesh, unless it is so long that the mesh cannot follow it. So the jump that a remesh causes
    is not taken for progress, or for the lack of it.
    """

    def __init__(self, model: Model, progress: Progress) -> None:
        self._clock = time.perf_counter()
        self.model, self.progress, self.problem, self._strategy = model, progress, model.problem, model.problem.strategy
        self.solids = Solids(self.problem.design, progress, self._strategy.fits_every)
        self.stepper = create_stepper(self.problem, progress.method, progress.memory, progress.mirrors)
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
                if self.solids.fit_closely():
                    return status
                self._go_back()
                on_iteration(self)
                continue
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

    @activity("Changing to a finer mesh")
    def refine(self, settings: MeshSettings) -> bool:
        """Go on from the present design on a finer mesh, if one can be made. That counts as an iteration."""
        progress, number, before = self.progress, self._number + 1, self._scaled.responses
        try:
            self.model = renewal.remeshed(self.model, settings)
        except MeshError as error:
            progress.warn(Notice("remesh-failed", f"The run could not go on with a finer mesh. {error}"))
            return False
        progress.calibration, progress.mesh_since, progress.anchor_distortion = {}, number, 1.0
        self._note_jump(before)
        self._set_limits([replace(limit, bias=0.0) for limit in progress.limits])
        progress.knows_biases = False
        forget_changes(progress)
        self._linearise(number, jumped=True)
        self._record(number, self.model.move(self.model.variables), 0.0, remeshed=True)
        return True

    def aim_at(self, limits: list[Limit]) -> None:
        """Go on from the model's design, on the same mesh, with other margins. That counts as an iteration."""
        number, progress = self._number + 1, self.progress
        self.model = renewal.restored(self.model)
        self._set_limits(limits)
        progress.mesh_since, progress.fruitless, progress.is_stuck = number, 0, False
        self._linearise(number, jumped=True)
        self._record(number, self.model.move(self.model.variables), 0.0, remeshed=False)

    def _set_limits(self, limits: list[Limit]) -> None:
        progress, before = self.progress, self.excesses()
        progress.limits = limits
        progress.candidates = corrected(progress.candidates, np.subtract(self.excesses(), before).tolist())

    def _prepare_for_verification(self) -> bool:
        """Refine where the shape has come to need it, and find the biases. Tells whether the mesh is new."""
        model, self.progress.knows_biases = self.model, True
        before = {name: model.value(name) for name in self.problem.steering}
        self.model = renewal.resolved(model)
        if self.model is not model:
            self._note_jump(before)
        self._set_limits(with_expected_biases(self.model, self.progress.limits))
        return self.model is not model

    def _go_back(self) -> None:
        """To the last design that has a solid. From there on, only steps that give one are taken."""
        progress, number, objective = self.progress, self._number + 1, self.problem.objective
        before = self.model.value(objective)
        self.move_to(progress.fitted)
        progress.candidates = [each for each in progress.candidates if each.number <= progress.fitted_at]
        progress.fitted_at, progress.fits_each_step, progress.mesh_since = number, True, number
        forget_changes(progress)
        self._restart(progress.method)
        self._linearise(number, jumped=True)
        self._record(number, self.model.move(progress.fitted), self.model.value(objective) - before, remeshed=False)

    def move_to(self, variables: np.ndarray) -> None:
        """Analyse another design than the last, on a fresh mesh if the loop's cannot follow."""
        if not np.array_equal(variables, self.model.variables):
            quality = self.model.move(variables)
            if quality.jacobian <= 0 or quality.distortion > self.problem.mesh.max_distortion:
                self.model = renewal.remeshed(self.model)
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
        if tolerance is None:
            return TOLERANCE
        return max(tolerance, strategy.joint_solver_tolerance) if self.model.has_joints else tolerance

    def _is_sharp(self) -> bool:
        """Whether no later exponent would change the optimum."""
        return not self._scaled.has_active_peak or self._is_exponent_final()

    def _is_exponent_final(self) -> bool:
        return self._strategy.exponent(self._number) == self._strategy.exponent(self._number + 1)

    def _linearise(self, number: int, jumped: bool) -> None:
        self.model.settle()
        self._scaled = ScaledProblem(
            self.model, self.progress.aims, self.progress.scales, self._strategy.exponent(number)
        )
        self.stepper.arrive(self.model, self._scaled, jumped)

    def _restart(self, method: Method) -> None:
        """Go on with an optimiser that remembers nothing."""
        self.progress.method = method
        self.stepper = create_stepper(self.problem, method, mirrors=self.progress.mirrors)

    @activity("Taking a step")
    def _iterate(self) -> None:
        progress, objective = self.progress, self.problem.objective
        number = self._number + 1
        step = Step(self.model, self.stepper, self._scaled, progress, self.solids)
        quality = step.take()
        remeshed = step.model is not self.model
        self.model, self.stepper = step.model, step.stepper
        if quality is None:
            progress.is_stuck = True
            return
        value = self.model.value(objective)
        change = value - self._scaled.responses[objective]
        if remeshed and not self.model.settings.is_mapped:  # by an unknown jump
            progress.candidates = corrected(progress.candidates, [0.0] * len(progress.limits))
        elif not remeshed and self._wants_remesh(number, quality, step.is_strained):
            remeshed = self._remesh(number)
        if remeshed and self.model.settings.is_mapped:  # a few halved cells change next to nothing
            quality, remeshed = self.model.move(self.model.variables), False
        is_ending = not progress.obstacle and is_near_end(self.problem, change, value)
        if is_ending and self.model.settings.is_adaptive and not progress.knows_biases:
            remeshed |= self._prepare_for_verification()
        if remeshed:
            quality, progress.anchor_distortion = self.model.move(self.model.variables), 1.0
        elif self._wants_anchor(quality):
            self.model.anchor()
            progress.anchor_distortion = quality.distortion
        self._linearise(number, remeshed)
        self._keep_objective_in_scale(number)
        self._record(number, quality, change, remeshed)
        count_change(progress, self.problem, change, self._is_sharp())
        if not self.solids.fit_if_due():
            self._go_back()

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
        share = self._strategy.peak_distortion if self._scaled.has_peak and self._is_exponent_final() else 1
        is_strained = is_strained and not self.model.settings.is_mapped  # whose distortion tells where to refine
        return is_due or is_strained or quality.distortion > 1 + share * (settings.max_distortion - 1)

    def _remesh(self, number: int) -> bool:
        objective = self.problem.objective
        before = {name: self.model.value(name) for name in self.problem.steering}
        try:
            self.model = renewal.remeshed(self.model)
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
        if np.array_equal(model.variables, progress.fitted):
            progress.fitted_at = number
        progress.variables, progress.anchors = model.variables, np.array(model.anchors)
        progress.mesh, progress.halvings = model.settings.as_json(), model.halvings
        progress.memory = self.stepper.state()
        progress.loss += change if self.problem.minimize else -change
        progress.candidates = ranked([*progress.candidates, self.candidate()])
