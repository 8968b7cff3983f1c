"""Stiffness matrices of affine cells at any degree, from those at degree 1."""

from collections.abc import Callable
from math import comb, factorial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from scipy.special import factorial as factorials
from scipy.special import rgamma
from ufl.algorithms import expand_derivatives

from dolfinx_beztet.element import multi_indices
from dolfinx_beztet.errors import FormError
from dolfinx_beztet.solvers.jit import compile_form
from dolfinx_beztet.solvers.kernels import Rows


class ElevatedForm:
    """The bilinear form `make(u, v)` on a Bernstein space, assembled without quadrature. Creating it is collective.

    It must be a cell integral of grad(u) and grad(v) alone, with a factor that is constant on each cell. The
    gradient of a Bernstein polynomial is a sum over those of the barycentric coordinates, so each block of a cell's
    matrix is then a fixed mix of a few blocks of its matrix at degree 1.
    """

    def __init__(self, make: Callable[[ufl.Argument, ufl.Argument], ufl.Form], space: fem.FunctionSpace) -> None:
        self.function_spaces = [space._cpp_object] * 2
        linear = fem.functionspace(space.mesh, basix.ufl.element("DG", "tetrahedron", 1, shape=(3,)))
        form = make(ufl.TrialFunction(linear), ufl.TestFunction(linear))
        expanded = expand_derivatives(form)
        if any(ufl.replace(expanded, {ufl.grad(field): ufl.zero(3, 3)}).arguments() for field in form.arguments()):
            raise FormError("Only a form of grad(u) and grad(v) can be elevated. Use compile_form for this one.")
        self._form = compile_form(form)
        self._matrix = fem.create_matrix(self._form)
        corners, start = linear.dofmap.list, self._matrix.indptr
        cells = np.flatnonzero(np.diff(start)[corners[:, 0]])
        self.cell_nodes = space.dofmap.list[cells]
        self._cell_blocks = start[corners[cells, :, None]] + corners[cells].argsort().argsort()[:, None, :]
        self._visits = np.argsort(self.cell_nodes.ravel(), kind="stable")
        self._mixes = _mixes(space.ufl_element().embedded_superdegree)

    def add_to(self, rows: Rows, columns: int) -> None:
        """Add the present values to whole rows that reach so many columns."""
        self._matrix.set_value(0.0)
        fem.assemble_matrix(self._matrix, self._form)
        linear = self._matrix.data.reshape(-1, 9).take(self._cell_blocks, axis=0)
        mixes, places = self._mixes, np.empty(columns, dtype=np.int64)
        cells = *self.cell_nodes.shape, self.cell_nodes, self._visits, linear
        rows.run("add_elevated", *cells, mixes.indptr, mixes.indices, mixes.data, places)


def _mixes(degree: int) -> sparse.csr_array:
    """Each pair of nodes from the pairs of corners: p² times the mean product of the polynomials one degree down."""
    lowered = multi_indices(degree)[:, None, :] - np.eye(4, dtype=int)
    multinomials = factorial(degree - 1) * rgamma(lowered + 1).prod(axis=-1)  # zero for a negative exponent
    sums = lowered[:, None, :, None] + lowered[None, :, None, :]
    means = multinomials[:, None, :, None] * multinomials[None, :, None, :] * factorials(sums).prod(axis=-1)
    means /= factorial(2 * degree - 2) * comb(2 * degree + 1, 3)
    return sparse.csr_array(degree**2 * means.reshape(-1, 16))
