"""The elimination of a matrix's interior nodes I by CHOLMOD, which leaves the Schur complement on its border nodes B.

    S = A_BB - A_BI A_II⁻¹ A_IB.

With the border last, S = C Cᵀ for the last diagonal block C of the Cholesky factor.
"""

import weakref

import numpy as np
from scipy import sparse

from dolfinx_beztet.linalg.native.kernels import Kernels, Struct
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

_NOT_POSITIVE_DEFINITE = 1  # CHOLMOD's status; the negative ones tell of too little memory


class PartialCholesky:
    """Of a matrix with 3 × 3 blocks, whose pattern `graph` holds each block's index plus one. Nothing is collective.

    `kernels` are those of cholesky.c. The factor is found in double precision, and kept in the precision `real`.

    Attributes:
        order: The unknowns as they are eliminated. Vectors and matrices here have that order.
        interior: How many of them come before the border's, which keep their order.
        entries: Of the interior's columns of the factor.
    """

    def __init__(self, kernels: Kernels, graph: sparse.csr_array, is_border: np.ndarray, real: type) -> None:
        self._kernels, inner = kernels, np.flatnonzero(~is_border)
        nodes = np.concatenate([inner[self._find_order(graph[inner][:, inner])], np.flatnonzero(is_border)])
        self.order, self.interior = (3 * nodes[:, None] + np.arange(3)).ravel(), 3 * len(inner)
        upper = sparse.triu(graph[nodes][:, nodes], format="csr").sorted_indices()
        places = 9 * upper.data[:, None, None] - 8 + np.arange(9).reshape(3, 3)  # again plus one
        shape = (len(self.order),) * 2
        upper = sparse.triu(sparse.bsr_array((places, upper.indices, upper.indptr), shape).tocsr(), format="csr")
        self._places, self._diagonal = upper.data - 1, upper.indptr[self.interior : -1]
        self._pattern = len(self.order), upper.indptr.astype(np.int32), upper.indices.astype(np.int32)
        self._factor = kernels.struct("Factor", self.interior, real is np.float32)
        self._run("analyse", kernels.struct("Triangle", *self._pattern), self._factor)
        weakref.finalize(self, kernels.run, "release", self._factor)
        self.entries: int = self._factor.pointer.entries
        self._stream = np.empty(self._factor.pointer.room)

    def border_diagonal(self, blocks: np.ndarray) -> np.ndarray:
        return blocks.take(self._places[self._diagonal])

    def factorise(self, blocks: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """S, which may be singular, as long as adding `shift` to its diagonal makes it positive definite."""
        values = blocks.take(self._places)
        values[self._diagonal] += shift
        matrix, corner = self._kernels.struct("Triangle", *self._pattern, values), np.zeros((len(shift),) * 2)
        self._run("factorise", matrix, self._factor, self._stream, corner)
        return corner.T @ corner - np.diag(shift)

    def forward(self, block: np.ndarray) -> None:
        """In place, for loads (k, size). The border's become those for S."""
        self._substitute("forward", block)

    def backward(self, block: np.ndarray) -> None:
        """In place, after `forward` and with the solution on the border: the whole solution."""
        self._substitute("backward", block)

    def _substitute(self, function: str, block: np.ndarray) -> None:
        work = np.empty((len(block), self._factor.pointer.tallest))
        self._kernels.run(function, self._factor, self._stream, len(block), block, work)

    def _find_order(self, graph: sparse.csr_array) -> np.ndarray:
        upper, order = sparse.triu(graph, format="csr").sorted_indices(), np.empty(graph.shape[0], np.int32)
        arrays = (array.astype(np.int32) for array in (upper.indptr, upper.indices))
        self._run("find_order", self._kernels.struct("Triangle", len(order), *arrays), order)
        return order

    def _run(self, function: str, *arguments: Struct | np.ndarray) -> None:
        status = self._kernels.run(function, *arguments)
        if status == _NOT_POSITIVE_DEFINITE:
            raise SingularError(NOT_DEFINITE)
        if status:
            raise MemoryError(f"CHOLMOD could not allocate its factors (status {status})")
