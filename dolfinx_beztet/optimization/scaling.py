"""The problem as MMA sees it: smooth, free of units, with every constraint of the form g <= 0."""

from collections.abc import Sequence

import numpy as np

from dolfinx_beztet.optimization.model import Model
from dolfinx_beztet.optimization.records import Limit

# A blunt stand-in for a peak finds the way, and a sharp one finds the end of it.
FIRST_SHARPNESS = 16.0
LAST_SHARPNESS = 128.0
_ITERATIONS_PER_DOUBLING = 5
# With this many variables on a face, a wrinkle as deep as their range costs as much as the objective can vary.
_FINE_NET = 256


def sharpness_at(iteration: int) -> float:
    doublings = min(iteration / _ITERATIONS_PER_DOUBLING, np.log2(LAST_SHARPNESS / FIRST_SHARPNESS))
    return float(FIRST_SHARPNESS * 2**doublings)


def find_scales(model: Model, limits: Sequence[Limit]) -> np.ndarray:
    """By how much the objective and each limited response would vary over the bounds, were they linear."""
    design = model.problem.design
    scales = {}
    for name in model.problem.steering:
        variation = np.abs(model.gradient(name, FIRST_SHARPNESS)) @ (design.upper - design.lower)
        size = abs(model.value(name))
        scales[name] = variation if variation > 1e-9 * size else size or 1.0
    return np.array([scales[name] for name in _row_names(model, limits)])


def _row_names(model: Model, limits: Sequence[Limit]) -> list[str]:
    return [model.problem.objective, *(limit.response for limit in limits)]


class ScaledProblem:
    """Valid near the model's present design, where each stand-in is rescaled to meet its true peak. Collective."""

    def __init__(self, model: Model, limits: Sequence[Limit], scales: np.ndarray, sharpness: float) -> None:
        self._model, self._sharpness = model, sharpness
        problem = model.problem
        self._names = _row_names(model, limits)
        signs = [1 if problem.minimize else -1, *(1 if limit.side == "max" else -1 for limit in limits)]
        self._factors = signs / scales
        self._offsets = np.array([0.0, *(limit.value for limit in limits)])
        self.responses = {name: model.value(name) for name in problem.steering}
        self._stretches = {name: model.stretch(name, sharpness) for name in self.responses}
        self._shifts = {name: self.responses[name] - value for name, value in self._stretched().items()}
        design = problem.design
        # Roughness counts in control spacings, so this weight keeps the shortest free wave the same on any net.
        weight = problem.optimizer.smoothing * (len(design.start) / len(design.faces) / _FINE_NET) ** 2
        self._roughness = design.roughness * (weight / np.mean((design.upper - design.lower) ** 2))
        self.values = self._scale(self.responses)
        gradients = {name: factor * model.gradient(name, sharpness) for name, factor in self._stretches.items()}
        self.gradients = self._factors[:, None] * [gradients[name] for name in self._names]
        self.gradients[0] += 2 * self._roughness @ (model.variables - design.start)

    def evaluate(self) -> np.ndarray:
        """The objective and the constraints at the design to which the model has moved since."""
        return self._scale({name: value + self._shifts[name] for name, value in self._stretched().items()})

    def _stretched(self) -> dict[str, float]:
        return {name: factor * self._model.smooth(name, self._sharpness) for name, factor in self._stretches.items()}

    def _scale(self, responses: dict[str, float]) -> np.ndarray:
        values = self._factors * ([responses[name] for name in self._names] - self._offsets)
        change = self._model.variables - self._model.problem.design.start
        values[0] += change @ (self._roughness @ change)
        return values
