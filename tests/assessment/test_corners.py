"""Stress beside singular places: finite, and the same on any mesh."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support
from dolfinx_beztet.assessment import refinement
from dolfinx_beztet.assessment.accuracy import Budget, Survey, probe_names
from dolfinx_beztet.assessment.refinement import resolve_corners, solve
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.mechanics.peaks.corner_distance import corner_distance
from dolfinx_beztet.mechanics.peaks.singular import SHARP_CORNER, singular_edges
from dolfinx_beztet.statement.cases import Conditions

CORNER = 130.0  # by NGSolve, no nearer than 1 to the corner
STEEL = Material(210e3, 0.3)


@pytest.mark.parametrize("size", [10, *(pytest.param(size, marks=pytest.mark.long) for size in (6, 3))])
def test_the_stress_beside_a_corner_is_the_peers(analyzed, size):
    result = analyzed("corner", f"mesh.size={size}")
    stress = result["responses"]["stress"]
    assert abs(stress["final"] / CORNER - 1) < min(stress["error"], 0.04)
    assert (result["corner_distance"], result["verdict"]) == (1, "pass")


def resolved_line(data):
    case = beztet.load_case(MPI.COMM_WORLD, f"{data}/le10.toml", "analyze", ["mesh.size=500"])
    survey = Survey(case.physics, probes=case.probes)
    first = solve(survey, case.mesh, case.mesh.create(MPI.COMM_WORLD, case.part))
    found = resolve_corners(survey, first, ["stress"], Budget())
    return [found.bezier.unknowns / first.bezier.unknowns, found.readings[probe_names(0)["stress"]].value[1, 1]]


def test_fine_cells_on_a_held_line_do_not_shift_its_reaction(data, on_ranks):
    """NAFEMS LE10. With fine cells on stretches of the line alone, the stress far from it is 2% low."""
    growth, stress = resolved_line(data)
    assert growth > 5 and stress == pytest.approx(-5.38, rel=0.01)
    assert on_ranks(2, resolved_line, data) == pytest.approx([growth, stress], rel=1e-5)


def resolved_corner(data):
    """Skewed, and in centimetres."""
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    rotation *= np.linalg.det(rotation)
    part = beztet.read_part(f"{data}/corner.step", "cm").transformed(rotation, [7, -3, 2])
    top, tip = ({"near": (rotation @ point + [7, -3, 2]).tolist()} for point in ([0.5, 0.6, 5], [6, 0.6, 0.5]))

    def physics(bezier):
        load = Load(tip, force=rotation @ [300, 40, -400])
        return {
            "stress": Elasticity(bezier, Material(210e5, 0.3), [Support(top)], [load], corner_distance=0.1).stress()
        }

    survey, settings = Survey(physics), beztet.MeshSettings(1.2)
    analysis = resolve_corners(
        survey, solve(survey, settings, settings.create(MPI.COMM_WORLD, part)), ["stress"], Budget()
    )
    return [analysis.bezier.unknowns, analysis.readings["stress"].value / 100]


def test_it_is_the_same_in_another_unit_and_place_and_on_more_ranks(data, on_ranks):
    found = resolved_corner(data)
    assert found[1] == pytest.approx(CORNER, rel=0.04)
    assert on_ranks(2, resolved_corner, data) == pytest.approx(found, rel=1e-6)


def test_rough_cells_that_nothing_depends_on_stay_and_give_a_large_error(analyzed):
    result = analyzed("corner", "mesh.size=10", 'objective={minimize="compliance"}')
    stress = result["responses"]["stress"]
    assert result["dofs"] < 10_000 and not result["codes"]
    assert max(0.2, abs(stress["final"] / CORNER - 1)) < stress["error"]


def test_the_gradient_beside_a_corner_is_exact(data):
    design = 'design=[{on="rest", spacing=30}]'
    case = beztet.load_case(MPI.COMM_WORLD, data / "corner.toml", "check", ["mesh={size=12, degree=2}", design])
    assert beztet.check_gradients(MPI.COMM_WORLD, case.problem)["stress"].passed


@pytest.mark.parametrize("unit", ["mm", "m", "in"])
def test_the_default_distance_is_a_quarter_of_the_wall_anywhere(skew, unit):
    plate = beztet.Part(BRepPrimAPI_MakeBox(400, 300, 2).Solid(), unit)
    clamp = Support(skew.near(0, 150 / plate.scale, 1 / plate.scale))
    found = corner_distance(skew.part(plate), Conditions([clamp]))
    assert found.value * plate.scale == pytest.approx(0.5)
    assert not found.notices()


def test_no_strut_is_hidden(data):
    part = beztet.read_part(data / "faults" / "buckling" / "strut-and-ties.step")
    conditions = Conditions([Support({"z": -100})])
    assert corner_distance(part, conditions).value == 0.25  # of the strut, 1 thick, on a block of 100
    (notice,) = corner_distance(part, conditions, 2.0).notices()
    assert (notice.code, notice.bearing) == ("hidden-wall", "unproven")


def test_leaving_out_a_face_leaves_out_the_corner_distance(data):
    bezier = beztet.create_mesh(MPI.COMM_WORLD, beztet.read_part(data / "beam.step", "m"), 3.0)
    loads = [Load({"x": 30}, force=[0, 0, -1])]
    for distance in (5.0, 8.0):
        elasticity = Elasticity(bezier, STEEL, [Support({"x": 0})], loads, corner_distance=distance)
        stress = elasticity.stress(exclude={"x": 0})
        assert stress.locate().at[0] == pytest.approx(distance, rel=1e-3)
        assert stress.value() == pytest.approx((30 - distance) * 3 / (5 * 6**3 / 12), rel=0.015)


def test_a_notch_whose_root_lies_in_a_mirror_plane_is_a_sharp_corner(data):
    case = beztet.load_case(MPI.COMM_WORLD, data / "faults" / "symmetry" / "notch.toml", "analyze")
    conditions = case.physics.conditions
    assert [edge.cause for edge in singular_edges(case.part, conditions.supports, conditions.loads)] == [SHARP_CORNER]


def notched_stress(length, supports):
    outline = BRepBuilderAPI_MakePolygon(gp_Pnt(0, 6, 0), gp_Pnt(4, 12, 0), gp_Pnt(-4, 12, 0), True).Wire()
    notch = BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(outline).Face(), gp_Vec(0, 0, 2)).Shape()
    bar = BRepPrimAPI_MakeBox(gp_Pnt(20 - length, 0, 0), length, 10, 2).Shape()
    part = beztet.Part(subshapes(BRepAlgoAPI_Cut(bar, notch).Shape(), "solid")[0])

    def physics(bezier):
        elasticity = Elasticity(bezier, STEEL, supports, [Load({"x": 20}, traction=[50, 0, 0])], corner_distance=1)
        return {"stress": elasticity.stress()}

    survey, settings = Survey(physics), beztet.MeshSettings(4.0)
    analysis = resolve_corners(
        survey, solve(survey, settings, settings.create(MPI.COMM_WORLD, part)), ["stress"], Budget()
    )
    return analysis.readings["stress"].value


def test_half_a_notched_bar_gives_the_whole_bars_stress():
    half = notched_stress(20, [Support([{"x": 0}, {"y": 0}, {"z": 0}], "normal")])
    assert half == pytest.approx(notched_stress(40, [Support([{"x": -20}, {"y": 0}, {"z": 0}], "normal")]), rel=0.04)


def flexure(skew, **keys):
    """A ligament of 12 by 4 between two slots, each 1 wide, under a moment."""
    shape = BRepPrimAPI_MakeBox(30, 12, 16).Shape()
    for bottom in (-1, 10):
        shape = BRepAlgoAPI_Cut(shape, BRepPrimAPI_MakeBox(gp_Pnt(14.5, -1, bottom), 1, 14, 7).Shape()).Shape()
    supports, loads = [Support(skew.near(0, 6, 8))], [Load(skew.near(30, 6, 8), moment=skew.vector(0, 11e3, 0))]
    bezier = beztet.create_mesh(MPI.COMM_WORLD, skew.part(beztet.Part(subshapes(shape, "solid")[0])), 8.0)
    return Elasticity(bezier, STEEL, supports, loads, **keys)


def test_a_neck_between_two_slots_shows_its_nominal_stress(skew):
    elasticity = flexure(skew)
    assert elasticity.corner_distance.value == 1 and list(elasticity.corner_distance.necks.values()) == [0.315] * 4
    assert elasticity.stress().value() > 11e3 / (12 * 4**2 / 6)
    assert [notice.code for notice in flexure(skew, corner_distance=1).stress().warnings()] == ["hidden-wall"]


def test_the_neck_under_a_notch_counts_whole_in_a_half_model(data):
    case = beztet.load_case(MPI.COMM_WORLD, data / "faults" / "symmetry" / "notch.toml", "analyze")
    (distance,) = corner_distance(case.part, case.physics.conditions).necks.values()
    assert distance == 0.5  # of 14, rounded down


def block_with(skew, *boxes):
    """A block of 30 by 20 by 16, whose own corner distance is 1.6. Each box is its x, its z, its length and height."""
    shape = BRepPrimAPI_MakeBox(30, 20, 16).Shape()
    for x, z, length, height in boxes:
        shape = BRepAlgoAPI_Fuse(shape, BRepPrimAPI_MakeBox(gp_Pnt(x, 0, z), length, 20, height).Shape()).Shape()
    return skew.part(beztet.Part(subshapes(shape, "solid")[0]))


@pytest.mark.parametrize("held", [(0, 10, 8), (15, 10, 0)], ids=["far side", "foot"])
@pytest.mark.parametrize("z", [0, 8], ids=["flush", "parting line"])
def test_flash_lowers_the_corner_distance_only_at_its_own_edges(skew, held, z):
    found = corner_distance(block_with(skew, (30, z, 0.2, 0.05)), Conditions([Support(skew.near(*held))]))
    assert found.value == 1.6 and set(found.necks.values()) == {0.0125}


def test_a_foil_that_another_corner_would_hide_lowers_it_everywhere(skew):
    part = block_with(skew, (30, 0, 0.2, 0.05), (30, 1, 5, 15))
    assert corner_distance(part, Conditions([Support(skew.near(0, 10, 8))])).value == 0.0125


def test_a_film_hinge_shows_its_bending_stress(skew):
    part = block_with(skew, (30, 8, 0.5, 0.1), (30.5, 0, 10, 16))
    conditions = [Support(skew.near(0, 10, 8))], [Load(skew.near(40.5, 10, 8), moment=skew.vector(0, 10, 0))]
    bezier = beztet.create_mesh(MPI.COMM_WORLD, part, 8.0, 2, detail=0.5)
    elasticity = Elasticity(bezier, STEEL, *conditions)
    assert elasticity.corner_distance.value > 1
    assert elasticity.stress().value() == pytest.approx(10 / (20 * 0.1**2 / 6), rel=0.3)
    typed = Elasticity(bezier, STEEL, *conditions, corner_distance=1)
    assert [notice.code for notice in typed.stress().warnings()] == ["hidden-wall"]


def round_hinge(skew):
    """A ligament of 20 by 0.1 between two round slots, 0.8 above the block's foot."""
    shape = BRepPrimAPI_MakeBox(40, 20, 16).Shape()
    for z, bottom in ((1.35, 1.35), (0.25, -19.75)):
        bore = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(30, -1, z), gp_Dir(0, 1, 0)), 0.5, 22).Shape()
        slot = BRepPrimAPI_MakeBox(gp_Pnt(29.5, -1, bottom), 1, 22, 20).Shape()
        shape = BRepAlgoAPI_Cut(shape, BRepAlgoAPI_Fuse(bore, slot).Shape()).Shape()
    return skew.part(beztet.Part(subshapes(shape, "solid")[0]))


