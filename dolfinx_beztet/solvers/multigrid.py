"""Two-level p-multigrid: block Gauss-Seidel at the full degree, around a solve at degree 1."""

import numpy as np
from dolfinx import common, la
from scipy import sparse

from dolfinx_beztet.solvers.matrix import BlockMatrix, Restriction
from dolfinx_beztet.solvers.nodes import Nodes, rigid_motions
from dolfinx_beztet.solvers.petsc import ALGEBRAIC_MULTIGRID, PetscSolver

LARGEST_FACTORISED = 150_000  # unknowns of degree 1; beyond that, algebraic multigrid is cheaper


class Multigrid:
    """A symmetric positive definite cycle, also while its coarse level is out of date. Every method is collective."""

    def __init__(self, matrix: BlockMatrix, nodes: Nodes) -> None:
        self._matrix, self._vertices = matrix, len(nodes.vertices)
        self._weights = matrix.spread(nodes.weights * nodes.shares)
        index_map, self._parents = _number_vertices(matrix, nodes, self._weights != 0)
        count = index_map.size_local + index_map.num_ghosts
        self._coarse_vector = la.vector(index_map, 3)
        self._solution, self._residual = matrix.vector(), matrix.vector()
        self._inverses = np.empty((matrix.nodes, 3, 3))

        used = self._weights != 0
        shape = len(used), count
        self._prolong = sparse.csr_array((self._weights[used], (used.nonzero()[0], self._parents[used])), shape)
        self._restrict = self._prolong.T.tocsr()
        reach = self._prolong.astype(bool)
        fine = sparse.csr_array(
            (np.ones(len(matrix.columns), bool), matrix.columns, matrix.start), (matrix.nodes, len(used))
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

    def update_smoother(self) -> None:
        scales = self._matrix.spread(self._matrix.diagonal.reshape(-1, 3) ** -0.5)
        self._matrix.run("invert_diagonal", scales, self._inverses)

    def update_coarse(self, shift: float) -> None:
        """Project the matrix on the linear fields, and factorise that with its diagonal raised by the share `shift`."""
        blocks, zeros = np.zeros((len(self._pattern[1]), 3, 3)), np.zeros((len(self._pattern[0]), 3, 3))
        self._matrix.run("coarsen", self._parents, self._weights, *self._pattern, blocks, zeros)
        self._restriction.apply(blocks)
        self.coarse.update(blocks, shift)

    def __call__(self, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An approximate solution, and its exact product with the matrix."""
        size, solution, residual, coarse = self._matrix.size, self._solution, self._residual, self._coarse_vector
        residual.array[size:] = 0
        self._matrix.run("sweep_down", self._inverses, load, solution.array, residual.array)
        solution.scatter_forward()

        coarse.array[:] = (self._restrict @ residual.array.reshape(-1, 3)).ravel()
        coarse.scatter_reverse(la.InsertMode.add)
        owned = coarse.array[: 3 * self._vertices]
        owned[:] = self._restriction.project(self.coarse(self._restriction.project(owned)))
        coarse.scatter_forward()
        solution.array[:] += (self._prolong @ coarse.array.reshape(-1, 3)).ravel()

        residual.array[size:] = 0
        self._matrix.run("sweep_up", self._inverses, load, solution.array, residual.array)
        residual.scatter_reverse(la.InsertMode.add)
        return solution.array[:size].copy(), load - residual.array[:size]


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
