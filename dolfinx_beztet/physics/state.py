"""Functions that solve an equation on the moving shape, and integrals of them with adjoint gradients."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from dolfinx_beztet.errors import FormError
from dolfinx_beztet.mesh import BezierMesh
from dolfinx_beztet.physics.integral import Integral
from dolfinx_beztet.physics.response import Response
from dolfinx_beztet.solvers.general import NonlinearSystem

# A state marks its Function, so that no form can hold the Function and miss its adjoint.
_MARK = "_beztet_state"


class Solution(ABC):
    """A Function that follows the shape. Every method is collective."""

    def __init__(self, bezier: BezierMesh, function: fem.Function) -> None:
        self.bezier = bezier
        self.function = function
        self._revision = -1
        setattr(function, _MARK, self)

    def update(self) -> fem.Function:
        """The Function, solved for again if the mesh has moved since."""
        if self._revision != self.bezier.revision:
            self.solve()
            self._revision = self.bezier.revision
        return self.function

    @abstractmethod
    def solve(self) -> None:
        """Solve now, as is needed after changing a Constant."""

    @abstractmethod
    def sensitivity(self, derivative: np.ndarray, adjoint: fem.Function) -> np.ndarray:
        """The shape gradient that reaches a response through this Function, from its `derivative` by it.

        `adjoint` belongs to the response, and keeps the adjoint solution as the start of the next one.
        """


class Dependence:
    """The total shape gradient of a mapped scalar form, through every solution in it but `held`."""

    def __init__(self, bezier: BezierMesh, form: ufl.Form, held: fem.Function | None = None) -> None:
        self.integral = Integral(bezier, form)
        self._adjoints: dict[Solution, fem.Function] = {
            getattr(function, _MARK): fem.Function(function.function_space)
            for function in form.coefficients()
            if hasattr(function, _MARK) and function is not held
        }

    def update(self) -> None:
        for solution in self._adjoints:
            solution.update()

    def gradient(self) -> np.ndarray:
        self.update()
        gradient = self.integral.shape_gradient()
        for solution, adjoint in self._adjoints.items():
            gradient += solution.sensitivity(self.integral.derivative(solution.function), adjoint)
        return gradient


class Functional(Response):
    """The value of a scalar form, written in ordinary UFL, of the shape and of any states made before it."""

    def __init__(self, bezier: BezierMesh, form: ufl.Form) -> None:
        if not isinstance(form, ufl.Form) or form.arguments():
            raise FormError("A Functional needs a scalar form, such as u * dx, without test or trial functions.")
        self._dependence = Dependence(bezier, bezier.pull_back(form))

    def value(self) -> float:
        self._dependence.update()
        return self._dependence.integral.value()

    def gradient(self, sharpness: float = 0.0) -> np.ndarray:
        return self._dependence.gradient()


class State(Solution):
    """The `unknown` that makes a residual, written in ordinary UFL, vanish. The residual may hold earlier states.

    Dirichlet values and other data Functions stay with the nodes as the mesh moves.
    """

    def __init__(
        self,
        bezier: BezierMesh,
        residual: ufl.Form,
        unknown: fem.Function,
        bcs: Sequence[fem.DirichletBC] = (),
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        if len(residual.arguments()) != 1 or unknown not in residual.coefficients():
            raise FormError("A residual holds the unknown Function and one TestFunction, and no TrialFunction.")
        super().__init__(bezier, unknown)
        mapped = bezier.pull_back(residual)
        self._system = NonlinearSystem(mapped, unknown, bcs, petsc_options)
        self._multiplier = fem.Function(unknown.function_space)
        self._weighted_residual = Dependence(bezier, ufl.action(mapped, self._multiplier), held=unknown)

    def solve(self) -> None:
        self._weighted_residual.update()
        self._system.solve()

    def sensitivity(self, derivative: np.ndarray, adjoint: fem.Function) -> np.ndarray:
        self._system.solve_adjoint(derivative, adjoint)
        self._multiplier.x.array[:] = adjoint.x.array
        return -self._weighted_residual.gradient()
