"""Faces whose two edges run together long before they meet, and may cross, as a spline that was fitted to a line."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
    BRepBuilderAPI_Sewing,
)
from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism
from OCP.collections import Array1_gp_Pnt
from OCP.Geom import Geom_BezierCurve
from OCP.gp import gp_Pnt, gp_Vec
from OCP.ShapeFix import ShapeFix_ShapeTolerance, ShapeFix_Solid
from OCP.TopoDS import TopoDS
from scipy.spatial.transform import Rotation

from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.meshing.gmsh.needles import find_needles
from dolfinx_beztet.meshing.sizing.field import LocalSize, size_field

SELF = MPI.COMM_SELF
SKEW, SHIFT = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix(), np.array([40, -70, 9])
CROSSING, TOUCHING = [0, 0, 4e-3, -2e-2, 0, 0, 0, 0, 3], [0, 0, 0, 0, 0, 0, 0, 0, 3]


def side(widths, z, cuts):
    """The edges along x = 0 ... 30, so far inside y = 20, as Bézier coefficients. They end at the shares `cuts`."""
    poles = Array1_gp_Pnt(1, len(widths))
    for place, (x, width) in enumerate(zip(np.linspace(0, 30, len(widths)), widths, strict=True), start=1):
        poles.SetValue(place, gp_Pnt(x, 20 - width, z))
    ends = zip([0, *cuts], [*cuts, 1], strict=True)
    return [BRepBuilderAPI_MakeEdge(Geom_BezierCurve(poles), *each).Edge() for each in ends]


def flat(corners, edges=()):
    """A face within these edges, and lines from corner to corner."""
    wire, points = BRepBuilderAPI_MakeWire(), [gp_Pnt(*corner) for corner in corners]
    for edge in [*edges, *map(lambda *ends: BRepBuilderAPI_MakeEdge(*ends).Edge(), points[:-1], points[1:])]:
        wire.Add(edge)
    return BRepBuilderAPI_MakeFace(wire.Wire(), True).Face()


def stepped(widths, cuts=(), lower_cuts=()):
    """A block of 30 by 20 by 20, whose upper half is set back at one side. A boolean would not leave such a ledge."""
    back = 20 - widths[-1]
    upper, lower = side(widths, 10, cuts), side([0, 0], 10, lower_cuts)
    faces = [
        flat([(30, back, 10), (30, 20, 10)], [*lower[::-1], *upper]),
        flat([(30, back, 20), (30, 0, 20), (0, 0, 20), (0, 20, 20)], side(widths, 20, cuts)),
        flat([(30, 20, 0), (30, 0, 0), (0, 0, 0), (0, 20, 0)], side([0, 0], 0, ())),
        flat([(30, 20, 10), (30, 20, 0), (0, 20, 0), (0, 20, 10)], lower),
        flat([(0, 0, 0), (30, 0, 0), (30, 0, 20), (0, 0, 20), (0, 0, 0)]),
        flat([(0, 0, 0), (0, 20, 0), (0, 20, 10), (0, 20, 20), (0, 0, 20), (0, 0, 0)]),
        flat([(30, 0, 0), (30, 20, 0), (30, 20, 10), (30, back, 10), (30, back, 20), (30, 0, 20), (30, 0, 0)]),
        *(BRepPrimAPI_MakePrism(edge, gp_Vec(0, 0, 10)).Shape() for edge in upper),
    ]
    sewing = BRepBuilderAPI_Sewing(1e-7, True, True, False)  # without cutting an edge at the vertices beside it
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    solid = ShapeFix_Solid().SolidFromShell(TopoDS.Shell(subshapes(sewing.SewedShape(), "shell")[0]))
    if min(widths) < 0:
        ShapeFix_ShapeTolerance().SetTolerance(solid, 5e-3)
    return Part(solid).transformed(SKEW, SHIFT)


@pytest.mark.parametrize("widths", [CROSSING, TOUCHING], ids=["crossing", "touching"])
@pytest.mark.parametrize("cuts", [(), ([0.1], [0.3])], ids=["whole edges", "vertices on it"])
@pytest.mark.parametrize("local", [None, 0.5])
def test_a_needle_is_meshed_at_once_and_leaves_no_thin_cell(valid_volume, widths, cuts, local):
    part = stepped(widths, *cuts)
    ledge = min(part.faces, key=lambda face: face.area)
    finer = [LocalSize({"faces": [ledge.number]}, local)] if local else []
    bezier = create_mesh(SELF, part, 5, 2, local=finer)
    assert bezier.warnings == () and set(bezier.facet_tags.values) == {face.number for face in part.faces}
    assert valid_volume(bezier) == pytest.approx(12000 - 300 * np.mean(widths), rel=2e-4)
    assert measure_quality(bezier).jacobian > 0.1 and bezier.gap < 0.05


def test_the_unit_leaves_no_trace_at_a_needle():
    solid = stepped(CROSSING).solid
    first, second = create_mesh(SELF, Part(solid, "mm"), 4, 2), create_mesh(SELF, Part(solid, "in"), 4 / 25.4, 2)
    assert np.array_equal(first.linear.cells, second.linear.cells)
    assert np.allclose(first.control_points(), 25.4 * second.control_points(), rtol=0, atol=1e-7)


def test_an_arc_that_is_tangent_to_a_line_makes_no_needle():
    part = stepped([0, 0, 3])
    assert find_needles(part, size_field(part, 2, (), None)) == []
