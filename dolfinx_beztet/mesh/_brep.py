"""Stands in until Part.to_brep exists."""

import io

from OCP.BRepTools import BRepTools
from OCP.gp import gp_Trsf, gp_Vec
from OCP.TopLoc import TopLoc_Location
from OCP.TopTools import TopTools_FormatVersion

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.kernel import numbered, subshapes


def to_brep(part: Part) -> tuple[bytes, list[int], list[int]]:
    shift = gp_Trsf()
    shift.SetTranslation(gp_Vec(*(-part.scale * part.bounds.mean(axis=0))))
    stream = io.BytesIO()
    version = TopTools_FormatVersion.TopTools_FormatVersion_VERSION_1
    BRepTools.Write_s(part.solid.Moved(TopLoc_Location(shift)), stream, False, False, version)
    faces = numbered([face.shape for face in part.faces])
    face_numbers = [faces.FindIndex(shape) for shape in subshapes(part.solid, "face")]
    return stream.getvalue(), face_numbers, [part.edge_number(shape) for shape in subshapes(part.solid, "edge")]
