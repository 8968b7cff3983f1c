"""What may change: variables with bounds, the motion that they give the part, and the obstacles to it."""

from dolfinx_beztet.design.create import create_design
from dolfinx_beztet.design.design import BoundaryDesign, Design, Warp
from dolfinx_beztet.design.dimensions import function_design
from dolfinx_beztet.design.least_length import LeastLength
from dolfinx_beztet.design.nodes import MeshNodes
from dolfinx_beztet.design.radius import Radius
from dolfinx_beztet.design.surface_design import SurfaceDesign
from dolfinx_beztet.design.thickness import Thickness
from dolfinx_beztet.statement.designs.dimension import Dimension
from dolfinx_beztet.statement.designs.items import FaceDesign, Keep, Moving, Space, Variable

__all__ = [
    "BoundaryDesign",
    "Design",
    "Dimension",
    "FaceDesign",
    "Keep",
    "LeastLength",
    "MeshNodes",
    "Moving",
    "Radius",
    "Space",
    "SurfaceDesign",
    "Thickness",
    "Variable",
    "Warp",
    "create_design",
    "function_design",
]
