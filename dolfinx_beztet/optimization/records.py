"""What an optimisation reports: a record per iteration, and its result."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dolfinx_beztet.cad import Part

type Status = Literal["analyzed", "converged", "max_iterations", "infeasible", "stalled", "interrupted"]

# The share of its scale by which a limit may be passed and still count as kept.
FEASIBILITY = 1e-4


@dataclass(frozen=True)
class Iteration:
    """One accepted design. Number 0 is the initial part."""

    number: int
    objective: float
    responses: dict[str, float]  # the objective's and the constrained ones, by name
    violation: float  # of the worst constraint, as a share of its limit; 0 when all are kept
    optimality: float
    jacobian: float
    distortion: float
    dofs: int
    remeshed: bool
    seconds: float


@dataclass(frozen=True)
class Limit:
    """One side of a constraint, as a number."""

    response: str
    side: Literal["max", "min"]
    value: float
    scale: float

    def excess(self, response: float) -> float:
        """By what share of the scale the limit is broken; negative while it is kept."""
        return (response - self.value) / self.scale * (1 if self.side == "max" else -1)

    def is_broken(self, response: float) -> bool:
        return self.excess(response) > FEASIBILITY

    def is_active(self, response: float) -> bool:
        return self.excess(response) > -2e-3


@dataclass
class Result:
    """The outcome of an analysis or an optimisation. Every rank holds the same."""

    status: Status
    part: Part
    dofs: int
    initial: dict[str, float]
    final: dict[str, float]
    verified: dict[str, float] = field(default_factory=dict)  # on a fresh mesh of the final solid
    objective: str | None = None  # the name of its response
    maximize: bool = False
    limits: tuple[Limit, ...] = ()
    variables: np.ndarray = field(default_factory=lambda: np.empty(0))
    history: list[Iteration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def iterations(self) -> int:
        return self.history[-1].number if self.history else 0

    @property
    def remeshes(self) -> int:
        return sum(record.remeshed for record in self.history)

    @property
    def seconds_per_iteration(self) -> float:
        return sum(record.seconds for record in self.history[1:]) / max(self.iterations, 1)
