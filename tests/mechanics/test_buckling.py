"""Buckling and prestressed vibration of skewed bars and plates, against closed forms."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.gp import gp_Pnt
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, LocalSize, Material, SolverError, Support
from dolfinx_beztet.assessment.screening import rough_buckling
from dolfinx_beztet.cad import Part
from dolfinx_beztet.statement.conditions import Combination

LENGTH, SIDE, YOUNG, DENSITY = 200, 5, 2e5, 8e-9
MATERIAL = Material(YOUNG, 0, DENSITY)
RIGIDITY = YOUNG * SIDE**4 / 12
EULER = np.pi**2 * RIGIDITY / (2 * LENGTH) ** 2  # of a cantilever
RADIANS = np.sqrt(RIGIDITY / (DENSITY * SIDE**2 * LENGTH**4))  # the unit of a beam's angular frequency
ROOT, END = {"faces": [1]}, {"faces": [2]}


@pytest.fixture(scope="module")
def bar(skew):
    part = skew.part(Part(BRepPrimAPI_MakeBox(LENGTH, SIDE, SIDE).Solid()))
    return beztet.create_mesh(MPI.COMM_WORLD, part, 6, 2)


@pytest.fixture(scope="module")
def column(bar, skew):
    shares = {"half": 0.5, "quarter": 0.25, "pull": -1, "double": 2}
    loads = [Load(END, force=skew.vector(-share * EULER, 0, 0), case=name) for name, share in shares.items()]
    return Elasticity(bar, MATERIAL, [Support(ROOT)], loads, combinations=[Combination("reversed", {"pull": -4})])


def test_a_square_column_has_each_of_eulers_loads_twice(column):
    factors = [column.buckling("half", mode).value() for mode in (1, 2, 3, 4)]
    np.testing.assert_allclose(factors, [2, 2, 18, 18], rtol=0.01)
    assert column.buckling("half").smooth(16) == pytest.approx(factors[0] / 2 ** (1 / 16), rel=1e-3)


def test_the_worst_load_case_governs_and_is_named(column, skew):
    buckling = column.buckling()
    assert buckling.value() == pytest.approx(0.25, rel=0.01)
    place = buckling.locate()
    assert place.case == "reversed"
    assert np.linalg.norm(np.subtract(place.at, skew.point(LENGTH, SIDE / 2, SIDE / 2))) < SIDE


@pytest.mark.parametrize(("preload", "factor"), [("half", 2), ("pull", 8)])
def test_a_preload_is_not_scaled(column, preload, factor):
    assert column.buckling("quarter", preload=preload).value() == pytest.approx(factor, rel=0.01)


def test_a_bar_in_tension_does_not_buckle(column):
    buckling = column.buckling("pull")
    assert buckling.value() == pytest.approx(YOUNG * SIDE**2 / EULER, rel=1e-3)
    assert "does not buckle" in buckling.warnings()[0]


def test_a_state_beyond_buckling_is_refused(column):
    for response in (column.frequency(case="double"), column.buckling("half", preload="double")):
        with pytest.raises(SolverError, match="'double' alone buckles"):
            response.value()


def test_a_column_buckles_under_its_own_weight_as_greenhill_says(bar, skew):
    gravity = 7.837 * RIGIDITY / (DENSITY * SIDE**2 * LENGTH**3)
    elasticity = Elasticity(bar, MATERIAL, [Support(ROOT)], [Load(gravity=skew.vector(-gravity, 0, 0))])
    assert elasticity.buckling().value() == pytest.approx(1, rel=0.01)


def test_a_free_column_buckles_as_a_pinned_one(bar, skew):
    loads = [Load(face, force=skew.vector(sign * 4 * EULER, 0, 0)) for face, sign in ((ROOT, 1), (END, -1))]
    assert Elasticity(bar, MATERIAL, [Support(fix="inertia")], loads).buckling().value() == pytest.approx(1, rel=0.01)


def test_a_heated_bar_between_walls_buckles(bar):
    material = Material(YOUNG, 0, expansion=16 * EULER / (YOUNG * SIDE**2) / 50)
    elasticity = Elasticity(bar, material, [Support(ROOT), Support(END)], [Load(temperature=50)])
    assert elasticity.buckling().value() == pytest.approx(1, rel=0.01)


def test_a_spinning_cantilever_stiffens_and_is_softer_in_the_plane_of_spin(bar, skew):
    """The series solution has 7.3604 across the plane of spin, at a speed of 6."""
    spin = Load(spin=skew.vector(0, 0, 6 * RADIANS), at=skew.point(0, SIDE / 2, 0), case="running")
    elasticity = Elasticity(bar, MATERIAL, [Support(ROOT)], [spin])
    found = [2 * np.pi * elasticity.frequency(mode, case="running").value() / RADIANS for mode in (1, 2)]
    np.testing.assert_allclose(found, [np.sqrt(7.3604**2 - 6**2), 7.3604], rtol=0.005)
    assert 2 * np.pi * elasticity.frequency().value() / RADIANS == pytest.approx(3.516, rel=0.005)


def test_the_material_giving_way_under_a_line_load_is_no_buckling(skew):
    """Under the knife edge, finer cells see ever more stress, and with it ever lower modes of their own size."""
    part = skew.part(Part(BRepPrimAPI_MakeBox(25, SIDE, SIDE).Solid()))
    edge = {"edge_near": skew.point(25, SIDE / 2, 0)}
    factors = []
    for local in ([], [LocalSize(edge, 0.8)]):
        bezier = beztet.create_mesh(MPI.COMM_WORLD, part, 3, 2, local=local)
        buckling = Elasticity(bezier, MATERIAL, [Support(ROOT)], [Load(edge, force=skew.vector(-1e3, 0, 0))]).buckling()
        factors.append(buckling.value())
        assert buckling.warnings() == []
    assert factors[1] == pytest.approx(factors[0], rel=0.03)


def test_the_screening_finds_a_small_fin_on_a_stout_block(skew):
    fin = BRepPrimAPI_MakeBox(gp_Pnt(50, 50, 100), 1, 1, 20).Shape()
    fused = BRepAlgoAPI_Fuse(BRepPrimAPI_MakeBox(100, 100, 100).Shape(), fin).Shape()
    part = skew.part(Part(TopExp_Explorer(fused, TopAbs_SOLID).Current()))
    tip = skew.near(50.5, 50.5, 120)
    bezier = beztet.create_mesh(MPI.COMM_WORLD, part, 40, 2, local=[LocalSize(skew.near(50, 50.5, 110), 1.5)])
    euler = np.pi**2 * YOUNG / 12 / 40**2
    loads = [Load(skew.near(0, 50, 50), force=skew.vector(1e6, 0, 0), case=["both", "block"])]
    loads += [Load(tip, force=skew.vector(0, 0, -euler / 1.2), case="both")]
    supports = [Support(skew.near(50, 50, 0))]
    found = rough_buckling(Elasticity(bezier, MATERIAL, supports, loads), ["both", "block"])
    assert found.value() == pytest.approx(1.2, rel=0.03)
    assert found.locate().case == "both" and not found.is_bound()
    assert rough_buckling(Elasticity(bezier, MATERIAL, supports, loads[:1]), ["block"]).is_bound()


def answers():
    bezier = beztet.create_mesh(MPI.COMM_WORLD, Part(BRepPrimAPI_MakeBox(40, SIDE, SIDE).Solid()), 6, 2)
    loads = [Load(END, force=[-1e3, 30, 0]), Load(spin=[0, 900, 3000], at=[0, 0, 0])]
    elasticity = Elasticity(bezier, MATERIAL, [Support(ROOT)], loads)
    buckling = elasticity.buckling()
    return [buckling.smooth(16), *buckling.locate().at, *elasticity.frequencies(3, "")]


def test_two_ranks_agree(on_ranks):
    assert on_ranks(2, answers) == pytest.approx(answers(), rel=1e-7, abs=1e-9)
