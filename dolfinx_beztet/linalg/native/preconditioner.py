"""The choice between multigrid and a factorisation, and when to bring either up to date.

Every decision rests on numbers that all ranks share, never on a clock.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.linalg.native.assembled import AssembledInverse
from dolfinx_beztet.linalg.native.coarse import LARGEST_FACTORISED
from dolfinx_beztet.linalg.native.multigrid import Multigrid
from dolfinx_beztet.linalg.native.operator import Operator
from dolfinx_beztet.linalg.nodes import Nodes
from dolfinx_beztet.linalg.petsc.memory import SLOW, announce_factorisation

_SMALLEST_ITERATED = 5000  # unknowns
_MOST_DRIFT = 0.4  # summed over updates, at which an old coarse level has cost about as much as a new one
_MOST_CYCLES = 3000
_MOST_STALE_CYCLES = 100
_SLOW_CYCLES = 3.5  # for each digit of a solution: with fewer, rotations on the coarse level cost more than they save
_LIGHT_FACTOR = 4  # entries of the coarse factor for each unknown, beyond which rotations cost more in proportion
_FEWEST_DIGITS = 4  # a rougher solve is too short to tell
# A factorisation costs as much as so many cycles, and one more for so many of its operations for each unknown.
_ASSEMBLY_CYCLES, _OPERATIONS_PER_CYCLE = 150, 3000
_UNEVEN_COLUMNS = 2  # the operations of a factorisation, over those if all its columns were equally long


class Preconditioner:
    """An approximate inverse of an operator that changes. Every method is collective."""

    def __init__(self, operator: Operator, nodes: Nodes, petsc_options: Mapping[str, Any] | None) -> None:
        self._operator, self._nodes, self._options = operator, nodes, petsc_options
        is_small = operator.global_size <= (LARGEST_FACTORISED if nodes.degree == 1 else _SMALLEST_ITERATED)
        self._inverse: AssembledInverse | Multigrid
        if petsc_options or is_small:
            self._inverse = AssembledInverse(operator, nodes, petsc_options)
        else:
            self._inverse = Multigrid(operator, nodes)
        self._is_cautious = False  # whether the smoother takes no risk
        self._diagonal = np.ones(operator.size)  # of the operator that the coarse level was made from
        self._drift = np.inf

    @property
    def is_direct(self) -> bool:
        return not self.is_multigrid and not self._options

    @property
    def is_multigrid(self) -> bool:
        return isinstance(self._inverse, Multigrid)

    @property
    def can_gain_rotations(self) -> bool:
        return isinstance(self._inverse, Multigrid) and self._inverse.coarse.can_gain_rotations

    def update(self, thoroughly: bool = False) -> None:
        """Follow the operator to its new values: `thoroughly`, or as far as pays."""
        if isinstance(self._inverse, AssembledInverse):
            self._inverse.update()
            return
        self._inverse.smoother.update(self._is_cautious)
        change = np.abs(np.log(self._operator.diagonal / self._diagonal)).max(initial=0)
        self._drift += self._operator.comm.allreduce(change, MPI.MAX)
        if self._drift > (0 if thoroughly else _MOST_DRIFT):
            self._inverse.coarse.update()
            self._diagonal, self._drift = self._operator.diagonal, 0.0

    def update_springs(self) -> None:
        """Follow the operator's springs, if nothing else has changed since `update`."""
        if isinstance(self._inverse, AssembledInverse) or self._drift:
            self.update(thoroughly=True)
            return
        self._inverse.smoother.update_blocks()
        self._inverse.coarse.update_forms()
        self._diagonal = self._operator.diagonal

    def __call__(self, loads: np.ndarray) -> np.ndarray:
        """For an admissible load, or a block (k, size) of them of like size."""
        return self._inverse.solve_many(np.atleast_2d(loads)).reshape(loads.shape)

    def most_cycles(self) -> int:
        """How many cycles one solve may take before `strengthen` is the cheaper way."""
        if isinstance(self._inverse, AssembledInverse):
            return _MOST_CYCLES
        coarse = self._inverse.coarse
        coarse_operations = _UNEVEN_COLUMNS * coarse.entries**2 / coarse.global_size
        # Separators grow with the square of the degree, and the work with their cube: thin parts factorise cheaply.
        operations = coarse_operations * self._nodes.degree**6 / self._operator.global_size
        cycles = _ASSEMBLY_CYCLES + operations / _OPERATIONS_PER_CYCLE
        return int(min(cycles, _MOST_STALE_CYCLES if self._drift else _MOST_CYCLES))

    def cycles_for(self, tolerance: float) -> int:
        """As `most_cycles`, for a solve to this tolerance: the first way to `strengthen` pays much sooner."""
        most, digits = self.most_cycles(), max(-np.log10(tolerance), _FEWEST_DIGITS)
        if not (isinstance(self._inverse, Multigrid) and self.can_gain_rotations):
            return most
        stoutness = max(self._inverse.coarse.entries / self._operator.global_size / _LIGHT_FACTOR, 1)
        return min(round(_SLOW_CYCLES * stoutness * digits), most)

    def grace(self) -> int:
        """How many cycles beyond `most_cycles` still cost less than the factorisation that would follow them."""
        is_last = self.is_multigrid and not self.can_gain_rotations and not self._drift
        return self.most_cycles() // 2 if is_last else 0

    def strengthen(self, has_broken_down: bool = False) -> bool:
        """Enrich the coarse level, or refresh it; or failing that, factorise. False if nothing is left to try.

        Where a search `has_broken_down`, the smoother may have amplified some error.
        """
        if isinstance(self._inverse, AssembledInverse):
            return False
        if has_broken_down and not self._is_cautious:
            self._is_cautious = True
        elif self.can_gain_rotations:
            self._inverse.add_rotations()
            self._drift = np.inf
        elif not self._drift:
            operator, entries = self._operator, self._inverse.coarse.entries
            announce_factorisation(operator.comm, SLOW, operator.global_size, self._nodes.degree, entries)
            self._inverse = AssembledInverse(operator, self._nodes, None)
        self.update(thoroughly=True)
        return True
