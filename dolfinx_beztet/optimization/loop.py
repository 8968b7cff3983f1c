"""The design loop: step, move the mesh, analyse, and decide whether to go on."""

import time
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from dolfinx_beztet.errors import BeztetError, MeshError
from dolfinx_beztet.mesh import Quality
from dolfinx_beztet.mma import MMA
from dolfinx_beztet.optimization.model import Model
from dolfinx_beztet.optimization.progress import Progress
from dolfinx_beztet.optimization.records import FEASIBILITY, Iteration, Status
from dolfinx_beztet.optimization.scaling import LAST_SHARPNESS, ScaledProblem, find_scales, sharpness_at
from dolfinx_beztet.optimization.stopping import count_change, note_best, verdict
from dolfinx_beztet.solvers import relaxed_tolerance

_TRIALS_PER_STEP = 14
# The motion's operator is assembled again whenever distortion has grown by this factor.
_ANCHOR_GROWTH = 1.25
_LARGEST_GROWTH = 30
_SMOOTH_TOLERANCE = 1e-7


class Loop:
    """A run from the model's initial design, or from the `progress` of an earlier one. Every method is collective.

    Steps are always judged on one mesh, and a new mesh is only made of an accepted design. So the jump that a
    remesh causes is never taken for progress, or for the lack of it.
    """

    def __init__(self, model: Model, progress: Progress | None = None) -> None:
        self._clock = time.perf_counter()
        self.problem = problem = model.problem
        design = problem.design
        self._mma = MMA(design.lower, design.upper, problem.optimizer.mma)
        if progress is None:
            # A part that cannot be rebuilt at all should fail here, not pass for an obstacle in the first step.
            design.reshape(design.start)
            self.model, self.part = model, design.part
            self.progress = _begin(model)
            self._linearise(0)
            self._record(0, model.move(design.start), remeshed=False)
        else:
            self.progress, self.part = progress, design.reshape(progress.variables)
            model.retire()
            self.model = Model(model.comm, problem, list(progress.anchors))
            if self.model.move(progress.variables).jacobian <= 0:
                # Another version of Gmsh may give another mesh, which need not survive the same motion.
                self.model = self.model.remeshed()
            self._mma.restore(progress.mma)
            self._linearise(progress.history[-1].number)

    def run(self, on_iteration: Callable[["Loop"], None], is_interrupted: Callable[[], bool]) -> Status:
        on_iteration(self)
        self._clock = time.perf_counter()
        while (status := verdict(self.progress, self.problem.optimizer, self._is_sharp())) is None:
            if self.model.comm.allreduce(int(is_interrupted())):
                return "interrupted"
            # A peak's gradient magnifies the noise of the solves from step to step. An integral's does not.
            with nullcontext() if self._has_peak() else relaxed_tolerance(_SMOOTH_TOLERANCE):
                self._iterate()
            if not self.progress.is_stuck:
                on_iteration(self)
        return status

    def _has_peak(self) -> bool:
        return any(self.model.is_peak(name) for name in self.problem.steering)

    def _is_sharp(self) -> bool:
        return not self._has_peak() or sharpness_at(self.progress.history[-1].number) == LAST_SHARPNESS

    def _linearise(self, number: int) -> None:
        self._scaled = ScaledProblem(self.model, self.progress.limits, self.progress.scales, sharpness_at(number))

    def _iterate(self) -> None:
        progress, objective = self.progress, self.problem.objective
        number = progress.history[-1].number + 1
        quality, is_strained = self._step()
        if quality is None:
            progress.is_stuck = True
            return
        change = self.model.value(objective) - self._scaled.responses[objective]
        remeshed = self._wants_remesh(number, quality, is_strained) and self._remesh()
        if remeshed:
            quality, progress.anchor_distortion = self.model.move(self.model.variables), 1.0
        elif self.problem.mesh.motion == "paper" or quality.distortion > _ANCHOR_GROWTH * progress.anchor_distortion:
            self.model.anchor()
            progress.anchor_distortion = quality.distortion
        self._linearise(number)
        self._keep_objective_in_scale(number)
        self._record(number, quality, remeshed)
        count_change(progress, self.problem.optimizer, change, self._is_sharp())

    def _keep_objective_in_scale(self, number: int) -> None:
        """A limit may force the objective up so far that breaking the limit would look cheap. Then start afresh."""
        design = self.problem.design
        growth = np.abs(self._scaled.gradients[0]) @ (design.upper - design.lower)
        if growth > _LARGEST_GROWTH and self.progress.history[-1].violation > FEASIBILITY:
            self.progress.scales[0] *= growth
            self._mma = MMA(design.lower, design.upper, self.problem.optimizer.mma)
            self._linearise(number)

    def _step(self) -> tuple[Quality | None, bool]:
        """Move to the next design, if any will do. Also tells whether the mesh's quality held the step back."""
        start, is_strained = self.model.variables, False
        self.progress.obstacle = ""
        jumped = self.progress.history[-1].remeshed
        trial = self._mma.step(start, self._scaled.values, self._scaled.gradients, jumped=jumped)
        for remaining in reversed(range(_TRIALS_PER_STEP)):
            try:
                quality = self._move(trial)
                safer = self._mma.retry(trial, self._scaled.evaluate())
                if safer is None or not remaining:
                    self.part = self.problem.design.reshape(trial)
                    return quality, is_strained
                trial = safer
            except BeztetError as error:
                self.progress.obstacle = str(error)
                is_strained |= isinstance(error, MeshError)
                trial = self._mma.shorten(trial)
        self.model.move(start)
        return None, is_strained

    def _move(self, trial: np.ndarray) -> Quality:
        self.problem.design.check(trial)
        quality = self.model.move(trial)
        # Past twice the distortion that calls for a remesh, an analysis is not worth believing.
        if quality.jacobian <= 0 or quality.distortion > 2 * self.problem.mesh.max_distortion:
            raise MeshError("The mesh cannot follow the design any further. A finer mesh.size may let it.")
        return quality

    def _wants_remesh(self, number: int, quality: Quality, is_strained: bool) -> bool:
        settings = self.problem.mesh
        age = number - max((record.number for record in self.progress.history if record.remeshed), default=0)
        is_due = settings.update == "remesh" or age >= (settings.remesh_after or np.inf)
        # A peak feels distortion far sooner than an integral does, so its last steps get a mesh closer to a fresh one.
        share = 1 / 8 if self._has_peak() and self._is_sharp() else 1
        return is_due or is_strained or quality.distortion > 1 + share * (settings.max_distortion - 1)

    def _remesh(self) -> bool:
        objective = self.problem.objective
        before = self.model.value(objective)
        try:
            self.model = self.model.remeshed()
        except MeshError as error:
            self.progress.warn(f"A remesh failed, and the run went on with the moved mesh. {error}")
            return False
        jump = abs(self.model.value(objective) - before)
        # A peak always jumps somewhat, and is judged on the final solid.
        if jump > self.problem.optimizer.verify_tolerance * abs(before) and not self.model.is_peak(objective):
            self.progress.warn(
                f"A remesh alone changed {objective} by more than optimizer.verify_tolerance, so the mesh is too "
                "coarse to tell a gain of that size. Optimise again with a smaller mesh.size or a higher mesh.degree."
            )
        return True

    def _record(self, number: int, quality: Quality, remeshed: bool) -> None:
        progress, model, scaled = self.progress, self.model, self._scaled
        excesses = [limit.excess(scaled.responses[limit.response]) for limit in progress.limits]
        optimality = self._mma.optimality(model.variables, scaled.values, scaled.gradients)
        before, self._clock = self._clock, time.perf_counter()
        progress.history.append(
            Iteration(
                number=number,
                objective=scaled.responses[self.problem.objective],
                responses=scaled.responses,
                violation=max([0.0, *excesses]),
                optimality=float(optimality),
                jacobian=quality.jacobian,
                distortion=quality.distortion,
                dofs=model.bezier.unknowns,
                remeshed=remeshed,
                seconds=model.comm.bcast(self._clock - before),
            )
        )
        progress.variables, progress.anchors, progress.mma = model.variables, np.array(model.anchors), self._mma.state()
        note_best(progress, self.problem.maximize is not None)


def _begin(model: Model) -> Progress:
    initial = model.values()
    limits = [limit for item in model.problem.constraints for limit in item.limits(initial[item.response])]
    start = model.variables
    return Progress(initial, limits, find_scales(model, limits), start, start[None], start, warnings=model.warnings())
