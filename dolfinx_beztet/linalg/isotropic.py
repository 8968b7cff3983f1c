"""Matrices that treat the three components of a vector field alike, stored once for all three."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem, la
from scipy import sparse


class IsotropicMatrix:
    """The sum of bilinear forms on a scalar space, of which the first covers every cell. Every method is collective."""

    def __init__(self, forms: Sequence[fem.Form]) -> None:
        self._forms, self._matrix = forms, fem.create_matrix(forms[0])
        self._source = la.vector(self._matrix.index_map(1), 3)
        start = self._matrix.indptr[: self._matrix.index_map(0).size_local + 1].astype(np.int32)
        self._rows = sparse.csr_array((len(start) - 1, len(self._source.array) // 3))
        # Views, which follow each assembly. SciPy's constructor might copy them.
        self._rows.data, self._rows.indices = self._matrix.data[: start[-1]], self._matrix.indices[: start[-1]]
        self._rows.indptr = start

    def assemble(self) -> None:
        self._matrix.set_value(0.0)
        for form in self._forms:
            fem.assemble_matrix(self._matrix, form)
        self._matrix.scatter_reverse()

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        """With the owned entries of a field of shape (3,)."""
        self._source.array[: len(vector)] = vector
        self._source.scatter_forward()
        return (self._rows @ self._source.array.reshape(-1, 3)).ravel()
