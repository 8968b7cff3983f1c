"""In a condition, `diameter` takes holes and bosses, however they are cut, and never fillets."""

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from scipy.spatial.transform import Rotation

from dolfinx_beztet import AttachedMass, Heat, InputError, Load, Part, Support, select
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.cad.modelling import rounded

TURN, SHIFT = Rotation.from_rotvec([0.4, 0.1, 0.9]).as_matrix(), np.array([300, -40, 2000])


def box(low, high):
    return BRepPrimAPI_MakeBox(gp_Pnt(*low), gp_Pnt(*high)).Shape()


def rod(x=0, y=0, low=-1, high=9):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(x, y, low), gp_Dir(0, 0, 1)), 5, high - low).Shape()


def plate(*tools):
    """4 thick, with one corner rounded to the radius of the rods."""
    shape = rounded(Part(subshapes(box([-30, -20, 0], [30, 20, 4]), "solid")[0]), {"x": 30, "y": 20}, 5).solid
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def pocket():
    """2 deep, with a rounded corner that continues the rod at the origin."""
    return rounded(Part(subshapes(box([-5, -5, 2], [15, 15, 9]), "solid")[0]), {"x": -5, "y": -5}, 5).solid


HALF, LEFT = box([-40, -30, -1], [40, 0, 9]), box([-40, -30, -1], [0, 30, 9])
SLIT, ROOT = box([-40, -1, -1], [0, 1, 9]), np.arcsin(1 / 5)
# Each with the angle of a hole or boss, 4 long, that has the area to be taken.
SHAPES = {
    "hole": (lambda: plate(rod()), 2 * np.pi),
    "half": (lambda: plate(rod(), HALF), np.pi),
    "quarter": (lambda: plate(rod(), HALF, LEFT), np.pi / 2),
    "slit": (lambda: plate(rod(), SLIT), 2 * np.pi - 2 * ROOT),
    "half of a slit one": (lambda: plate(rod(), SLIT, HALF), np.pi - ROOT),
    "strips": (lambda: plate(rod(), box([-9, -3, -1], [9, 3, 9])), 4 * np.arccos(3 / 5)),
    "beside a slot": (lambda: plate(rod(-20), rod(0), rod(10), box([0, -5, -1], [10, 5, 9])), 2 * np.pi),
    "below a pocket's corner": (lambda: plate(pocket(), rod(high=2)), np.pi),
    "half a boss": (lambda: BRepAlgoAPI_Cut(BRepAlgoAPI_Fuse(plate(), rod(0, 0, 1, 8)).Shape(), HALF).Shape(), np.pi),
}


def placed(shape):
    return Part(subshapes(shape, "solid")[0]).transformed(TURN, SHIFT)


@pytest.mark.parametrize("as_splines", [False, True])
@pytest.mark.parametrize("name", SHAPES)
def test_a_condition_takes_the_hole_and_no_fillet(name, as_splines):
    make, angle = SHAPES[name]
    part = placed(BRepBuilderAPI_NurbsConvert(make()).Shape() if as_splines else make())
    faces = Support({"diameter": 10}).selection(part).faces
    assert sum(part.face(number).area for number in faces) == pytest.approx(20 * angle, rel=1e-6)
    everything = select(part, {"diameter": 10})
    assert set(faces) < set(everything.faces)
    assert Support({"diameter": 10, "fillets": True}).selection(part) == everything


def test_every_condition_does_so_at_any_depth():
    part, size = placed(plate(rod())), {"diameter": "1 cm"}
    ball = {"at": SHIFT, "radius": 100}
    conditions = [Load([size], pressure=1), AttachedMass({"tangent": size}, 1), Heat(size, flux=1, within=ball)]
    conditions.append(Support([{"on": size, "within": ball}]))
    hole = select(part, {"near": SHIFT + TURN @ [5, 0, 2]})
    assert [condition.selection(part) for condition in conditions] == [hole] * 4


def test_a_diameter_that_only_fillets_have_is_refused_with_the_cure():
    with pytest.raises(InputError, match=r"only fillets.*fillets = true"):
        Support({"diameter": 10}).selection(placed(plate()))
    with pytest.raises(InputError, match="not a selector"):
        select(placed(plate()), {"x": 0, "fillets": True})
