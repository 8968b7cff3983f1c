"""No singular place hides the finite peak of a fillet beside it."""

from itertools import pairwise

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge, BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakeWire
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp_Ax1, gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.mechanics.peaks.fillets import fillets_of

STEEL = Material(210e3, 0.3)
TURN, SHIFT = Rotation.from_rotvec([0.5, -0.8, 0.35]).as_matrix(), np.array([40.0, -17.0, 23.0])


def near(*point):
    return {"near": (TURN @ point + SHIFT).tolist()}


def profile(before, radius, after):
    """A polygon in the plane z = 0. It falls to the first point `after`, where it has a fillet, and goes on along x."""
    (x, y), inset = after[0], radius * (1 - 0.5**0.5)
    arc = [gp_Pnt(x, y + radius, 0), gp_Pnt(x + inset, y + inset, 0), gp_Pnt(x + radius, y, 0)]
    points = [arc[2], *(gp_Pnt(*each, 0) for each in (*after[1:], *before)), arc[0]]
    wire = BRepBuilderAPI_MakeWire(BRepBuilderAPI_MakeEdge(GC_MakeArcOfCircle(*arc).Value()).Edge())
    for start, end in pairwise(points):
        wire.Add(BRepBuilderAPI_MakeEdge(start, end).Edge())
    return BRepBuilderAPI_MakeFace(wire.Wire()).Face()


def shaft(shoulder, *run_out):
    """A quarter of it. A fillet of 1 leads from the radius `shoulder` to that of 15."""
    face = profile([(60, 0), (0, 0), (0, shoulder), (30, shoulder)], 1, [(30, 15), *(run_out or [(60, 15)])])
    solid = BRepPrimAPI_MakeRevol(face, gp_Ax1(gp_Pnt(), gp_Dir(1, 0, 0)), np.pi / 2).Shape()
    return beztet.Part(solid).transformed(TURN, SHIFT)


def pulled(part, held, **keys):
    """The peak over the nominal stress, and the kind of face that has it."""
    mirrors = [Support(near(45, 8, 0), fix="normal"), Support(near(45, 0, 8), fix="normal")]
    load = Load(near(60, 5, 5), force=TURN @ [np.pi * 15**2 / 4, 0, 0])
    bezier = beztet.create_mesh(MPI.COMM_WORLD, part)
    stress = Elasticity(bezier, STEEL, [Support(held), *mirrors], [load], **keys).stress()
    return [stress.value(), part.face(stress.locate().face).kind]


def grooved():
    return pulled(shaft(20, (32.5, 15), (33.6, 15.3), (60, 15.3)), near(0, 5, 5))


def test_the_kink_of_a_relief_groove_does_not_hide_its_fillet(on_ranks):
    """Tipton's fit gives a factor of 2.85 on the largest principal stress. Von Mises is 0.9 of that."""
    found = grooved()
    assert found == [pytest.approx(0.9 * 2.85, rel=0.1), "torus"]
    assert on_ranks(3, grooved) == pytest.approx(found, rel=1e-6)


def test_the_rim_of_a_held_seat_does_not_hide_a_fillet():
    part, seat = shaft(17.5), near(15, 12.37, 12.37)
    assert pulled(part, seat) == pytest.approx(pulled(part, seat, corner_distance=0.49), rel=0.05)


def test_a_fillet_is_read_beside_its_own_held_side():
    peak, kind = pulled(shaft(20), near(30, 13, 13))
    assert peak > 0.9 * 2.85 and kind == "torus"


def test_the_floor_of_a_shallow_hole_does_not_hide_its_wall():
    """A hole through a wide bar has a factor of 3, and a hemispherical pit one of 2.2."""
    hole = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(25, 10, 15), gp_Dir(0, 0, 1)), 1, 5).Shape()
    solid = subshapes(BRepAlgoAPI_Cut(BRepPrimAPI_MakeBox(50, 20, 16).Shape(), hole).Shape(), "solid")[0]
    bezier = beztet.create_mesh(MPI.COMM_SELF, beztet.Part(solid).transformed(TURN, SHIFT))
    load = Load(near(50, 10, 8), force=TURN @ [20 * 16, 0, 0])
    assert 2.2 < Elasticity(bezier, STEEL, [Support(near(0, 10, 8))], [load]).stress().value() < 3


def test_a_clamp_across_a_fillet_keeps_its_distance():
    outline = profile([(30, 0), (0, 0), (0, 30), (15, 30)], 0.5, [(15, 15), (30, 15)])
    part = beztet.Part(BRepPrimAPI_MakePrism(outline, gp_Vec(0, 0, 40)).Shape()).transformed(TURN, SHIFT)
    (fillet,) = fillets_of(part)
    assert fillet.distance == pytest.approx(0.25) and [
        part.edge(each).length for each in fillet.sides
    ] == pytest.approx([40, 40])
    load = Load(near(5, 5, 40), force=TURN @ [0, 0, 1])
    elasticity = Elasticity(beztet.create_mesh(MPI.COMM_SELF, part, degree=2), STEEL, [Support(near(5, 5, 0))], [load])
    (group,) = elasticity.stress().groups
    points = (group.points(np.flatnonzero(group.samples.layout.weights)) - SHIFT) @ TURN
    to_rim = np.linalg.norm(points - [15.15, 15.15, 0], axis=1)
    assert to_rim.min() == pytest.approx(elasticity.corner_distance.value, rel=0.1)
