"""Solvers for F A F + s (I - F), where the matrix A is given by 3 × 3 blocks.

F projects on the free directions. The held ones stand apart from the rest, with a stiffness s like that of their node.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.linalg.native.substructures import Substructures, small_interface
from dolfinx_beztet.linalg.petsc.inverse import Inverse, lasting


class BlockInverse:
    """Each rank adds its share of A in block rows of a fixed pattern. Every method is collective.

    The owned nodes come first. `numbers` makes all nodes global, and `free` has their F. The ordering of a
    factorisation is found once. Multigrid takes `motions` (owned, 3, k) as its near null space. A matrix that
    `is_small` need not go to PETSc, and its factors may then be rounded to the precision `real`.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        numbers: np.ndarray,
        start: np.ndarray,
        columns: np.ndarray,
        free: np.ndarray,
        motions: np.ndarray,
        options: Mapping[str, Any] | None = None,
        is_small: bool = False,
        real: type = np.float64,
    ) -> None:
        rows = np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
        is_held = np.einsum("nii->n", free) < 2.5
        self._touched = np.flatnonzero(is_held[rows] | is_held[columns])
        self._sides = free[rows[self._touched]], free[columns[self._touched]]
        self.diagonal = np.flatnonzero(rows == columns)[: len(motions)]  # the places of the owned nodes' own blocks
        self._held = np.eye(3) - free[: len(motions)]
        interface = small_interface(comm, numbers, len(motions), start) if is_small and not options else None
        self.solver = (
            Substructures(comm, numbers, len(motions), start, columns, interface, real)
            if interface is not None
            else _PetscInverse(comm, numbers, start, columns, motions, options)
        )

    def update(self, blocks: np.ndarray, diagonals: np.ndarray) -> None:
        """Take new blocks, which it changes, and factorise. s is the mean of an owned node's `diagonals` (owned, 3)."""
        blocks[self._touched] = self._sides[0] @ blocks[self._touched] @ self._sides[1]
        blocks[self.diagonal] += diagonals.mean(axis=1)[:, None, None] * self._held
        self.solver.factorise(blocks)


class _PetscInverse(Inverse):
    """Of a matrix that it assembles from the ranks' blocks."""

    def __init__(
        self,
        comm: MPI.Comm,
        numbers: np.ndarray,
        start: np.ndarray,
        columns: np.ndarray,
        motions: np.ndarray,
        options: Mapping[str, Any] | None,
    ) -> None:
        comm, numbers = lasting(comm), numbers.astype(PETSc.IntType)
        self._start = start.astype(PETSc.IntType)
        self._rows, self._columns = numbers[: len(start) - 1], numbers[columns]
        matrix, pattern = PETSc.Mat().create(comm), PETSc.Mat().create(comm)
        for each, kind in ((matrix, "aij" if options else "sbaij"), (pattern, "preallocator")):
            each.setType(kind)
            each.setSizes([(3 * len(motions), None)] * 2, 3)
        pattern.setUp()
        self._add(pattern, np.zeros(9 * len(columns)))
        pattern.preallocatorPreallocate(matrix, fill=False)
        pattern.destroy()
        if not options:
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        super().__init__(PETSc.KSP().create(comm), matrix, options, motions.reshape(-1, motions.shape[2]).T)

    def factorise(self, blocks: np.ndarray) -> None:
        if self._matrix.assembled:
            self._matrix.zeroEntries()
        self._add(self._matrix, blocks)
        self.set_up()

    def _add(self, matrix: PETSc.Mat, values: np.ndarray) -> None:
        matrix.setValuesBlockedIJV(self._start, self._columns, values, True, self._rows)
        matrix.assemble()
