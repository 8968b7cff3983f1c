"""The design loop, its checkpoints and the gradient check."""

from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.gradients import GradientCheck, check_gradients
from dolfinx_beztet.optimization.problem import Constraint, OptimizerSettings, Problem
from dolfinx_beztet.optimization.records import Iteration, Result

__all__ = [
    "Constraint",
    "GradientCheck",
    "Iteration",
    "MeshSettings",
    "OptimizerSettings",
    "Problem",
    "Result",
    "check_gradients",
]
