"""The step d that minimises g₀·d + d·(B + λM) d / 2, subject to fᵢ + gᵢ·d + qᵢ(d) ≤ 0 and to the cuts.

fᵢ and gᵢ are the functions' values and gradients, B is the Lagrangian's curvature, M the metric, and qᵢ the share of
the curvature that constraint i has shown. The damping λ keeps d·M d near the square of the radius. It is solved for the
multipliers, which are far fewer than the variables.
"""

from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.optimization.steppers.sqp.curvature import Curvature
from dolfinx_beztet.optimization.steppers.sqp.cuts import Cuts
from dolfinx_beztet.optimization.steppers.sqp.dual import solve_box

_ROUNDS = 12  # of cuts
_BENDS = 4  # solves in a round, to find how far the constraints bend
_LARGEST_MULTIPLIER = 100.0  # multiplier, where every gradient has unit length; beyond it a constraint is given up
# Of the curvature's scale. Many steps along one line of a linear problem leave no curvature there, and no accuracy.
_LEAST_DAMPING = 1e-3
_CAUTION = 1.2  # on the constraints' curvature, so that most steps end on their safe side


@dataclass(frozen=True)
class QuadraticModel:
    """The functions of a step d, objective first:  values + gradients·d + shares d·(curvature d) / 2 + raised |d|²."""

    values: np.ndarray
    gradients: np.ndarray
    slopes: np.ndarray  # the gradients' lengths
    curvature: Curvature  # of the Lagrangian
    shares: np.ndarray
    raised: np.ndarray

    def __call__(self, step: np.ndarray) -> np.ndarray:
        return self.values + self.gradients @ step + self.bends(step)

    def bends(self, step: np.ndarray) -> np.ndarray:
        length = self.curvature.metric.length(step)
        bends = self.shares * (step @ (self.curvature @ step)) / 2 + self.raised * length**2
        # A constraint that has gone flat since it showed its curvature must not be held to it.
        return np.append(bends[0], np.minimum(bends, 2 * self.slopes * length)[1:])


@dataclass(frozen=True)
class Proposal:
    """`damping` is the multiple of the metric that the radius has added to the curvature."""

    step: np.ndarray
    multipliers: np.ndarray
    held: np.ndarray  # the rows of the obstacles that hold the step back
    damping: float
    gain: float  # by which the model could lower the objective, were the step not limited in length
    restoration: np.ndarray  # the gradient of what it is worth, in the objective, to achieve the planned reductions


def propose(model: QuadraticModel, cuts: Cuts, radius: float, damping: float) -> Proposal:
    """The cuts are extended on the way. `damping` is a first guess."""
    solver, metric = _Solver(model, cuts, radius), model.curvature.metric
    step, is_clear = np.zeros(model.gradients.shape[1]), False
    cuts.drop_outdated(radius)
    cuts.plan_reductions(radius)
    damping = solver.fit_damping(damping)
    for _ in range(_ROUNDS):
        step, multipliers, cut_multipliers = solver.settled(damping, step)
        length = metric.length(step)
        if length > 1.3 * radius:
            damping = solver.damping_for(damping, length)
            step *= radius / length
        held = cuts.rows[cut_multipliers > 0]
        restoration = -model.slopes[0] * (cut_multipliers * (cuts.reductions > 0)) @ cuts.normals
        is_needed = (cut_multipliers > 0) | (cuts.offsets + cuts.normals @ step > -1e-3 * length)
        if is_clear := not cuts.extend(step, is_needed):
            break
        cuts.plan_reductions(radius)
    square = step @ (model.curvature @ step) + damping * metric.length(step) ** 2
    gain = square * (1 + damping / model.curvature.scale) / 2
    if not (is_clear or cuts.is_clear(step)):
        step = cuts.shortened(step, 0.7)
    return Proposal(step, multipliers, np.unique(held), damping, gain, restoration)


class _Solver:
    """Solves for the multipliers, of which there are fewer than variables. Every gradient is scaled to unit length."""

    def __init__(self, model: QuadraticModel, cuts: Cuts, radius: float) -> None:
        self._model, self._cuts, self._radius = model, cuts, radius
        metric, vectors = model.curvature.metric, model.curvature.vectors
        steepest = metric.steepest(model.gradients)
        self._lengths = model.slopes
        self._normals, self._steepest = (rows / self._lengths[:, None] for rows in (model.gradients, steepest))
        self._bent = metric.steepest(vectors) if len(vectors) else vectors
        self._bent_overlaps = vectors @ self._bent.T
        self._latest = np.zeros(model.gradients.shape[1])

    def fit_damping(self, damping: float) -> float:
        """About the least damping that keeps the step within the radius, by the cuts so far."""
        for _ in range(5):
            self._latest = self(damping, self._latest)[0]
            length = self._model.curvature.metric.length(self._latest)
            if length < 1.15 * self._radius and (length > 0.85 * self._radius or damping == 0):
                break
            damping = self.damping_for(damping, length)
        return damping

    def settled(self, damping: float, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As a call, repeated until the constraints bend along the step as they were assumed to."""
        guess = guess if guess.any() else self._latest
        for _ in range(_BENDS):
            step, multipliers, cut_multipliers = self(damping, guess)
            assumed, found = (self._model.bends(each)[1:] for each in (guess, step))
            felt = (multipliers > 0) | (self._model(step)[1:] > 0)
            if (np.abs(found - assumed) <= (_CAUTION - 1) * assumed)[felt].all():
                break
            guess = (guess + step) / 2
        return step, multipliers, cut_multipliers

    def damping_for(self, damping: float, length: float) -> float:
        """The damping that would bring a step of this length to the radius, were the curvature all the metric's."""
        scale = self._model.curvature.scale
        return max(0.0, (scale + damping) * np.clip(length / self._radius, 0.1, 1e3) - scale)

    def __call__(self, damping: float, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step, and the multipliers of the functions and of the cuts. The constraints bend as along `guess`."""
        model, cuts, count = self._model, self._cuts, len(self._lengths)
        scale = (1 + _LEAST_DAMPING) * model.curvature.scale + damping
        crossed = cuts.normals @ self._steepest.T
        overlaps = np.block([[self._normals @ self._steepest.T, crossed.T], [crossed, cuts.overlaps]])
        # The inverse of the curvature, by Woodbury's identity, times `scale`.
        borders = np.vstack([self._normals @ self._bent.T, cuts.normals @ self._bent.T])
        corrections = np.linalg.solve(np.diag(scale * model.curvature.signs) + self._bent_overlaps, borders.T)
        overlaps -= borders @ corrections

        shortened = guess / max(1, model.curvature.metric.length(guess) / self._radius)
        # A limit that is far off is only approached, so that the step can still serve the objective.
        excess = np.minimum((model.values + _CAUTION * model.bends(shortened)) / self._lengths, 0.7 * self._radius)
        offsets = np.concatenate([excess[1:], cuts.offsets]).clip(min=-100 * self._radius) * (scale / self._lengths[0])
        weights = np.append(1, solve_box(overlaps[1:, 1:], overlaps[0, 1:] - offsets, _LARGEST_MULTIPLIER))
        ascent = (
            weights[:count] @ self._steepest + weights[count:] @ cuts.steepest - (corrections @ weights) @ self._bent
        )
        return (
            -ascent * self._lengths[0] / scale,
            weights[1:count] * self._lengths[0] / self._lengths[1:],
            weights[count:],
        )
