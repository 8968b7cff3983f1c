"""Just enough modelling to make the examples' parts. All lengths are in millimetres."""

import numpy as np
from numpy.typing import ArrayLike
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.selectors import Selector, select


def prism(corners: ArrayLike, sweep: ArrayLike) -> Part:
    """The flat polygon with these `corners` (k, 3), swept along the vector `sweep`."""
    outline = BRepBuilderAPI_MakePolygon()
    for corner in np.asarray(corners, dtype=float):
        outline.Add(gp_Pnt(*corner))
    outline.Close()
    face = BRepBuilderAPI_MakeFace(outline.Wire()).Face()
    return _part(BRepPrimAPI_MakePrism(face, gp_Vec(*np.asarray(sweep, dtype=float))).Shape())


def drilled(part: Part, start: ArrayLike, depth: ArrayLike, diameter: float) -> Part:
    """The part with a hole whose axis runs from the point `start` along the vector `depth`."""
    axis = gp_Ax2(gp_Pnt(*np.asarray(start, dtype=float)), gp_Dir(*np.asarray(depth, dtype=float)))
    drill = BRepPrimAPI_MakeCylinder(axis, diameter / 2, float(np.linalg.norm(depth)))
    return _part(BRepAlgoAPI_Cut(part.solid, drill.Shape()).Shape())


def rounded(part: Part, edges: Selector, radius: float) -> Part:
    """The part with a fillet of that `radius` on each of the `edges`."""
    rounding = BRepFilletAPI_MakeFillet(part.solid)
    for number in select(part, edges).edges:
        rounding.Add(radius, part.edge(number).shape)
    return _part(rounding.Shape())


def _part(shape: TopoDS_Shape) -> Part:
    (solid,) = subshapes(shape, "solid")
    part = Part(solid)
    part.validate()
    return part
