"""The choice between multigrid and a factorisation, and when to bring either up to date.

Every decision rests on numbers that all ranks share, never on a clock.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.linalg.native.block_inverse import BlockInverse
from dolfinx_beztet.linalg.native.matrix import BlockMatrix
from dolfinx_beztet.linalg.native.multigrid import LARGEST_FACTORISED, Multigrid
from dolfinx_beztet.linalg.nodes import Nodes, rigid_motions
from dolfinx_beztet.linalg.petsc.memory import SLOW, announce_factorisation

_SMALLEST_ITERATED = 5000  # unknowns
_MOST_DRIFT = 0.15  # summed over updates, at which an old coarse level has cost about as much as a new one
_MOST_CYCLES = 3000
_MOST_BOLD_CYCLES = 30


class Preconditioner:
    """An approximate inverse of a matrix that changes. `shift` makes a singular one invertible. All is collective."""

    def __init__(
        self,
        matrix: BlockMatrix,
        nodes: Nodes,
        petsc_options: Mapping[str, Any] | None,
        shift: float = 0.0,
        is_bold: bool = False,
    ) -> None:
        self._matrix, self._nodes, self._options, self._shift = matrix, nodes, petsc_options, shift
        is_small = matrix.global_size <= (LARGEST_FACTORISED if nodes.degree == 1 else _SMALLEST_ITERATED)
        self._inverse = self._petsc_solver() if petsc_options or is_small else Multigrid(matrix, nodes)
        self._is_fresh, self._is_bold = False, is_bold
        self._diagonal = np.ones(matrix.size)  # of the matrix that the coarse level was made from
        self._drift = np.inf

    @property
    def is_direct(self) -> bool:
        return isinstance(self._inverse, BlockInverse) and not self._options

    def update(self, thoroughly: bool = False) -> None:
        """Follow the matrix to its new values: `thoroughly`, or as far as pays."""
        if isinstance(self._inverse, BlockInverse):
            self._inverse.update(self._matrix.blocks, self._shift)
            return
        self._inverse.update_smoother(self._is_bold)
        change = np.abs(np.log(self._matrix.diagonal / self._diagonal)).max(initial=0)
        self._drift += self._matrix.comm.allreduce(change, MPI.MAX)
        self._is_fresh = thoroughly or self._drift > _MOST_DRIFT
        if self._is_fresh:
            self._inverse.update_coarse(self._shift)
            self._diagonal, self._drift = self._matrix.diagonal, 0.0

    def __call__(self, load: np.ndarray) -> np.ndarray:
        return self._inverse(load)

    @property
    def takes_blocks(self) -> bool:
        """Whether it may be called with several loads (size, columns) at once."""
        return isinstance(self._inverse, Multigrid)

    def patience(self) -> int:
        """How many cycles one solve may take before `strengthen` is the cheaper way."""
        if isinstance(self._inverse, BlockInverse):
            return _MOST_CYCLES
        if self._is_bold:
            return _MOST_BOLD_CYCLES
        # Separators grow with the square of the degree, and the work with their cube: thin parts factorise cheaply.
        operations = self._inverse.coarse.operations() * self._nodes.degree**6 / self._matrix.global_size
        return int(min(50 + operations / 10_000, _MOST_CYCLES if self._is_fresh else 60))

    def strengthen(self) -> bool:
        """Stop being bold and refresh the coarse level; or failing that, factorise. False if nothing is left to try."""
        if isinstance(self._inverse, BlockInverse):
            return False
        if self._is_fresh and not self._is_bold:
            matrix, entries = self._matrix, self._inverse.coarse.entries()
            announce_factorisation(matrix.comm, SLOW, matrix.global_size, self._nodes.degree, entries)
            self._inverse = self._petsc_solver()
        self._is_bold = False
        self.update(thoroughly=True)
        return True

    def _petsc_solver(self) -> BlockInverse:
        matrix, nodes = self._matrix, self._nodes
        numbers = matrix.index_map.local_to_global(np.arange(len(matrix.free), dtype=np.int32))
        motions = nodes.weights[..., None] * rigid_motions(matrix.comm, nodes.positions)
        return BlockInverse(matrix.comm, numbers, matrix.start, matrix.columns, motions, self._options)
