"""Designs of a few named numbers: the dimensions of a bare solid, or the arguments of a function that models one."""

from dolfinx_beztet.design.dimensions.design import FamilyDesign
from dolfinx_beztet.design.dimensions.joint import JointDesign
from dolfinx_beztet.design.dimensions.setup import dimension_design, function_design

__all__ = ["FamilyDesign", "JointDesign", "dimension_design", "function_design"]
