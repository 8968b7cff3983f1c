"""Flexible preconditioned conjugate gradients for K x = b, where K is symmetric and positive definite.

A step along the direction d at the residual r lowers the error's energy e·K e by (d·r)² / d·K d, its gain. The energy
that remains is estimated by continuing the gains as a geometric series. The iteration stops when that is at most the
tolerance squared times x·K x.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class ConjugateGradients:
    """`cycles` counts the calls of `precondition`, of which one search makes at most `patience`."""

    multiply: Callable[[np.ndarray], np.ndarray]
    precondition: Callable[[np.ndarray], np.ndarray]
    dot: Callable[[np.ndarray, np.ndarray], float]
    patience: int
    cycles: int = 0

    def improve(self, solution: np.ndarray, residual: np.ndarray, energy: float, tolerance: float) -> bool:
        """In place, from a solution with that energy. Whether the error has reached the relative tolerance."""
        dot, gains = self.dot, []
        direction, product, stiffness = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(self.patience):
            correction = self.precondition(residual)
            self.cycles += 1
            direction = correction - dot(correction, product) / stiffness * direction
            product = self.multiply(direction)
            stiffness, slope = dot(direction, product), dot(direction, residual)
            if not stiffness > 0:
                return slope == 0
            solution += slope / stiffness * direction
            residual -= slope / stiffness * product
            gains.append(slope**2 / stiffness)
            energy += gains[-1]
            if remaining_error(gains) <= tolerance**2 * energy:
                return True
        return False


def remaining_error(gains: list[float]) -> float:
    """The energy of the error, if the gains of the steps go on falling as they have."""
    ratio = min((gains[-1] / gains[0]) ** (1 / len(gains)), 0.99) if gains[0] else 0
    # Slow convergence is uneven, so the longer it has taken, the more of the last steps count.
    return max(gains[-1 - len(gains) // 30 :]) * ratio / (1 - ratio)
