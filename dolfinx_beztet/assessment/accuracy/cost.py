"""What a further analysis may cost. Only counts decide, never a clock, so that a run repeats.

Time is limited through the weighted unknowns n max((p / 3)^1.5, 1/2), for n unknowns at degree p. They count 2.4 times
where flat cells make the solver factorise. The same cells at the next degree have ((p + 5/4) / (p + 1/4))³ n unknowns.
"""

from dataclasses import dataclass
from math import inf

from dolfinx_beztet.linalg.native.coarse import LARGEST_FACTORISED

FLAT_CELLS = 8  # cells so much wider than the wall is thick make the solver factorise
_FACTORISED_WEIGHT = 2.4
_BYTES_PER_UNKNOWN = 2000  # of a whole command, at any degree, since no matrix is stored
_FACTOR_BYTES_PER_UNKNOWN = 6500  # more at degree 3, as measured on sheets and tubes
_COARSE_BYTES = 1000  # of the coarse level's factors, for each of its unknowns and each cell through the wall
MOST_REFINED = 890_000  # weighted unknowns of a mesh that nobody has asked for
# Beyond this, about 130,000 unknowns at degree 3, the degree above takes longer than all the rest of an analysis.
_MOST_AT_DEGREE_ABOVE = 445_000
_HIGHEST_DEGREE = 5  # the forms of higher ones take minutes to compile


def memory_needed(unknowns: float, degree: int, flatness: float = 1.0) -> float:
    """The peak of a command, in bytes. `flatness` is the size of the cells over the thickness of the walls."""
    each = _BYTES_PER_UNKNOWN + (_FACTOR_BYTES_PER_UNKNOWN * degree / 3 if flatness > FLAT_CELLS else 0)
    coarse = unknowns / degree**3
    return unknowns * each + (_COARSE_BYTES * coarse / flatness if coarse <= LARGEST_FACTORISED else 0)


def unknowns_at(other: int, unknowns: float, degree: int) -> float:
    """Of the same cells at the `other` degree. The quarter stands for the boundary's share of the nodes."""
    return unknowns * ((other + 0.25) / (degree + 0.25)) ** 3


def weighted_unknowns(unknowns: float, degree: int, flatness: float = 1.0) -> float:
    """As many unknowns of degree 3 on stout cells take about as long."""
    return unknowns * max(0.5, (degree / 3) ** 1.5) * (_FACTORISED_WEIGHT if flatness > FLAT_CELLS else 1)


@dataclass(frozen=True)
class Budget:
    """The most that a refined mesh may take."""

    unknowns: float = MOST_REFINED  # weighted
    memory: float = inf  # in bytes

    def admits(self, unknowns: float, degree: int, flatness: float) -> bool:
        mesh = unknowns, degree, flatness
        return weighted_unknowns(*mesh) <= self.unknowns and memory_needed(*mesh) <= self.memory

    def __str__(self) -> str:
        """As the end of "a finer mesh would take"."""
        if self.memory < memory_needed(self.unknowns, 3):
            return f"over {self.memory / 1e9:.3g} GB of memory"
        return f"longer than {self.unknowns:,.0f} unknowns of degree 3 do"


DEFAULT_BUDGET = Budget()


def can_raise_degree(unknowns: float, degree: int, most: float = _MOST_AT_DEGREE_ABOVE) -> bool:
    """Whether the same cells at the next degree have at `most` so many weighted unknowns."""
    return degree < _HIGHEST_DEGREE and weighted_unknowns(unknowns_at(degree + 1, unknowns, degree), degree + 1) <= most


def is_estimated_from_above(unknowns: float, degree: int) -> bool:
    """Whether a mesh's errors come from the degree above, and not from that below."""
    return degree == 1 or can_raise_degree(unknowns, degree)
