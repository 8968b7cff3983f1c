"""Halves, quarters and eighths of skewed parts, against the whole parts and closed forms."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from scipy.optimize import brentq

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support
from dolfinx_beztet.assessment.screening import rough_buckling

LENGTH, WIDTH, HEIGHT, YOUNG = 120, 4, 6, 2e5  # of the whole strut
MATERIAL = Material(YOUNG, 0, 8e-9)
EULER = np.pi**2 * YOUNG * HEIGHT * WIDTH**3 / 12 / (2 * LENGTH) ** 2  # of the cantilever, across its width
ROOT, END, SIDE, BASE, TOP = ({"faces": [number]} for number in (1, 2, 3, 5, 6))


def box(skew, *sides):
    part = beztet.Part(BRepPrimAPI_MakeBox(*sides).Solid())
    return beztet.create_mesh(MPI.COMM_WORLD, skew.part(part) if skew else part, 6, 2)


@pytest.fixture(scope="module")
def whole(skew):
    return box(skew, LENGTH, WIDTH, HEIGHT)


@pytest.fixture(scope="module")
def quarter(skew):
    return box(skew, LENGTH, WIDTH / 2, HEIGHT / 2)


def codes(warner):
    return {notice.code: notice.bearing for notice in warner.warnings()}


def quarter_strut(quarter, skew, **load):
    loads = [Load(END, force=skew.vector(-EULER / 4, 0, 0), **load)]
    return Elasticity(quarter, MATERIAL, [Support(ROOT), Support([SIDE, BASE], "normal")], loads)


def test_a_quarter_has_the_whole_struts_modes(whole, quarter, skew):
    reference = Elasticity(whole, MATERIAL, [Support(ROOT)], [Load(END, force=skew.vector(-EULER, 0, 0))])
    strut = quarter_strut(quarter, skew)
    first, third, screened = strut.buckling(), strut.buckling(mode=3), rough_buckling(strut, strut.cases)
    np.testing.assert_allclose([first.value(), third.value()], [1, 9], rtol=0.015)
    np.testing.assert_allclose(strut.frequencies(6), reference.frequencies(6), rtol=0.01)
    assert screened.value() == pytest.approx(first.value(), rel=1e-3)
    for response in (first, strut.frequency(), screened):
        (notice,) = response.warnings()
        assert (notice.code, notice.bearing) == ("mirror-mode", "none")
        assert "face 3" in notice and "symmetry = false" in notice


def test_a_real_wall_keeps_the_strut_from_buckling_across_it(quarter, skew):
    supports = [Support(ROOT), Support(SIDE, "normal", symmetry=False)]
    strut = Elasticity(quarter, MATERIAL, supports, [Load(END, force=skew.vector(-EULER / 16, 0, 0))])
    assert strut.buckling().value() == pytest.approx((HEIGHT / WIDTH) ** 2, rel=0.01)
    assert strut.buckling().warnings() == strut.frequency().warnings() == []


def test_an_eighth_of_a_free_strut_has_no_rigid_modes(whole, skew):
    eighth = box(skew, LENGTH / 2, WIDTH / 2, HEIGHT / 2)
    loads = [Load(END, force=skew.vector(-EULER, 0, 0))]  # a quarter of the pinned strut's
    strut = Elasticity(eighth, MATERIAL, [Support([ROOT, SIDE, BASE], "normal")], loads)
    assert strut.buckling().value() == pytest.approx(1, rel=0.01)
    np.testing.assert_allclose(strut.frequencies(4), Elasticity(whole, MATERIAL).frequencies(4), rtol=0.01)


def test_a_soft_mount_on_a_mirror_plane_leaves_it_one(quarter, skew):
    supports = [Support(ROOT), Support([SIDE, BASE], "normal"), Support(SIDE, stiffness=1e-3)]
    strut = Elasticity(quarter, MATERIAL, supports, [Load(END, force=skew.vector(-EULER / 4, 0, 0))])
    assert strut.buckling().value() == pytest.approx(1, rel=0.01)


def test_parallel_planes_repeat_the_part_and_leave_its_modes_unproven(quarter):
    slab = Elasticity(quarter, MATERIAL, [Support(ROOT), Support([BASE, TOP], "normal")])
    assert codes(slab.frequency())["mirror-repeats"] == "unproven"


@pytest.mark.parametrize(("arm", "rigid"), [(1, True), (1, False), (-0.3, False)])
def test_a_remote_force_buckles_a_strut_by_its_arm(whole, quarter, skew, arm, rigid):
    """A dead load at the end of a rigid arm a: kL tan kL = L / a."""
    root = brentq(lambda kl: arm * kl * np.sin(kl) - np.cos(kl), 0, np.pi)
    at = skew.point((1 + arm) * LENGTH, WIDTH / 2, HEIGHT / 2)
    loads = [Load(END, force=skew.vector(-EULER, 0, 0), at=at, rigid=rigid)]
    for strut in (
        Elasticity(whole, MATERIAL, [Support(ROOT)], loads),
        quarter_strut(quarter, skew, at=skew.point((1 + arm) * LENGTH, 0, 0), rigid=rigid),
    ):
        assert strut.buckling().value() == pytest.approx((2 * root / np.pi) ** 2, rel=0.01)


@pytest.mark.parametrize("planes", [[SIDE], [ROOT, SIDE, BASE]], ids=["one plane", "three planes"])
def test_a_pin_presses_on_a_cut_hole_as_on_the_whole_one(skew, planes):
    """Under the whole hole's cosine, each side is also pushed outwards, by 2/π of its share of the force."""
    block = BRepAlgoAPI_Cut(BRepPrimAPI_MakeBox(12, 12, 4).Shape(), BRepPrimAPI_MakeCylinder(6, 4).Shape()).Shape()
    part = skew.part(beztet.Part(TopExp_Explorer(block, TopAbs_SOLID).Current()))
    places = {1: (0, 9, 2), 3: (9, 0, 2), 5: (9, 9, 0)}
    supports = [Support(skew.near(*places[plane["faces"][0]]), "normal") for plane in planes]
    loads = [Load(skew.near(4.24, 4.24, 2), bearing=skew.vector(500, 0, 0))]
    lug = Elasticity(
        beztet.create_mesh(MPI.COMM_WORLD, part, 4, 2), MATERIAL, [*supports, Support(skew.near(12, 6, 2))], loads
    )
    np.testing.assert_allclose(lug.totals()[0], skew.vector(500, 1000 / np.pi, 0), atol=0.5)


