"""`near` widened to the whole of a hole or boss that is stored in pieces."""

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakeTorus
from OCP.gp import gp_Pnt
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideAngle

from dolfinx_beztet.cad import select, whole_features
from dolfinx_beztet.cad.brep.kernel import subshapes

PI = np.pi


def split(shape, pieces):
    dividing = ShapeUpgrade_ShapeDivideAngle(2 * PI / pieces + 1e-3, shape)
    dividing.Perform()
    return dividing.Result()


def rounded(shape, radius):
    rounding = BRepFilletAPI_MakeFillet(shape)
    for edge in subshapes(shape, "edge"):
        rounding.Add(radius, edge)
    return rounding.Shape()


def fork():
    block = BRepPrimAPI_MakeBox(gp_Pnt(-5, -5, 0), 20, 10, 9).Shape()
    slotted = BRepAlgoAPI_Cut(block, BRepPrimAPI_MakeBox(gp_Pnt(-6, -6, 2), 14, 12, 4).Shape()).Shape()
    return BRepAlgoAPI_Cut(slotted, BRepPrimAPI_MakeCylinder(2, 9).Shape()).Shape()


def pin():
    return rounded(BRepPrimAPI_MakeCylinder(50, 6).Shape(), 0.05)


# A solid, a point, and the area of the whole feature there.
FEATURES = {
    "one hole of a fork": (fork, [0.5, 1.9, 1], 8 * PI),
    "boss beside tiny fillets": (pin, [5, 50, 3], 590 * PI),
    "cone": (lambda: BRepPrimAPI_MakeCone(3, 0, 4).Shape(), [0.3, 1.5, 2], 15 * PI),
    "torus": (lambda: BRepPrimAPI_MakeTorus(5, 2).Shape(), [1, 7, 0.3], 40 * PI**2),
}


@pytest.mark.parametrize(("pieces", "as_splines"), [(2, False), (3, True)])
@pytest.mark.parametrize("name", FEATURES)
def test_near_is_widened_to_all_pieces(skew, name, pieces, as_splines):
    make, point, area = FEATURES[name]
    shape = split(make(), pieces)
    part = skew(BRepBuilderAPI_NurbsConvert(shape).Shape() if as_splines else shape)
    near = {"near": skew.point(point)}
    whole, (sentence,) = whole_features(part, near)
    faces = select(part, whole).faces
    assert sum(part.face(number).area for number in faces) == pytest.approx(area)
    assert len(faces) == pieces and len(select(part, near).faces) == 1
    assert f"{faces[-2]} and {faces[-1]}" in sentence


def test_other_members_stay(skew):
    part = skew(split(fork(), 2))
    others = [{"faces": [1]}, {"box": [[0, 0, 0], [1, 1, 1]]}, {"near": skew.point([15, 0, 4])}]
    selector = [*others, {"near": skew.point([0.5, 1.9, 1])}]
    whole, sentences = whole_features(part, selector)
    assert whole[:3] == others and len(whole[3]["faces"]) == 2 and len(sentences) == 1
    assert "near" in selector[3]


@pytest.mark.parametrize(
    "make",
    [
        fork,
        lambda: rounded(BRepPrimAPI_MakeBox(8, 9, 10).Shape(), 2),
        lambda: split(BRepPrimAPI_MakeCylinder(2, 5, 1.9 * PI).Shape(), 3),
    ],
    ids=["whole holes", "rounded block", "less than a turn"],
)
def test_nothing_else_is_widened(skew, make):
    part = skew(make())
    selector = [{"near": face.point.tolist()} for face in part.faces]
    assert whole_features(part, selector) == (selector, [])
