"""The statement of a shape optimisation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from dolfinx_beztet.assessment import Limit
from dolfinx_beztet.core.errors import InputError, require_choice
from dolfinx_beztet.core.keys import REQUIRED, documented, key
from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.design import Design
from dolfinx_beztet.mechanics.physics import PhysicsFunction
from dolfinx_beztet.mechanics.responses import KINDS
from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.mma import Settings
from dolfinx_beztet.optimization.strategy import FACE_BY_FACE, WHOLE_PART, Method, Strategy

_LIMIT_HINT = "a value, or 100% as now"


@documented
@dataclass(frozen=True)
class OptimizerSettings:
    """When to stop, and how to step."""

    max_iterations: int = key("The run ends there, converged or not.", default=200, at_least=0)
    tolerance: float | None = key(
        "Of the objective's change, relative to its present value.",
        above=0,
        otherwise="1e-4, or 4e-3 for a morph",
    )
    rule: Literal["strict", "paper"] = key(
        '`"paper"` stops at the first small change that keeps the constraints. `"strict"` also asks for optimality.',
        default="strict",
    )
    smoothing: float = key("The weight of a penalty on wrinkles. 0 turns it off.", default=1.0, at_least=0)
    verify_tolerance: float = key(
        "The share by which a response may differ on a finer mesh of the result.", default=0.03, above=0
    )
    mma: Settings = key("A table with the settings of the method of moving asymptotes.", default=Settings())
    method: Method | None = key(
        '`"mma"` or `"sqp"`. A morph, and a least wall or radius, need SQP.', otherwise="by the design"
    )

    def __post_init__(self) -> None:
        require_choice("rule", self.rule, ("strict", "paper"))
        if self.method is not None:
            require_choice("method", self.method, ("mma", "sqp"))


@documented
@dataclass(frozen=True)
class Constraint:
    """Limits on a named response."""

    response: str = key(
        "The response. In a script, any name that the problem's physics gives.",
        default=REQUIRED,
        words=tuple(KINDS),
        place=1,
    )
    max: float | str | None = key(
        """The upper limit: a value in the response's unit, or a share of its initial value such as `"90%"`.""",
        label="At most",
        hint=_LIMIT_HINT,
        place=2,
    )
    min: float | str | None = key("The lower limit, given likewise.", label="At least", hint=_LIMIT_HINT, place=3)

    def __post_init__(self) -> None:
        store_plainly(self)
        if self.max is None and self.min is None:
            raise InputError(f"The constraint on {self.response} has no limit. Give it max or min.")
        limits = {limit.side: limit.value for limit in self.limits(1.0)}
        if isinstance(self.max, str) == isinstance(self.min, str) and limits.get("min", -np.inf) > limits.get(
            "max", np.inf
        ):
            raise InputError(f"min = {self.min} lies above max = {self.max}, so nothing keeps both. Swap them.")

    def limits(self, initial: float, floor: float = 0.0) -> list[Limit]:
        """From the response's initial value and its floor."""
        sides: dict[Literal["max", "min"], float | str | None] = {"max": self.max, "min": self.min}
        values = {side: _resolve(side, limit, initial) for side, limit in sides.items() if limit is not None}
        scales = {side: max(abs(value), floor) or abs(initial) or 1.0 for side, value in values.items()}
        return [Limit(self.response, side, value, scales[side]) for side, value in values.items()]


def _resolve(side: str, limit: float | str, initial: float) -> float:
    value = np.nan
    if not isinstance(limit, str):
        value = limit
    elif limit.strip().endswith("%"):
        with suppress(ValueError):
            value = float(limit.strip()[:-1]) / 100 * initial
    if not np.isfinite(value):
        raise InputError(
            f'{side} = {limit!r} is no limit. Give a number, or a share of the initial value such as "90%".'
        )
    return float(value)


@dataclass(frozen=True)
class Problem:
    """What may move, what is computed, and what is sought.

    Args:
        design: From `create_design` or `function_design`.
        physics: Takes a mesh and returns named responses on it. It is called again for each new mesh.
        minimize: The name of the objective.
        maximize: The same, in place of `minimize`.
        constraints: Limits on any of the named responses.
        mesh: How the part is meshed, and how the mesh follows the design.
        optimizer: When to stop, and how to step.
    """

    design: Design
    physics: PhysicsFunction
    minimize: str | None = None
    maximize: str | None = None
    constraints: Sequence[Constraint] = ()
    mesh: MeshSettings = field(default_factory=MeshSettings)
    optimizer: OptimizerSettings = field(default_factory=OptimizerSettings)

    def __post_init__(self) -> None:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError("A problem has one objective. Give either minimize or maximize.")

    @property
    def strategy(self) -> Strategy:
        """That of the design, with the tolerance that is given."""
        strategy = WHOLE_PART if self.design.is_smooth else FACE_BY_FACE
        return replace(strategy, tolerance=self.optimizer.tolerance or strategy.tolerance)

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def steering(self) -> list[str]:
        """The responses that steer the design; any others are only reported."""
        return list(dict.fromkeys([self.objective, *(constraint.response for constraint in self.constraints)]))