@pytest.mark.parametrize(("share", "expected"), [(0.1, {}), (0.4, {"second-order": "unproven"})])
def test_a_strut_that_is_also_bent_leaves_linear_theory_before_it_buckles(whole, skew, share, expected):
    """Its deflection grows by share / (1 - share)."""
    loads = [Load(END, force=skew.vector(-share * EULER, 0.03 * share * EULER, 0))]
    assert codes(rough_buckling(Elasticity(whole, MATERIAL, [Support(ROOT)], loads), [""])) == expected


def test_a_preload_that_buckles_across_a_plane_is_refused_although_the_load_pulls(quarter, skew):
    loads = [
        Load(END, force=skew.vector(share * EULER / 4, 0, 0), case=name)
        for name, share in (("dead", -1.2), ("pull", 1))
    ]
    strut = Elasticity(quarter, MATERIAL, [Support(ROOT), Support(SIDE, "normal"), Support(BASE, "normal")], loads)
    with pytest.raises(beztet.SolverError, match=r"'dead' alone buckles.*symmetry = false"):
        strut.buckling("pull", preload="dead").value()


def test_the_gradients_of_antisymmetric_modes_with_arms_and_free_motions(skew):
    bezier = box(skew, 30, 1, 1.5)
    loads = [
        Load(END, force=skew.vector(-1, 0, 0), at=skew.point(40, 0, 0), rigid=True, case="rigid"),
        Load(END, force=skew.vector(-1, 0, 0), at=skew.point(36, 0, 0.4), case="remote"),
    ]
    supports = [Support(ROOT, "normal", symmetry=False), Support([SIDE, BASE], "normal")]
    strut = Elasticity(bezier, Material(1000, 0.3, 0.2), supports, loads)
    responses = {case: strut.buckling(case) for case in strut.cases}
    responses["frequency"] = strut.frequency(2, lowered=True, raised=True)
    start = bezier.weighted_points.x.array.copy()
    # Each point moves by a share of its distance from each plane, so that those stay flat.
    local = (start.reshape(-1, 3) - skew.point(0, 0, 0)) @ skew.rotation
    moves = 2e-4 * np.minimum(local, 1) * np.random.default_rng(1).normal(size=local.shape)
    direction = (moves @ skew.rotation.T).ravel()
    bezier.move(start := start + 10 * direction)
    slopes = {name: response.gradient(16).ravel() @ direction for name, response in responses.items()}
    values = []
    for sign in (1, -1):
        bezier.move(start + sign * direction)
        values.append(np.array([response.smooth(16) for response in responses.values()]))
    assert slopes == pytest.approx(dict(zip(responses, (values[0] - values[1]) / 2, strict=True)), rel=1e-3)


def answers():
    supports = [Support(SIDE, "normal"), Support([ROOT, BASE], "normal", symmetry=False)]
    loads = [Load(END, force=[-300, 0, 0], at=[50, 0, 1.5], rigid=True)]
    strut = Elasticity(box(None, 30, 2, 3), MATERIAL, supports, loads)
    buckling = strut.buckling()
    return [buckling.smooth(16), *strut.frequencies(1), len(buckling.warnings())]


def test_two_ranks_agree(on_ranks):
    assert on_ranks(2, answers) == pytest.approx(answers(), rel=1e-6)