def test_a_clamp_hides_no_round_hinge_beside_it(skew):
    part, supports = round_hinge(skew), [Support(skew.near(15, 10, 0))]
    loads = [Load(skew.near(40, 10, 8), force=skew.vector(800, 0, 0), moment=skew.vector(0, -800 * 7.2, 0))]
    bezier = beztet.create_mesh(MPI.COMM_WORLD, part, 8.0, 2)
    assert Elasticity(bezier, STEEL, supports, loads).stress().value() > 0.85 * 800 / (20 * 0.1)
    typed = Elasticity(bezier, STEEL, supports, loads, corner_distance=1.25)
    assert [notice.code for notice in typed.stress().warnings()] == ["hidden-wall"]


def test_a_round_hinge_far_from_all_corners_changes_no_distance(skew):
    assert not corner_distance(round_hinge(skew), Conditions([Support(skew.near(0, 10, 8))])).necks


def test_a_small_held_patch_is_not_hidden():
    block = beztet.Part(BRepPrimAPI_MakeBox(30, 30, 30).Solid())
    patch = Support({"z": 0}, within={"at": [15, 15, 0], "radius": 1.7})
    assert corner_distance(block, Conditions([patch])).value == 0.5


def test_fatigue_at_a_sharp_corner_is_unproven(analyzed):
    material = "material={young=210e3, poisson=0.3, endurance=400, ultimate=900}"
    limit = 'constraint=[{response="fatigue", max=1}]'
    result = analyzed("corner", "mesh={size=12, degree=2}", 'objective={minimize="volume"}', material, limit)
    assert result["constraints"][0]["kept"]
    assert result["verdict"] == "unproven" and "fatigue-at-corner" in result["codes"]


@pytest.mark.long
@pytest.mark.parametrize("name", ["plate", "plate-excluded"])
def test_a_clamped_plate_gets_the_thickness_of_plate_theory(data, name):
    result = beztet.optimize(
        MPI.COMM_WORLD, beztet.load_case(MPI.COMM_WORLD, data / "faults" / "corners" / f"{name}.toml")
    )
    assert result.part.volume / 100**2 == pytest.approx(0.827, rel=0.03)
    assert result.status == "converged" and result.verified["stress"] < 1.03 * 60


def test_rough_cells_that_cannot_be_mended_end_the_refinement(analyzed, monkeypatch):
    monkeypatch.setattr(refinement, "MOST_CORNER_MESHES", 0)
    result = analyzed("corner", "mesh={size=10, accuracy=0.05}")
    assert result["dofs"] < 10_000 and "accuracy-missed" in result["codes"]
    assert result["responses"]["stress"]["error"] > 0.2
