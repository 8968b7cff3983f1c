"""The choice between multigrid and a factorisation, and when to bring either up to date.

Every decision rests on counts that all ranks share, never on a clock.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dolfinx_beztet.solvers.matrix import BlockMatrix
from dolfinx_beztet.solvers.multigrid import LARGEST_FACTORISED, Multigrid
from dolfinx_beztet.solvers.nodes import Nodes, rigid_motions
from dolfinx_beztet.solvers.petsc import PetscSolver

_SMALLEST_ITERATED = 5000  # unknowns
_REFRESH_COST = 8  # of the coarse level, in cycles
_MOST_CYCLES = 3000


class Preconditioner:
    """An approximate inverse of a matrix that changes. `shift` makes a singular one invertible. All is collective."""

    def __init__(
        self, matrix: BlockMatrix, nodes: Nodes, petsc_options: Mapping[str, Any] | None, shift: float = 0.0
    ) -> None:
        self._matrix, self._nodes, self._options, self._shift = matrix, nodes, petsc_options, shift
        is_small = matrix.global_size <= (LARGEST_FACTORISED if nodes.degree == 1 else _SMALLEST_ITERATED)
        self._inverse = self._petsc_solver() if petsc_options or is_small else Multigrid(matrix, nodes)
        self._is_fresh = False
        self._pace: float | None = None  # cycles per digit while the coarse level was fresh
        self._lost = np.inf  # cycles, to its ageing

    @property
    def is_direct(self) -> bool:
        return isinstance(self._inverse, PetscSolver) and not self._options

    def update(self, thoroughly: bool = False) -> None:
        """Follow the matrix to its new values: `thoroughly`, or as far as has been seen to pay."""
        if isinstance(self._inverse, PetscSolver):
            self._inverse.update(self._matrix.blocks, self._shift)
            return
        self._inverse.update_smoother()
        self._is_fresh = thoroughly or self._lost > _REFRESH_COST
        if self._is_fresh:
            self._inverse.update_coarse(self._shift)
            self._pace, self._lost = None, 0.0

    def __call__(self, load: np.ndarray) -> np.ndarray:
        return self._inverse(load) if isinstance(self._inverse, PetscSolver) else self._inverse(load)[0]

    def with_product(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The approximate solution, and its product with the matrix."""
        if isinstance(self._inverse, Multigrid):
            return self._inverse(load)
        solution = self._inverse(load)
        return solution, self._matrix @ solution

    def patience(self) -> int:
        """How many cycles one solve may take before `strengthen` is the cheaper way."""
        if isinstance(self._inverse, PetscSolver):
            return _MOST_CYCLES
        if not self._is_fresh and self._pace:
            return int(12 * self._pace) + _REFRESH_COST
        # Separators grow with the square of the degree, and the work with their cube: thin parts factorise cheaply.
        operations = self._inverse.coarse.operations() * self._nodes.degree**6 / self._matrix.global_size
        return int(min(70 + operations / 5000, _MOST_CYCLES))

    def record(self, cycles: int, digits: float) -> None:
        """Learn from a solve that gained so many digits."""
        if digits > 1:
            self._pace = self._pace or cycles / digits
            self._lost = max(0.0, self._lost + cycles - self._pace * digits)

    def strengthen(self) -> bool:
        """Refresh the coarse level, or if it is fresh, factorise from now on. False if nothing is left to try."""
        if isinstance(self._inverse, PetscSolver):
            return False
        if self._is_fresh:
            self._inverse = self._petsc_solver()
        self.update(thoroughly=True)
        return True

    def _petsc_solver(self) -> PetscSolver:
        matrix, nodes = self._matrix, self._nodes
        numbers = matrix.index_map.local_to_global(np.arange(len(matrix.free), dtype=np.int32))
        motions = nodes.weights[..., None] * rigid_motions(matrix.comm, nodes.positions)
        return PetscSolver(matrix.comm, numbers, matrix.start, matrix.columns, motions, self._options)
