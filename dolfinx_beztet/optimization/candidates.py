"""The designs of a run that may yet prove its best. A better mesh can show that one breaks its limits after all.

A design's violation v is its largest excess over a limit. Designs are ordered by max(v, FEASIBILITY), and then by the
objective. One is kept only if v ≤ -m for a margin m that no better design meets. Those whose excesses are inferred from
an earlier mesh are compared only with each other.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dolfinx_beztet.assessment import FEASIBILITY

# Shares of the limits. The best design with at least each of these to spare is kept.
_MARGINS = (0.01, 0.03, 0.1, 0.2, 0.4)


@dataclass(frozen=True)
class Candidate:
    number: int  # of its iteration
    variables: np.ndarray
    loss: float  # the sum of the steps' changes of the objective, each on one mesh, so that no remesh can decide
    excesses: Sequence[float]  # of each limit
    is_inferred: bool = False  # the excesses are those of an earlier mesh, corrected by the jumps since

    @property
    def violation(self) -> float:
        return max(self.excesses, default=-np.inf)

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBILITY


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """The best first, without those that can never be the best.

    A design that keeps the limits beats any that does not; then the objective, or the violation, decides.
    """
    kept: list[Candidate] = []
    for each in sorted(candidates, key=lambda each: (max(each.violation, FEASIBILITY), each.loss, -each.number)):
        if all(_reserve(each) > _reserve(other) for other in kept if other.is_inferred == each.is_inferred):
            kept.append(each)
    return kept


def corrected(candidates: Iterable[Candidate], jumps: Sequence[float]) -> list[Candidate]:
    """For a new mesh, on which each excess of one design has jumped by so much."""
    return ranked(
        replace(each, excesses=np.add(each.excesses, jumps).tolist(), is_inferred=True) for each in candidates
    )


def _reserve(candidate: Candidate) -> int:
    return sum(-candidate.violation >= margin for margin in _MARGINS)
