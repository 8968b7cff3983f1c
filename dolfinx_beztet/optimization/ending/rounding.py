"""Final values as multiples of their steps, on the side that keeps the limits.

It finds the integers n that minimise c·n subject to e_k + G (n - n_k) ≤ 0, within the bounds and near the optimum. n
counts the steps of each variable that has one. c and G are the gradients by n of the objective and of the limits'
excesses at the optimum. e_k are the excesses at each design n_k analysed so far, the optimum first. The plain choice
rounds each value the way that worsens the objective.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import MeshError, ShapeError, SolverError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.statement.designs.named import multiples

_MOST_ANALYSES = 10
_REACHES = (1, 2, 4)  # in steps from the optimum: first just up or down, then further
_ON_STEP = 1e-3  # of a step: a value so near to a multiple is one
_ROUNDING = 1e-9  # the share by which a limit that is met exactly may seem broken


@activity("Rounding the dimensions")
def round_dimensions(loop: Loop) -> list[Notice]:
    """Move the loop's model to the best rounded design that keeps the limits. Collective.

    A small integer program picks it by the gradients. Each pick is analysed, and what that shows corrects the next.
    """
    if not any(variable.step for variable in loop.problem.design.named):
        return []
    choices = _Choices(loop)
    best, least = choices.optimum, np.inf
    for _, candidate in zip(range(_MOST_ANALYSES), choices, strict=False):
        try:
            loop.problem.design.reshape(candidate)
            loop.move_to(candidate)
            excesses = np.array(loop.excesses())
        except (ShapeError, MeshError, SolverError):
            choices.forbid(candidate)
            continue
        if excesses.max(initial=0) <= _ROUNDING:
            return []
        choices.correct(candidate, excesses)
        if excesses.max() < least:
            best, least = candidate, excesses.max()
    loop.move_to(best)
    if np.isinf(least):
        outcome = "give a valid solid, so nothing is rounded"
    else:
        outcome = "keep the limits. The result comes closest"
    return [Notice("not-rounded", f"No multiples of `step` near the optimum {outcome}. Lower `step`.")]


class _Choices:
    """Rounded designs near the model's present one, the most promising first."""

    def __init__(self, loop: Loop) -> None:
        model, problem, design = loop.model, loop.problem, loop.problem.design
        stepped = [variable for variable in design.named if variable.step]
        self.optimum, self._at = model.variables, [variable.index for variable in stepped]
        self._steps = np.array([variable.step for variable in stepped])
        self._counts = self.optimum[self._at] / self._steps
        self._room = np.transpose(list(map(multiples, self._steps, design.lower[self._at], design.upper[self._at])))
        exponent = problem.strategy.exponent(loop.progress.history[-1].number)

        def slopes(name: str) -> np.ndarray:
            return model.stretch(name, exponent) * model.gradient(name, exponent)[self._at] * self._steps

        costs = slopes(problem.objective) * (1 if problem.minimize else -1)
        self._costs = costs / (np.abs(costs).max() or 1)
        limits = loop.progress.aims
        self._slopes = np.reshape(
            [slopes(limit.response) * (limit.excess(1) - limit.excess(0)) for limit in limits],
            (len(limits), len(stepped)),
        )
        # Each row says that `row @ counts + offset` may not be positive.
        self._rows, self._offsets = [np.zeros(len(stepped))], [0.0]
        self.correct(self.optimum, np.array(loop.excesses()))

    def __iter__(self) -> Iterator[np.ndarray]:
        """The gradient of a peak misleads over a whole step. So the plain choice is tried before any dearer one."""
        is_against = self._costs > 0
        plain = np.where(is_against, np.ceil(self._counts - _ON_STEP), np.floor(self._counts + _ON_STEP))
        plain, is_tried = np.clip(plain, *self._room), False
        for counts in self._by_gradients():
            if not is_tried and self._costs @ (counts - plain) > _ON_STEP:
                is_tried = True
                yield self._design(plain)
            is_tried |= np.allclose(counts, plain)
            yield self._design(counts)
        if not is_tried:
            yield self._design(plain)

    def _by_gradients(self) -> Iterator[np.ndarray]:
        is_first = True
        for reach in _REACHES:
            low = np.clip(np.ceil(self._counts - reach), *self._room)
            high = np.clip(np.floor(self._counts + reach), *self._room)
            while True:
                # Scaled, since the solver's tolerances are absolute.
                kept = LinearConstraint(1e3 * np.array(self._rows), ub=-1e3 * np.array(self._offsets))
                found = milp(self._costs, integrality=1, bounds=Bounds(low, high), constraints=kept)
                if not found.success:
                    break
                is_first = False
                yield found.x
        if is_first:
            yield np.clip(self._counts, *self._room)

    def correct(self, design: np.ndarray, excesses: np.ndarray) -> None:
        """Take in by how much each limit is broken at a design."""
        self._rows += list(self._slopes)
        self._offsets += list(excesses - self._slopes @ (design[self._at] / self._steps))

    def forbid(self, design: np.ndarray) -> None:
        """Go less far that way."""
        way = design[self._at] / self._steps - self._counts
        self._rows.append(way)
        self._offsets.append(1e-3 - way @ (self._counts + way))

    def _design(self, counts: np.ndarray) -> np.ndarray:
        design = self.optimum.copy()
        design[self._at] = [float(f"{value:.12g}") + 0.0 for value in np.rint(counts) * self._steps]
        return design
