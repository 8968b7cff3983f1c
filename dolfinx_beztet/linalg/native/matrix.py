"""A distributed matrix of 3 × 3 blocks, restricted to the directions in which each node is free."""

from collections.abc import Sequence

import numpy as np
from dolfinx import cpp, fem, la
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.checks import check_diagonal
from dolfinx_beztet.linalg.native.cells import ElasticCells
from dolfinx_beztet.linalg.native.kernels import Kernels

type BilinearForm = fem.Form | ElasticCells


class Restriction:
    """Turns the blocks of a matrix A into those of F A F + s (I - F), where F projects on the free directions.

    The held directions then stand apart from the rest, with a stiffness s like that of their node.
    """

    def __init__(self, free: np.ndarray, start: np.ndarray, columns: np.ndarray) -> None:
        is_held = np.einsum("nii->n", free) < 2.5
        rows = np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
        self._touched = np.flatnonzero(is_held[rows] | is_held[columns])
        self._free, self._rows, self._columns = free, rows[self._touched], columns[self._touched]
        self._start = np.searchsorted(self._touched, start)
        is_diagonal = self._rows == self._columns
        self._diagonal, self._held = self._touched[is_diagonal], self._rows[is_diagonal]

    def apply(self, blocks: np.ndarray) -> sparse.bsr_array:
        """In place. Returns what that has taken away from A."""
        stiffness = np.einsum("nii->n", blocks[self._diagonal]) / 3
        before = blocks[self._touched]
        blocks[self._touched] = self._free[self._rows] @ before @ self._free[self._columns]
        blocks[self._diagonal] += stiffness[:, None, None] * (np.eye(3) - self._free[self._held])
        shape = 3 * (len(self._start) - 1), 3 * len(self._free)
        return sparse.bsr_array((before - blocks[self._touched], self._columns, self._start), shape)

    def project(self, vector: np.ndarray) -> np.ndarray:
        """Take the held directions out of a vector, or a block of them, over the first rows, in place."""
        nodes = vector.reshape(len(vector) // 3, 3, *vector.shape[1:])
        held = self._held[self._held < len(nodes)]
        nodes[held] = np.einsum("nij,nj...->ni...", self._free[held], nodes[held])
        return vector


class BlockMatrix:
    """The sum of some bilinear forms. Vectors hold the owned entries only. Every method is collective."""

    def __init__(self, forms: Sequence[BilinearForm], free: np.ndarray | None) -> None:
        self._forms, self.space = forms, forms[0].function_spaces[0]
        self.comm: MPI.Comm = self.space.mesh.comm
        pattern = cpp.la.SparsityPattern(self.comm, [self.space.dofmap.index_map] * 2, [3, 3])
        for form in forms:
            if isinstance(form, ElasticCells):
                for nodes in form.cell_nodes:  # DOLFINx has no call for many cells at once
                    pattern.insert(nodes, nodes)
            else:
                fem.build_sparsity_pattern(pattern, form)
        pattern.finalize()
        self._matrix = la.matrix_csr(pattern)
        self.index_map = self._matrix.index_map(1)
        self.nodes: int = self.index_map.size_local
        self.size, self.global_size = 3 * self.nodes, 3 * self.index_map.size_global
        self.free = self.spread(np.tile(np.eye(3), (self.nodes, 1, 1)) if free is None else free)

        self.start = start = self._matrix.indptr[: self.nodes + 1]
        self.columns = columns = self._matrix.indices[: start[-1]]
        self.blocks = self._matrix.data.reshape(-1, 3, 3)[: start[-1]]
        self.restriction = Restriction(self.free, start, columns)
        rows = np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(start))
        self._diagonal_at = np.flatnonzero(rows == columns)
        if self.comm.allreduce(len(self._diagonal_at) != self.nodes):
            raise SolverError("The system is singular: its forms do not cover every cell.")
        ghosts_at = start[1:] - np.bincount(rows[columns >= self.nodes], minlength=self.nodes)
        self._struct = "Matrix", [self.nodes, start, self._diagonal_at, ghosts_at, columns, self.blocks]
        self._kernels: dict[int, Kernels] = {}
        self.diagonal = np.zeros(self.size)
        self._width: int = self.kernels().library.WIDTH
        self._source = self.vector()
        self._block_sources: dict[int, la.Vector] = {}

    def kernels(self, columns: int = 1) -> Kernels:
        """The loops for so many vectors at once."""
        if columns not in self._kernels:
            file = "kernels.c" if columns == 1 else "blocks.c"
            self._kernels[columns] = Kernels(self.comm, file, COLUMNS=columns)
        return self._kernels[columns]

    def run(self, function: str, *arguments: np.ndarray | float) -> None:
        """A loop of kernels.c over this rank's rows. Not collective."""
        self.kernels().run(function, self._struct, *arguments)

    def half_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each row starts and its columns, without those of this rank beyond the diagonal."""
        rows = np.repeat(np.arange(self.nodes, dtype=np.int32), np.diff(self.start))
        is_kept = (self.columns <= rows) | (self.columns >= self.nodes)
        return np.append(0, np.bincount(rows[is_kept], minlength=self.nodes).cumsum()), self.columns[is_kept]

    def assemble(self) -> None:
        self._matrix.set_value(0.0)
        for form in self._forms:
            if isinstance(form, ElasticCells):
                form.add_to(self._matrix)
            else:
                fem.assemble_matrix(self._matrix, form)
        self._matrix.scatter_reverse()
        self._cut = self.restriction.apply(self.blocks)
        self.diagonal = np.einsum("nii->ni", self.blocks[self._diagonal_at]).ravel()
        check_diagonal(self.comm, self.diagonal)

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        self._source.array[: self.size] = vector
        self._source.scatter_forward()
        product = np.zeros_like(self._source.array)
        self.run("multiply", self._source.array, product)
        return product[: self.size]

    def multiply_block(self, block: np.ndarray) -> np.ndarray:
        """The product with some vectors (size, columns), whose number is a power of two."""
        columns = block.shape[1]
        if columns not in self._block_sources:
            self._block_sources[columns] = self.vector(3 * columns)
        source = self._block_sources[columns].array.reshape(-1, columns)
        source[: self.size] = block
        self._block_sources[columns].scatter_forward()
        product = np.zeros_like(source)
        self.kernels(columns).run("multiply", self._struct, source, product)
        return product[: self.size]

    def unrestricted(self, vector: np.ndarray) -> np.ndarray:
        """The product with the matrix as it would be if nothing were held."""
        return BlockMatrix.__matmul__(self, vector) + self._cut @ self._source.array

    def project(self, vector: np.ndarray) -> np.ndarray:
        """The nearest vector that is admissible, in place."""
        return self.restriction.project(vector)

    def multiply_bundle(self, bundle: la.Vector) -> np.ndarray:
        """The product (size, width) with the interleaved vectors that `bundle` made room for."""
        bundle.scatter_forward()
        product = np.empty((self.size, self._width))
        self.run("multiply_bundle", bundle.array, product)
        return product

    def bundle(self) -> tuple[la.Vector, np.ndarray]:
        """Room for several vectors, and a view (size, width) of their owned entries."""
        bundle = self.vector(3 * self._width)
        return bundle, bundle.array.reshape(-1, self._width)[: self.size]

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The scalar product, the same to the last bit on every rank."""
        return float(total(self.comm, first @ second))

    def vector(self, per_node: int = 3) -> la.Vector:
        """Zeros, with a ghost for every column that this rank's rows reach."""
        return la.vector(self.index_map, per_node)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values for all the columns of this rank, from an array that starts with those of its own nodes."""
        vector = self.vector(int(np.prod(values.shape[1:])))
        spread = vector.array.reshape(-1, *values.shape[1:])
        spread[: self.nodes] = values[: self.nodes]
        vector.scatter_forward()
        return spread.copy()
