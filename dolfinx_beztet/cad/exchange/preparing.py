"""From a solid as it was translated to one that can be meshed."""

from dataclasses import replace
from pathlib import Path

from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.ShapeFix import ShapeFix_Shape
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Solid

from dolfinx_beztet.cad.brep.kernel import free_edges, settings, size_of, subshapes, volume_of
from dolfinx_beztet.cad.brep.labels import Images, inherited
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.exchange.contents import open_shell
from dolfinx_beztet.cad.exchange.sewing import tightest_sewing


def prepared(part: Part, path: Path) -> Part:
    """The part in its place, closed, repaired if need be, and right side out. `path` names it in a refusal."""
    with settings():
        part = _healed(_closed(_placed(part), path))
    if volume_of(part.solid) > 0:
        return part
    return _successor(part, TopoDS.Solid(part.solid.Reversed()), lambda face: [face])


def _placed(part: Part) -> Part:
    """The part with its place in the assembly worked into its geometry."""
    place = part.solid.Location()
    if place.IsIdentity():
        return part
    copy = BRepBuilderAPI_Transform(part.solid.Located(TopLoc_Location()), place.Transformation(), True)
    # A copy keeps the order of the faces.
    return Part(TopoDS.Solid(copy.Shape()), part.unit, part.file_unit, labels=part.labels)


def _closed(part: Part, path: Path) -> Part:
    if not free_edges(part.solid):
        return part
    sewing = tightest_sewing([face.shape for face in part.faces])
    if len(sewing.solids) != 1 or len(subshapes(sewing.solids[0], "face")) != len(part.faces):
        raise open_shell(path, part.solid, part.unit)
    return _successor(part, sewing.solids[0], sewing.images)


def _healed(part: Part) -> Part:
    """A valid solid is left as it is. One beyond repair may still be analysed; `Part.validate` names its faults."""
    if BRepCheck_Analyzer(part.solid).IsValid():
        return part
    repair = ShapeFix_Shape(part.solid)
    repair.SetMaxTolerance(1e-3 * size_of([part.solid]))
    repair.Perform()
    repaired = subshapes(repair.Shape(), "solid")
    if len(repaired) == 1 and BRepCheck_Analyzer(repaired[0]).IsValid():
        return _successor(part, repaired[0], lambda face: [repair.Context().Apply(face)])
    return _successor(part, part.solid, lambda face: [face])  # the attempt may have changed its edges in place


def _successor(part: Part, solid: TopoDS_Solid, images: Images) -> Part:
    """The solid that an operation made of the part, with the part's units and labels."""
    sources = [(part.face(number).shape, label) for number, label in part.labels.faces.items()]
    faces = inherited(sources, images, subshapes(solid, "face"))
    return Part(solid, part.unit, part.file_unit, labels=replace(part.labels, faces=faces))
