"""Linear, nonlinear and eigenvalue solves, and the compiler settings for their forms."""

from dolfinx_beztet.solvers.cells import ElasticCells
from dolfinx_beztet.solvers.completeness import UndecidedError, missed_mode
from dolfinx_beztet.solvers.davidson import IndefiniteError, Pencil, largest_modes
from dolfinx_beztet.solvers.general import NonlinearSystem, free_dropped_systems
from dolfinx_beztet.solvers.isotropic import IsotropicMatrix
from dolfinx_beztet.solvers.jit import compile_expression, compile_form, with_compiler
from dolfinx_beztet.solvers.linear import LinearSystem, relaxed_tolerance
from dolfinx_beztet.solvers.matrix import BilinearForm
from dolfinx_beztet.solvers.rounding import SingularError
from dolfinx_beztet.solvers.scalar import ScalarSystem

__all__ = [
    "BilinearForm",
    "ElasticCells",
    "IndefiniteError",
    "IsotropicMatrix",
    "LinearSystem",
    "NonlinearSystem",
    "Pencil",
    "ScalarSystem",
    "SingularError",
    "UndecidedError",
    "compile_expression",
    "compile_form",
    "free_dropped_systems",
    "largest_modes",
    "missed_mode",
    "relaxed_tolerance",
    "with_compiler",
]
