"""Design variables to faces: a linear map, with bounds."""

from dolfinx_beztet.design.design import Design, create_design
from dolfinx_beztet.design.items import FaceDesign, Variable
from dolfinx_beztet.design.thickness import Thickness

__all__ = ["Design", "FaceDesign", "Thickness", "Variable", "create_design"]
