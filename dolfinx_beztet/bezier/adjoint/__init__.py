"""Functions that solve an equation on the moving shape, and integrals of them with adjoint gradients."""

from dolfinx_beztet.bezier.adjoint.equation import State
from dolfinx_beztet.bezier.adjoint.functional import Functional
from dolfinx_beztet.bezier.adjoint.solution import Dependence, Solution

__all__ = ["Dependence", "Functional", "Solution", "State"]
