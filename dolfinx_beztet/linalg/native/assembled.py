"""Solvers for the whole matrix, as DOLFINx assembles it from UFL: a factorisation, or those of the PETSc options."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import cpp, fem, la

from dolfinx_beztet.linalg.native.block_inverse import BlockInverse
from dolfinx_beztet.linalg.native.cells import ElasticCells
from dolfinx_beztet.linalg.native.coarse import LARGEST_FACTORISED
from dolfinx_beztet.linalg.native.operator import Operator
from dolfinx_beztet.linalg.nodes import Nodes, rigid_motions


class AssembledInverse:
    """Of an operator in its free directions. Every method is collective."""

    def __init__(self, operator: Operator, nodes: Nodes, petsc_options: Mapping[str, Any] | None) -> None:
        self._operator, self._forms = operator, list[fem.Form]()
        for form in operator.forms:
            self._forms += form.compile_forms() if isinstance(form, ElasticCells) else [form]
        pattern = cpp.la.SparsityPattern(operator.comm, [operator.index_map] * 2, [3, 3])
        for form in self._forms:
            fem.build_sparsity_pattern(pattern, form)
        pattern.insert_diagonal(np.arange(operator.nodes, dtype=np.int32))
        pattern.finalize()
        self._matrix = la.matrix_csr(pattern)
        free = la.vector(self._matrix.index_map(1), 9)
        free.array[: 9 * operator.nodes] = operator.free[: operator.nodes].ravel()
        free.scatter_forward()
        numbers = free.index_map.local_to_global(np.arange(len(free.array) // 9, dtype=np.int32))
        self._inverse = BlockInverse(
            operator.comm,
            numbers,
            self._matrix.indptr,
            self._matrix.indices,
            free.array.reshape(-1, 3, 3),
            nodes.weights[..., None] * rigid_motions(operator.comm, nodes.positions),
            petsc_options,
            is_small=nodes.degree == 1 and operator.global_size <= LARGEST_FACTORISED,
        )

    def update(self) -> None:
        """Assemble on the present geometry, and factorise."""
        self._matrix.set_value(0.0)
        for form in self._forms:
            fem.assemble_matrix(self._matrix, form)
        blocks = self._matrix.data.reshape(-1, 3, 3)
        if len(self._operator.springs):
            blocks[self._inverse.diagonal] += self._operator.springs
        self._inverse.update(blocks, self._operator.diagonal.reshape(-1, 3))

    def solve_many(self, loads: np.ndarray) -> np.ndarray:
        """For a block (k, size)."""
        return self._operator.project_free(self._inverse.solver.solve_many(loads))
