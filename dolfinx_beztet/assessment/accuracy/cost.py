"""What a second analysis may cost. Only counts decide, never a clock, so that a run repeats.

The memory for n unknowns at degree p is taken as 4500 n max((p / 3)^1.5, 1/2) bytes, and 2.4 times that where flat
cells make the solver factorise. The same cells at the next degree have ((p + 5/4) / (p + 1/4))³ n unknowns.
"""

DEFAULT_MEMORY = 4e9  # bytes, for a mesh that nobody has asked for
_BYTES_PER_UNKNOWN = 4500  # at degree 3; a matrix row grows with the degree
_LEAST_BYTES = 0.5 * _BYTES_PER_UNKNOWN
# Cells so much wider than the wall is thick make the solver factorise, which takes this many times the memory.
FLAT_CELLS, _FACTORISED = 8, 2.4
# Beyond this, about 130,000 unknowns at degree 3, the degree above takes longer than all the rest of an analysis.
_MOST_FOR_DEGREE_ABOVE = 2e9
_HIGHEST_DEGREE = 5  # the forms of higher ones take minutes to compile


def memory_needed(unknowns: float, degree: int, flatness: float = 1.0) -> float:
    """The peak of an analysis, in bytes. `flatness` is the size of the cells over the thickness of the walls."""
    iterated = unknowns * max(_LEAST_BYTES, _BYTES_PER_UNKNOWN * (degree / 3) ** 1.5)
    return iterated * (_FACTORISED if flatness > FLAT_CELLS else 1)


def can_raise_degree(unknowns: int, degree: int, memory: float = _MOST_FOR_DEGREE_ABOVE) -> bool:
    """Whether an analysis of the same cells at the next degree is worth its cost."""
    growth = ((degree + 1.25) / (degree + 0.25)) ** 3  # the quarter stands for the boundary's share of the nodes
    return degree < _HIGHEST_DEGREE and memory_needed(growth * unknowns, degree + 1) <= memory
