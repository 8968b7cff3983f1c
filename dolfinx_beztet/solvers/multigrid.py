"""Two-level p-multigrid: block Gauss-Seidel at the full degree, around a solve at degree 1."""

import numpy as np
from dolfinx import common, la
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.solvers.matrix import BlockMatrix, Restriction
from dolfinx_beztet.solvers.nodes import Nodes, rigid_motions
from dolfinx_beztet.solvers.petsc import ALGEBRAIC_MULTIGRID, PetscSolver

LARGEST_FACTORISED = 150_000  # unknowns of degree 1; beyond that, algebraic multigrid is cheaper
_SWEEPS = 2  # before the coarse solve, and after it


class Multigrid:
    """A symmetric positive definite cycle, also while its coarse level is out of date. Every method is collective."""

    def __init__(self, matrix: BlockMatrix, nodes: Nodes) -> None:
        self._matrix, self._vertices = matrix, len(nodes.vertices)
        self._weights = matrix.spread(nodes.weights * nodes.shares)
        index_map, self._parents = _number_vertices(matrix, nodes, self._weights != 0)
        count = index_map.size_local + index_map.num_ghosts
        self._coarse_vector = la.vector(index_map, 4, np.float32)
        self._solution, self._residual = (la.vector(matrix.index_map, 4, np.float32) for _ in range(2))
        self._single = np.empty(matrix.half.blocks.shape, dtype=np.float32)
        self._inverses = np.zeros((matrix.nodes, 3, 4), dtype=np.float32)

        used = self._weights != 0
        shape = len(used), count
        self._prolong = sparse.csr_array(
            (self._weights[used], (used.nonzero()[0], self._parents[used])), shape, np.float32
        )
        self._restrict = self._prolong.T.tocsr()
        reach = self._prolong.astype(bool)
        fine = sparse.csr_array(
            (np.ones(len(matrix.whole.columns), bool), matrix.whole.columns, matrix.whole.start),
            (matrix.nodes, len(used)),
        )
        pattern = (reach[: matrix.nodes].T @ (fine @ reach)).tocsr()
        pattern.sort_indices()
        self._pattern = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)

        free = la.vector(index_map, 9)
        free.array[: 9 * self._vertices] = matrix.free[nodes.vertices].ravel()
        free.scatter_forward()
        self._restriction = Restriction(free.array.reshape(-1, 3, 3), *self._pattern)
        self.coarse = PetscSolver(
            matrix.comm,
            index_map.local_to_global(np.arange(count, dtype=np.int32)),
            *self._pattern,
            rigid_motions(matrix.comm, nodes.positions[nodes.vertices]),
            ALGEBRAIC_MULTIGRID if 3 * index_map.size_global > LARGEST_FACTORISED else None,
        )

    def update_smoother(self, is_bold: bool) -> None:
        """The rows between ranks are damped as much as provably suffices, or if bold as much as usually does."""
        scales = self._matrix.spread(self._matrix.diagonal.reshape(-1, 3) ** -0.5)
        self._matrix.half.run("invert_diagonal", scales, 0.33 if is_bold else 0.5, self._inverses)
        self._single[:] = self._matrix.half.blocks

    def update_coarse(self, shift: float) -> None:
        """Project the matrix on the linear fields, and factorise that with its diagonal raised by the share `shift`."""
        blocks, zeros = np.zeros((len(self._pattern[1]), 3, 3)), np.zeros((len(self._pattern[0]), 3, 3))
        self._matrix.whole.run("coarsen", self._parents, self._weights, *self._pattern, blocks, zeros)
        self._restriction.apply(blocks)
        self.coarse.update(blocks, shift)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        matrix = self._matrix
        solution, residual = self._solution.array.reshape(-1, 4), self._residual.array.reshape(-1, 4)
        scale = matrix.comm.allreduce(np.abs(load).max(initial=0), MPI.MAX) or 1.0  # single precision has less range
        given = np.zeros_like(residual)
        given[: matrix.nodes, :3] = (load / scale).reshape(-1, 3)

        solution[:], residual[:] = 0, given
        for _ in range(_SWEEPS):
            change = np.zeros_like(solution)
            matrix.half.run("sweep_forward", self._single, self._inverses, change, residual)
            solution += change
            self._residual.scatter_reverse(la.InsertMode.add)
            residual[matrix.nodes :] = 0
        solution += self._coarse_correction(residual)
        for _ in range(_SWEEPS):
            self._solution.scatter_forward()
            residual[:] = given
            matrix.half.run("sweep_backward", self._single, self._inverses, solution, residual)
        return np.multiply(solution[: matrix.nodes, :3], scale, dtype=float).ravel()

    def _coarse_correction(self, residual: np.ndarray) -> np.ndarray:
        coarse, project = self._coarse_vector, self._restriction.project
        coarse.array[:] = (self._restrict @ residual).ravel()
        coarse.scatter_reverse(la.InsertMode.add)
        owned = coarse.array.reshape(-1, 4)[: self._vertices, :3]
        owned[:] = project(self.coarse(project(owned.astype(float).ravel()))).reshape(-1, 3)
        coarse.scatter_forward()
        return self._prolong @ coarse.array.reshape(-1, 4)


def _number_vertices(matrix: BlockMatrix, nodes: Nodes, used: np.ndarray) -> tuple[common.IndexMap, np.ndarray]:
    """An index map of the vertices, and in it the corners of every column's node, where `used`."""
    comm = matrix.comm
    ends = np.cumsum(comm.allgather(len(nodes.vertices)))
    own = np.arange(ends[comm.rank] - len(nodes.vertices), ends[comm.rank])
    numbers = np.zeros(matrix.nodes)
    numbers[nodes.vertices] = own
    corners = matrix.spread(matrix.spread(numbers)[nodes.corners]).astype(np.int64)
    ghosts = np.setdiff1d(corners[used], own)
    index_map = common.IndexMap(comm, len(own), ghosts, np.searchsorted(ends, ghosts, "right").astype(np.int32), 0)
    local = np.zeros(corners.shape, dtype=np.int32)
    local[used] = index_map.global_to_local(corners[used])
    return index_map, local
