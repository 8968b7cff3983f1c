"""A Cholesky factorisation shared by a few ranks, each of which eliminates the nodes that no other rank has.

What remains is the sum S of their Schur complements, on the interface of shared nodes. It is small and dense, and every
rank factorises it. So a solve needs one exchange, where MUMPS waits for many messages.
"""

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.linalg.lapack import dpotrf, dpotrs

from dolfinx_beztet.core.parallel import together, total
from dolfinx_beztet.linalg.native.cholesky import PartialCholesky
from dolfinx_beztet.linalg.native.kernels import Kernels
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

# Beyond these it pays to share the interface's factorisation too.
_MOST_RANKS, _LARGEST_INTERFACE = 4, 1700  # nodes


def small_interface(comm: MPI.Comm, numbers: np.ndarray, owned: int, start: np.ndarray) -> np.ndarray | None:
    """The global numbers of the ghosts that have blocks, or None if substructures do not pay. Collective.

    The matrix is as `BlockInverse` has it. A node that only ghost cells have has no blocks.
    """
    if comm.size > _MOST_RANKS:
        return None
    interface = np.unique(np.concatenate(comm.allgather(numbers[owned + np.flatnonzero(np.diff(start[owned:]))])))
    return interface if len(interface) <= _LARGEST_INTERFACE else None


class Substructures:
    """Of the positive definite sum of all ranks' matrices, as `BlockInverse` has them. All is collective."""

    def __init__(
        self,
        comm: MPI.Comm,
        numbers: np.ndarray,
        owned: int,
        start: np.ndarray,
        columns: np.ndarray,
        interface: np.ndarray,
        real: type,
    ) -> None:
        self._comm, self._owned = comm, 3 * owned
        graph = sparse.csr_array((np.arange(1, len(columns) + 1), columns, start), (len(start) - 1, len(numbers)))
        used = np.flatnonzero(np.diff(start))
        graph, numbers = graph[used][:, used], numbers[used]
        is_shared = np.isin(numbers, interface)
        self._size = 3 * len(interface)
        self._places = (3 * interface.searchsorted(numbers[is_shared])[:, None] + np.arange(3)).ravel()
        kernels = Kernels(comm, "cholesky.c", libraries=["cholmod"])
        with together(comm):
            self._own = PartialCholesky(kernels, graph, is_shared, real)
        self._entries = comm.allreduce(self._own.entries) + self._size * (self._size + 1) // 2
        self._factor = np.empty((0, 0))

    def factorise(self, blocks: np.ndarray) -> None:
        """With this rank's blocks. Its own matrix is singular if no support holds its cells."""
        shift = self._summed(self._own.border_diagonal(blocks)[None])[0, self._places]
        complement = np.zeros((self._size, self._size))
        with together(self._comm):
            complement[np.ix_(self._places, self._places)] = self._own.factorise(blocks, shift)
        self._comm.Allreduce(MPI.IN_PLACE, complement)
        with together(self._comm):
            self._factor, has_failed = dpotrf(complement.T, overwrite_a=True)
            if has_failed:
                raise SingularError(NOT_DEFINITE)

    def solve_many(self, loads: np.ndarray) -> np.ndarray:
        """For a block (k, size) of owned entries."""
        own = self._own
        vectors = np.zeros((len(loads), len(own.order)))
        vectors[:, : self._owned] = loads
        ordered = vectors.take(own.order, axis=1)
        own.forward(ordered)
        if self._size:
            shared, _ = dpotrs(self._factor, self._summed(ordered[:, own.interior :]).T)
            ordered[:, own.interior :] = shared[self._places].T
        own.backward(ordered)
        vectors[:, own.order] = ordered
        return vectors[:, : self._owned]

    def entries(self) -> float:
        """How many the factors hold."""
        return self._entries

    def _summed(self, shares: np.ndarray) -> np.ndarray:
        """Vectors on the whole interface, from each rank's on its own border."""
        whole = np.zeros((len(shares), self._size))
        whole[:, self._places] = shares
        return total(self._comm, whole)
