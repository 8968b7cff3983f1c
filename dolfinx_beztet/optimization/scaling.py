"""The problem as an optimiser sees it: minimise g₀(x) subject to gᵢ(x) ≤ 0, smooth and free of units.

gᵢ = ±(rᵢ − Lᵢ) / sᵢ for a response rᵢ, its limit Lᵢ and its scale sᵢ. A peak r is replaced by c·R + d, where R is its
p-norm and the numbers c and d make that equal to r at the present design.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from dolfinx_beztet.assessment import FEASIBILITY, Limit
from dolfinx_beztet.design import LeastLength
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.optimization.strategy import FIRST_EXPONENT

_SLACK = 0.02  # of a limit: a response that stays so far within it does not shape the design


def local_limits(model: Model, limits: Sequence[Limit]) -> dict[Limit, LeastLength]:
    """The least walls and radii. They are kept point by point, as obstacles, and need no p-norm."""
    return {
        limit: length
        for limit in limits
        if isinstance(length := model.responses[limit.response], LeastLength)
        and length.design is model.problem.design
        and limit.side == "min"
        and limit.value > 0
    }


def find_scales(model: Model, limits: Sequence[Limit]) -> np.ndarray:
    """By how much the objective and each limited response would vary over the bounds, were they linear."""
    design = model.problem.design
    scales = {}
    for name in model.problem.steering:
        size = max(abs(model.value(name)), model.floor(name))
        if model.problem.strategy.scales_by_value and size:
            scales[name] = size
            continue
        variation = np.abs(model.gradient(name, FIRST_EXPONENT)) @ (design.upper - design.lower)
        scales[name] = variation if variation > 1e-9 * size else size or 1.0
    return np.array([scales[name] for name in _row_names(model, limits)])


def _row_names(model: Model, limits: Sequence[Limit]) -> list[str]:
    return [model.problem.objective, *(limit.response for limit in limits)]


class ScaledProblem:
    """Valid near the model's present design, where each p-norm is rescaled to meet its true peak. Collective.

    Its constraints are the limits that are not `local`.
    """

    def __init__(self, model: Model, limits: Sequence[Limit], scales: np.ndarray, exponent: float) -> None:
        self._exponent = exponent
        problem, self.local = model.problem, local_limits(model, limits)
        scales = scales[[True, *(limit not in self.local for limit in limits)]]
        limits = [limit for limit in limits if limit not in self.local]
        self._names = _row_names(model, limits)
        signs = [1 if problem.minimize else -1, *(1 if limit.side == "max" else -1 for limit in limits)]
        self._factors = signs / scales
        # Equal limits leave MMA no interior, so each gives way by half of what still counts as kept.
        sides = Counter((limit.response, limit.value) for limit in limits)
        slacks = [FEASIBILITY / 2 * limit.scale * (sides[limit.response, limit.value] > 1) for limit in limits]
        self._offsets = np.array([0.0, *(limit.value for limit in limits)]) + np.multiply(signs, [0.0, *slacks])
        self.responses = {name: model.value(name) for name in problem.steering}
        self._stretches = {name: model.stretch(name, exponent) for name in self._names}
        self._shifts = {name: self.responses[name] - value for name, value in self._stretched(model).items()}
        design = problem.design
        self._roughness_penalty = problem.optimizer.smoothing * design.roughness_penalty
        # As scaled: the objective's present size, and that of each limit.
        self.size = max(abs(self.responses[problem.objective]) / scales[0], 1e-6)
        self.limit_sizes = np.array([limit.scale for limit in limits]) / scales[1:]
        self.are_peaks = np.array([model.is_peak(limit.response) for limit in limits], dtype=bool)
        self.has_peak = any(map(model.is_peak, self._names))
        self.values = self._scale(model, self.responses)
        is_near = self.values[1:] > -_SLACK * self.limit_sizes
        self.has_active_peak = model.is_peak(problem.objective) or bool(np.any(self.are_peaks & is_near))
        gradients = {name: factor * model.gradient(name, exponent) for name, factor in self._stretches.items()}
        self.gradients = self._factors[:, None] * [gradients[name] for name in self._names]
        self.gradients[0] += 2 * self._roughness_penalty @ (model.variables - design.start)

    def evaluate(self, model: Model) -> np.ndarray:
        """The objective and the constraints at the design of this model."""
        return self._scale(model, {name: value + self._shifts[name] for name, value in self._stretched(model).items()})

    def _stretched(self, model: Model) -> dict[str, float]:
        return {name: factor * model.smooth(name, self._exponent) for name, factor in self._stretches.items()}

    def _scale(self, model: Model, responses: dict[str, float]) -> np.ndarray:
        values = self._factors * ([responses[name] for name in self._names] - self._offsets)
        change = model.variables - model.problem.design.start
        values[0] += change @ (self._roughness_penalty @ change)
        return values
