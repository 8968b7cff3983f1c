"""Dirichlet conditions whose values follow their Constants and Functions, as DOLFINx's own do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem
from mpi4py import MPI
from ufl.algorithms.analysis import extract_coefficients, extract_constants
from ufl.classes import Expr

from dolfinx_beztet.bezier.forms.fields import FieldData, digest, interpolate
from dolfinx_beztet.bezier.forms.pullback import GeometryMap


class DirichletCondition(fem.DirichletBC):
    """Data on mesh entities, given as pairs of a dimension and indices. `inputs` are the Constants and Functions in it.

    The space holds the coefficients of W u, so a Constant cannot be handed to DOLFINx as it is. It is interpolated,
    and again whenever DOLFINx asks for the condition and finds it changed. Positions stay those at its creation.
    """

    def __init__(
        self,
        data: FieldData,
        space: fem.FunctionSpace,
        entities: Sequence[tuple[int, np.ndarray]],
        geometry: GeometryMap,
    ) -> None:
        is_expression, is_subspace = isinstance(data, Expr), len(space.component()) > 0
        self._functions = extract_coefficients(data) if is_expression else []
        self.inputs = [*self._functions, *(extract_constants(data) if is_expression else [])]
        self._data, self._geometry = data, geometry
        self._digests = self._present_digests()
        if _fits(data, space):
            self._values: fem.Function = data
        else:
            self._values = fem.Function(space.collapse()[0] if is_subspace else space)
            interpolate(self._values, data, geometry)
            if self.inputs and not isinstance(data, fem.Constant):
                self._geometry = GeometryMap(geometry.points.copy(), geometry.weights, geometry.degree)

        spaces = (space, self._values.function_space) if is_subspace else space
        found = [np.array(fem.locate_dofs_topological(spaces, dim, indices)) for dim, indices in entities]
        dofs = np.unique(np.concatenate(found, axis=-1), axis=-1)
        arguments = ([np.ascontiguousarray(row) for row in dofs], space) if is_subspace else (dofs,)
        self._plain = fem.dirichletbc(self._values, *arguments)

    @property
    def _cpp_object(self) -> Any:
        """What every assembler of DOLFINx reads just before it uses a condition. Collective."""
        if self.inputs and self._values is not self._data:
            self._refresh()
        return self._plain._cpp_object

    def dof_indices(self) -> tuple[np.ndarray, int]:
        return self._plain.dof_indices()

    @property
    def function_space(self) -> Any:
        return self._plain.function_space

    def _present_digests(self) -> list[int]:
        return [digest(values_of(each)) for each in self.inputs]

    def _refresh(self) -> None:
        digests = self._present_digests()
        has_changed = digests != self._digests
        if self._functions:  # they may change on some ranks only
            has_changed = self._values.function_space.mesh.comm.allreduce(has_changed, MPI.LOR)
        if has_changed:
            interpolate(self._values, self._data, self._geometry)
            self._digests = digests


def values_of(holder: Any) -> np.ndarray:
    """The writable values of a Constant or a Function."""
    return holder.value if hasattr(holder, "value") else holder.x.array


def _fits(data: FieldData, space: fem.FunctionSpace) -> bool:
    """Whether it is a Function that DOLFINx can take as the values of a condition on that space."""
    if not isinstance(data, fem.Function) or len(data.function_space.component()):
        return False
    if len(space.component()):
        return data.function_space.mesh is space.mesh and data.ufl_element() == space.ufl_element()
    return data.function_space == space
