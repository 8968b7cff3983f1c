"""Symmetric positive definite systems that are solved again and again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc
from scipy import sparse

from dolfinx_beztet.errors import SolverError


class LinearSystem:
    """The sum of some bilinear forms, on the directions that `free` leaves to each node. Collective."""

    def __init__(
        self,
        forms: Sequence[fem.Form],
        free: np.ndarray | None = None,
        *,
        weights: fem.Function | None = None,
        points: fem.Function | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._forms = forms
        pattern = fem.create_sparsity_pattern(forms[0])
        for form in forms[1:]:
            fem.build_sparsity_pattern(pattern, form)
        pattern.finalize()
        self._matrix = la.matrix_csr(pattern)
        self._comm = forms[0].mesh.comm
        size, nodes = self._matrix.block_size[0], self._matrix.index_map(0).size_local
        self._free = np.tile(np.eye(size), (nodes, 1, 1)) if free is None else free[:nodes]
        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setType("preonly")
        self._ksp.pc.setType("cholesky")
        self._ksp.pc.setFactorSolverType("mumps")
        self._operator: Any = None

    def assemble(self) -> None:
        """Take up changed geometry or constants."""
        matrix = self._matrix
        matrix.set_value(0.0)
        for form in self._forms:
            fem.assemble_matrix(matrix, form)
        matrix.scatter_reverse()
        local = matrix.to_scipy()
        columns = matrix.index_map(1)
        nodes, size = self._free.shape[:2]
        free = la.vector(columns, size * size)
        free.array[: self._free.size] = self._free.ravel()
        free.scatter_forward()
        projectors = free.array.reshape(-1, size, size)
        rows = np.repeat(np.arange(nodes), np.diff(local.indptr))
        blocks = local.data.reshape(-1, size, size)
        diagonal = rows == local.indices
        scale = np.einsum("nii->n", blocks[diagonal]) / size
        held = np.einsum("nii->n", projectors) < size - 0.5
        touched = held[rows] | held[local.indices]
        blocks[touched] = projectors[rows[touched]] @ blocks[touched] @ projectors[local.indices[touched]]
        blocks[diagonal] += scale[:, None, None] * (np.eye(size) - self._free)
        shape = (nodes * size, columns.size_global * size)
        csr = sparse.bsr_matrix((blocks, columns.local_to_global(local.indices), local.indptr), shape).tocsr()
        csr.sort_indices()
        if self._operator is None:
            sizes = (nodes * size, None)
            arrays = (csr.indptr, csr.indices, csr.data)
            self._operator = PETSc.Mat().createAIJ((sizes, sizes), size, csr=arrays, comm=self._comm)
            self._operator.setOption(PETSc.Mat.Option.SPD, True)
        else:
            self._operator.setValuesCSR(csr.indptr, csr.indices, csr.data)
        self._operator.assemble()
        self._ksp.setOperators(self._operator)

    def solve(self, b: np.ndarray, x: fem.Function) -> None:
        """Solve for `x`, and update its ghosts."""
        if self._operator is None:
            self.assemble()
        solution, load = self._operator.createVecs()
        load.array[:] = self._project(b[: load.local_size])
        self._ksp.solve(load, solution)
        if self._ksp.getConvergedReason() < 0:
            raise SolverError("The matrix is singular.")
        x.x.array[: load.local_size] = self._project(solution.array)
        x.x.scatter_forward()

    def _project(self, vector: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", self._free, vector.reshape(self._free.shape[:2])).ravel()
