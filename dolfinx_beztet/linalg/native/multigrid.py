"""Two-level p-multigrid, as an approximate inverse of the matrix K.

A cycle is two forward sweeps of block Gauss-Seidel at the full degree, the correction P (Pᵀ K P)⁻¹ Pᵀ r of the residual
r, and two backward sweeps. P takes the values of a field of degree 1 at the vertices to its coefficients at the full
degree. Pᵀ K P is factorised, or if large left to algebraic multigrid. The sweeps are in single precision.

Ranks sweep at the same time, so the rows between them are damped. Small shares of a mesh therefore cost more cycles.
"""

import numpy as np
from dolfinx import common, la
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.linalg.native.block_inverse import BlockInverse
from dolfinx_beztet.linalg.native.matrix import BlockMatrix, Restriction
from dolfinx_beztet.linalg.nodes import Nodes, rigid_motions
from dolfinx_beztet.linalg.petsc.inverse import ALGEBRAIC_MULTIGRID

LARGEST_FACTORISED = 150_000  # unknowns of degree 1; beyond that, algebraic multigrid is cheaper
_SWEEPS = 2  # before the coarse solve, and after it


class Multigrid:
    """A symmetric positive definite cycle, also while its coarse level is out of date. Every method is collective."""

    def __init__(self, matrix: BlockMatrix, nodes: Nodes) -> None:
        self._matrix, self._vertices = matrix, len(nodes.vertices)
        self._weights = matrix.spread(nodes.weights * nodes.shares)
        index_map, self._parents = _number_vertices(matrix, nodes, self._weights != 0)
        count = index_map.size_local + index_map.num_ghosts
        self._coarse_map = index_map
        self._vectors: dict[int, list[la.Vector]] = {}
        start, columns = matrix.half_rows()
        self._single = np.zeros((len(columns) + 1, 3, 3), dtype=np.float32)
        self._inverses = np.zeros((matrix.nodes, 3, 4), dtype=np.float32)
        self._smoother = "Smoother", [matrix.nodes, start, columns, self._single, self._inverses]

        used = self._weights != 0
        shape = len(used), count
        self._prolong = sparse.csr_array(
            (self._weights[used], (used.nonzero()[0], self._parents[used])), shape, np.float32
        )
        self._restrict = self._prolong.T.tocsr()
        reach = self._prolong.astype(bool)
        fine = sparse.csr_array(
            (np.ones(len(matrix.columns), bool), matrix.columns, matrix.start),
            (matrix.nodes, len(used)),
        )
        pattern = (reach[: matrix.nodes].T @ (fine @ reach)).tocsr()
        pattern.sort_indices()
        self._pattern = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)

        free = la.vector(index_map, 9)
        free.array[: 9 * self._vertices] = matrix.free[nodes.vertices].ravel()
        free.scatter_forward()
        self._restriction = Restriction(free.array.reshape(-1, 3, 3), *self._pattern)
        self.coarse = BlockInverse(
            matrix.comm,
            index_map.local_to_global(np.arange(count, dtype=np.int32)),
            *self._pattern,
            rigid_motions(matrix.comm, nodes.positions[nodes.vertices]),
            ALGEBRAIC_MULTIGRID if 3 * index_map.size_global > LARGEST_FACTORISED else None,
        )

    def update_smoother(self, is_bold: bool) -> None:
        """The rows between ranks are damped as much as provably suffices, or if bold as much as usually does."""
        scales = self._matrix.spread(self._matrix.diagonal.reshape(-1, 3) ** -0.5)
        self._matrix.run("prepare_smoother", scales, 0.33 if is_bold else 0.5, self._single, self._inverses)

    def update_coarse(self, shift: float) -> None:
        """Project the matrix on the linear fields, and factorise that with its diagonal raised by the share `shift`."""
        blocks, zeros = np.zeros((len(self._pattern[1]), 3, 3)), np.zeros((len(self._pattern[0]), 3, 3))
        self._matrix.run("coarsen", self._parents, self._weights, *self._pattern, blocks, zeros)
        self._restriction.apply(blocks)
        self.coarse.update(blocks, shift)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        """For a vector, or a block (size, columns) of vectors of like size."""
        matrix, columns = self._matrix, 1 if load.ndim == 1 else load.shape[1]
        kernels, used = matrix.kernels(columns), 3 * columns
        vectors = self._vectors_for(columns)
        solution, residual, coarse = (vector.array.reshape(-1, vector.block_size) for vector in vectors)
        largest = max(load.max(initial=0), -load.min(initial=0))
        scale = matrix.comm.allreduce(largest, MPI.MAX) or 1.0  # single precision has less range
        given = np.zeros_like(residual)
        np.multiply(load.reshape(-1, used), 1 / scale, out=given[: matrix.nodes, :used], casting="same_kind")

        solution[:], residual[:] = 0, given
        for sweep in range(_SWEEPS):
            change = np.zeros_like(solution) if sweep else solution
            kernels.run("sweep_forward", self._smoother, change, residual)
            if sweep:
                solution += change
            vectors[1].scatter_reverse(la.InsertMode.add)
            residual[matrix.nodes :] = 0

        coarse[:] = self._restrict @ residual
        vectors[2].scatter_reverse(la.InsertMode.add)
        owned, project = coarse[: self._vertices, :used], self._restriction.project
        coarse_load = project(owned.astype(float).reshape(3 * self._vertices, *load.shape[1:]))
        owned[:] = project((self.coarse if columns == 1 else self.coarse.solve_many)(coarse_load)).reshape(-1, used)
        vectors[2].scatter_forward()
        solution += self._prolong @ coarse

        for _ in range(_SWEEPS):
            vectors[0].scatter_forward()
            residual[:] = given
            kernels.run("sweep_backward", self._smoother, solution, residual)
        return np.multiply(solution[: matrix.nodes, :used], scale, dtype=float).reshape(load.shape)

    def _vectors_for(self, columns: int) -> list[la.Vector]:
        """Room for the solution, the residual and the coarse level. A single vector has a fourth lane."""
        if columns not in self._vectors:
            maps = self._matrix.index_map, self._matrix.index_map, self._coarse_map
            self._vectors[columns] = [la.vector(each, max(3 * columns, 4), np.float32) for each in maps]
        return self._vectors[columns]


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
