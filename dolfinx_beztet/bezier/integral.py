"""A mapped form with its derivatives, each compiled once."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import meshtags

from dolfinx_beztet.bezier.mesh import BezierMesh, tagged
from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.compiler.jit import compile_form


class Integral:
    """A form that is already pulled back. Every method is collective, and vectors hold the owned entries."""

    def __init__(self, bezier: BezierMesh, form: ufl.Form) -> None:
        self._bezier = bezier
        self._form = form
        self._derivatives: dict[fem.Function, Integral] = {}

    @cached_property
    def _compiled(self) -> fem.Form:
        return compile_form(self._form)

    def value(self) -> float:
        return float(total(self._bezier.mesh.comm, fem.assemble_scalar(self._compiled)))

    def vector(self) -> np.ndarray:
        vector = fem.assemble_vector(self._compiled)
        vector.scatter_reverse(la.InsertMode.add)
        return owned(vector).copy()

    def derivative(self, function: fem.Function) -> np.ndarray:
        if function not in self._derivatives:
            self._derivatives[function] = Integral(self._bezier, ufl.derivative(self._form, function))
        return self._derivatives[function].vector()

    def shape_gradient(self) -> np.ndarray:
        """The derivative by the weighted control points, all else held: (owned nodes, 3)."""
        return self.derivative(self._bezier.weighted_points).reshape(-1, 3)


def owned(vector: la.Vector) -> np.ndarray:
    return vector.array[: vector.index_map.size_local * vector.block_size]


def stiffness_measure(bezier: BezierMesh) -> ufl.Measure:
    """With the stiffness's own quadrature: a mode could otherwise bend where only one of two rules has points."""
    degree = bezier.degree
    return ufl.dx(domain=bezier.mesh, metadata={"quadrature_degree": max(2 * degree, 3 * (degree - 1))})


def lone_measure(bezier: BezierMesh, on: Selector | None) -> ufl.Measure:
    """The measure of a selection, or of the volume, for a form with no other.

    Subdomain numbers are compiled into a form; with tags of its own, one kernel serves every selection.
    """
    if on is None:
        return ufl.dx(domain=bezier.mesh)
    shared = bezier.measure(on)
    tags = shared.subdomain_data()
    return shared(1, subdomain_data=meshtags(bezier.mesh, tags.dim, tagged(tags, shared.subdomain_id()), 1))
