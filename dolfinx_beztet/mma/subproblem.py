"""The step s within bounds that minimises f₀(s) + Σ (c yᵢ + d yᵢ² / 2), subject to fᵢ(s) ≤ yᵢ and yᵢ ≥ 0.

fᵢ are the convex approximations. The violations yᵢ make the problem always feasible, at the penalties c and d. A
primal-dual interior-point method solves it: Newton's method on the optimality conditions, with the product of each gap
and its multiplier set to a barrier parameter that falls towards zero.
"""

import numpy as np

from dolfinx_beztet.mma.approximation import Approximation

BARRIERS = (1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10, 1e-12, 1e-14, 1e-16)


def solve_subproblem(
    model: Approximation, low: np.ndarray, high: np.ndarray, c: float, d: float, last: float = BARRIERS[-1]
) -> tuple[np.ndarray, np.ndarray]:
    """The step in [low, high] that minimises f0 + Σ (c y + d y² / 2) with f <= y and 0 <= y, and its multipliers."""
    path = _CentralPath(model, low, high, c, d)
    for barrier in BARRIERS[: BARRIERS.index(last)]:
        path.approach(barrier, 0.9)
    path.approach(last, 1e-3)
    above, below, _, _ = path.split(path.primal)
    step = np.where(above < 1e-11 * (high - low), low, np.where(below < 1e-11 * (high - low), high, path.step))
    return np.clip(step, low, high), path.split(path.dual)[3]


class _CentralPath:
    """The gaps to the lower and upper limits, the violations y and the slacks, each with its multiplier.

    The gaps are unknowns of their own because they get far smaller than the rounding error of the step.
    """

    def __init__(self, model: Approximation, low: np.ndarray, high: np.ndarray, c: float, d: float) -> None:
        self.model, self.c, self.d = model, c, d
        n, m = len(low), len(model.values) - 1
        self.parts = (slice(n), slice(n, 2 * n), slice(2 * n, 2 * n + m), slice(2 * n + m, None))
        self.step = np.clip(0, low + 0.1 * (high - low), high - 0.1 * (high - low))
        self.values, self.gradients = model(self.step)
        violations = np.maximum(self.values[1:], 0) + 1
        self.primal = np.concatenate([self.step - low, high - self.step, violations, violations - self.values[1:]])
        self.dual = np.concatenate([1 / self.primal[: 2 * n], np.full(m, c), np.ones(m)])

    def split(self, vector: np.ndarray) -> list[np.ndarray]:
        return [vector[part] for part in self.parts]

    def approach(self, barrier: float, tolerance: float) -> None:
        """Newton's method, until a whole step changes no gap or multiplier by more than that share of itself."""
        for _ in range(40):
            move, primal, dual = self._direction(barrier)
            changes = np.concatenate([primal / self.primal, dual / self.dual])
            if not np.isfinite(changes).all():
                return
            length = 0.995 / max(-changes.min(), 0.995)
            # The poles are only like their Taylor series over a part of the distance to them.
            length = min(length, 0.5 / max((np.abs(move) / (self.model.reach - np.abs(self.step))).max(), 0.5))
            self.step = self.step + length * move
            self.primal, self.dual = self.primal + length * primal, self.dual + length * dual
            self.values, self.gradients = self.model(self.step)
            if length == 1 and (np.abs(changes).max() < tolerance or np.abs(move).max() < 1e-15):
                return

    def _direction(self, barrier: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        _, _, violations, slacks = self.split(self.primal)
        multipliers = self.dual[self.parts[3]]
        ratios, pushes = self.split(self.dual / self.primal), self.split(barrier / self.primal)
        weights = np.concatenate([[1.0], multipliers])
        hessian = self.model.hessian(self.step, weights)
        diagonal = hessian.diagonal + ratios[0] + ratios[1]
        force = pushes[0] - pushes[1] - weights @ self.gradients
        stiffness, pull = self.d + ratios[2], pushes[2] + multipliers - self.c - self.d * violations
        excess = self.values[1:] - violations - pull / stiffness + barrier / multipliers

        # The multipliers and the metric's vectors border a diagonal matrix, which leaves a small dense system.
        border = np.vstack([self.gradients[1:], hessian.vectors])
        scaled = border / diagonal
        matrix = scaled @ border.T + np.diag(np.concatenate([1 / stiffness + slacks / multipliers, hessian.signs]))
        matrix.flat[:: len(matrix) + 1] *= 1 + 1e-14  # constraints may repeat each other
        right = scaled @ force
        right[: len(excess)] += excess
        solution = np.linalg.solve(matrix, right)
        move, raised = force / diagonal - solution @ scaled, solution[: len(excess)]

        primal = np.concatenate(
            [move, -move, (pull + raised) / stiffness, (barrier - slacks * raised) / multipliers - slacks]
        )
        return move, primal, (barrier - self.dual * primal) / self.primal - self.dual
