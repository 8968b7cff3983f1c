"""Sequential quadratic programming in a metric, for thousands of variables among many cheap constraints."""

from dolfinx_beztet.optimization.steppers.sqp.cuts import LocalLimits
from dolfinx_beztet.optimization.steppers.sqp.method import SQP

__all__ = ["SQP", "LocalLimits"]
