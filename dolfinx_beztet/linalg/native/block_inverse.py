"""PETSc's solvers for a matrix that is given by blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.linalg.petsc.inverse import Inverse, lasting


class BlockInverse(Inverse):
    """Each rank adds block rows of a fixed pattern; `numbers` makes their nodes global. Every method is collective.

    The ordering of a factorisation is found once. Multigrid takes `motions` (owned, 3, k) as its near null space.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        numbers: np.ndarray,
        start: np.ndarray,
        columns: np.ndarray,
        motions: np.ndarray,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        comm = lasting(comm)
        numbers = numbers.astype(PETSc.IntType)
        self._start, self._rows, self._columns = (
            start.astype(PETSc.IntType),
            numbers[: len(start) - 1],
            numbers[columns],
        )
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

    def update(self, blocks: np.ndarray, shift: float) -> None:
        """Take new values, raise the diagonal by the share `shift` of itself, and factorise."""
        if self._is_configured:
            self._matrix.zeroEntries()
        self._add(self._matrix, blocks)
        if shift:
            diagonal = self._matrix.getDiagonal(self._solution)
            diagonal.scale(shift)
            self._matrix.setDiagonal(diagonal, addv=True)
        self.set_up()

    def _add(self, matrix: PETSc.Mat, values: np.ndarray) -> None:
        matrix.setValuesBlockedIJV(self._start, self._columns, values, True, self._rows)
        matrix.assemble()
