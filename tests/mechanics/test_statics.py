"""Supports and loads against closed forms. With Poisson's ratio zero, a clamped bar has one-dimensional solutions."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet import AttachedMass, Elasticity, InputError, Load, Material, Support
from dolfinx_beztet.mechanics.terms.loads import load_terms

LENGTH, WIDTH, HEIGHT = 30.0, 5.0, 6.0
AREA, INERTIA = WIDTH * HEIGHT, WIDTH * HEIGHT**3 / 12
YOUNG, DENSITY = 2e5, 3.0
BAR = Material(YOUNG, 0.0, DENSITY)


def mesh(part, size, **options):
    return beztet.create_mesh(MPI.COMM_WORLD, part, size, 3, **options)


@pytest.fixture(scope="module")
def bar(data, skew):
    return mesh(skew.part(beztet.read_part(data / "beam.step", "m")), 4.0)


@pytest.fixture(scope="module")
def ends(skew):
    return skew.near(0, 2.5, 3), skew.near(LENGTH, 2.5, 3)


@pytest.fixture(scope="module")
def tip(bar, skew):
    """The displacement of the middle of the bar's free end, in the bar's own frame."""

    def solve(supports, loads, masses=()):
        displacement = Elasticity(bar, BAR, supports, loads, masses).probe([skew.point(LENGTH, 2.5, 3)])[0][0]
        return skew.rotation.T @ displacement

    return solve


def test_force_traction_and_pressure_stretch_alike(tip, ends, skew):
    root, end = ends
    for load in (
        Load(end, force=skew.vector(60, 0, 0)),
        Load(end, traction=skew.vector(2, 0, 0)),
        Load(end, pressure=-2),
    ):
        np.testing.assert_allclose(tip([Support(root)], [load]), [2 * LENGTH / YOUNG, 0, 0], atol=1e-10)


def test_gravity_pulls_the_bar_and_an_attached_mass(tip, ends, skew):
    root, end = ends
    own = DENSITY * 9 * LENGTH**2 / (2 * YOUNG)
    assert tip([Support(root)], [Load(body=skew.vector(DENSITY * 9, 0, 0))])[0] == pytest.approx(own)
    weighed = tip([Support(root)], [Load(gravity=skew.vector(9, 0, 0))], [AttachedMass(end, 500)])
    assert weighed[0] == pytest.approx(own + 500 * 9 * LENGTH / (YOUNG * AREA))


def test_spin_stretches_a_rotating_bar(tip, ends, skew):
    spin = Load(spin=skew.vector(0, 0, 1.5), at=skew.point(0, 2.5, -8))
    assert tip([Support(ends[0])], [spin])[0] == pytest.approx(DENSITY * 1.5**2 * LENGTH**3 / (3 * YOUNG), rel=1e-3)


def test_a_moment_bends_the_bar_to_a_parabola(tip, ends, skew):
    moved = tip([Support(ends[0])], [Load(ends[1], moment=skew.vector(0, 70, 0))])
    np.testing.assert_allclose(moved, [0, 0, -70 * LENGTH**2 / (2 * YOUNG * INERTIA)], atol=1e-9)


def test_a_remote_force_adds_its_moment(tip, ends, skew):
    moved = tip([Support(ends[0])], [Load(ends[1], force=skew.vector(60, 0, 0), at=skew.point(55, 2.5, 3 + 10))])
    np.testing.assert_allclose(moved, [2 * LENGTH / YOUNG, 0, -600 * LENGTH**2 / (2 * YOUNG * INERTIA)], atol=1e-8)


def test_an_elastic_mount_is_a_spring_in_series(tip, ends, skew):
    moved = tip([Support(ends[0], stiffness=4e4)], [Load(ends[1], force=skew.vector(60, 0, 0))])
    assert moved[0] == pytest.approx(60 / 4e4 + 2 * LENGTH / YOUNG)


def test_an_imposed_displacement_strains_the_bar_evenly(bar, ends, skew):
    elasticity = Elasticity(
        bar, BAR, [Support(ends[0]), Support(ends[1], displacement=np.array(skew.vector(0.03, 0, 0)))]
    )
    assert elasticity.stress().value() == pytest.approx(YOUNG * 1e-3)
    assert elasticity.compliance().value() == pytest.approx(YOUNG * AREA / LENGTH * 0.03**2)


def test_load_cases_add_up_or_take_the_worst(bar, ends, skew):
    loads = [Load(ends[1], pressure=2, case="push"), Load(ends[1], pressure=-3, case="pull")]
    elasticity = Elasticity(bar, BAR, [Support(ends[0])], loads)
    assert elasticity.compliance().value() == pytest.approx(13 * AREA * LENGTH / YOUNG)
    assert elasticity.displacement(ends[1]).value() == pytest.approx(13 * (LENGTH / YOUNG) ** 2)
    assert elasticity.max_displacement().value() == pytest.approx(3 * LENGTH / YOUNG)
    assert elasticity.stress().value() == pytest.approx(3)
    assert elasticity.stress(case="push").value() == pytest.approx(2)


def test_a_bearing_load_is_a_cosine_pressure(data, skew):
    """The moments of 2 F cos(angle) / (π r t) over half of a hole: F, 8 F r / (3 π), and 3 F r² / 4."""
    bracket = beztet.read_part(data / "bracket.step", "mm")
    low, high = bracket.face(beztet.select(bracket, {"near": [88, 10, 6]}).faces[0]).bounds
    bezier, pin, down = mesh(skew.part(bracket), 12), skew.near(88, 10, 6), skew.vector(0, 0, -1)
    radius, centre = (high[0] - low[0]) / 2, np.array(skew.point(*(low + high) / 2))
    (term,) = load_terms(bezier, Load(pin, bearing=skew.vector(0, 0, -2000)), BAR, [])
    term.refresh()
    virtual = fem.Function(bezier.functionspace((3,)))
    for power, share in enumerate([1, 8 / (3 * np.pi), 3 / 4]):
        bezier.interpolate(virtual, lambda x, power=power: np.outer(down, ((x.T - centre) @ down) ** power))
        assert term.integral(virtual).value() == pytest.approx(2000 * share * radius**power, rel=2e-3)
    with pytest.raises(InputError, match="along the pin"):
        load_terms(bezier, Load(pin, bearing=skew.vector(0, 5, -5)), BAR, [])[0].refresh()


@pytest.fixture(scope="module")
def shell(data, skew):
    bezier = mesh(skew.part(beztet.read_part(data / "sphere.step", "m")), 1.0)
    mirrors = [Support(skew.near(*point), "normal") for point in 2.0 * (1 - np.eye(3))]
    return bezier, mirrors, skew.near(0.577, 0.577, 0.577), skew.near(2.31, 2.31, 2.31)


def test_the_patch_test_passes_on_curved_cells(shell):
    bezier, mirrors, inner, outer = shell
    assert np.ptp(bezier.weights.x.array) > 1e-3
    stress = Elasticity(bezier, Material(1000, 0.3), mirrors, [Load([inner, outer], pressure=1)]).stress_samples()
    assert np.abs(stress + np.eye(3)).max() < 1e-4


def test_the_patch_test_is_exact_where_quadrature_is(shell):
    rational, mirrors, inner, outer = shell
    polynomial, loads = mesh(rational.part, 1.0, weights="unit"), [Load([inner, outer], pressure=1)]
    assert np.abs(Elasticity(polynomial, Material(1000, 0.3), mirrors, loads).stress_samples() + np.eye(3)).max() < 1e-6


def test_a_curved_face_slides_when_held_along_its_normal(shell, skew):
    """Lamé's u = A r + B / r², with u(4) = 0 and a radial stress of -1 at r = 1."""
    bezier, mirrors, inner, outer = shell
    bulk, shear = 1000 / (1 - 0.6), 1000 / 1.3
    a, b = np.linalg.solve([[4, 1 / 16], [bulk, -2 * shear]], [0, -1])
    supports = [*mirrors, Support(outer, "normal")]
    compliance = Elasticity(bezier, Material(1000, 0.3), supports, [Load(inner, pressure=1)]).compliance()
    assert compliance.value() == pytest.approx(np.pi / 2 * (a + b), rel=2e-3)


def test_a_functional_sees_the_displacement(bar, ends):
    u = Elasticity(bar, BAR, [Support(ends[0])], [Load(ends[1], pressure=2)]).solution()
    assert isinstance(u, fem.Function)
    assert beztet.Functional(bar, ufl.div(u) * ufl.dx).value() == pytest.approx(-2 / YOUNG * AREA * LENGTH)


def test_a_box_leaves_a_clamp_out(data):
    beam = mesh(beztet.read_part(data / "beam.step", "m"), 3.0)
    elasticity = Elasticity(beam, Material(1e3, 0.3), [Support({"x": 0})], [Load({"x": 30}, force=[0, 0, -1])])
    away = elasticity.stress(exclude={"box": [[-1, -1, -1], [9, 9, 9]]})
    assert 0.93 < away.value() / (21 * 3 / INERTIA) < 1.01


@pytest.mark.parametrize(
    ("supports", "motion"),
    [
        ([Support({"x": 0}, "xy")], "slide along z"),
        ([Support({"x": 0, "z": 6})], r"rotate about the axis along y through \(0, 2.5, 6\)"),
        ([Support({"z": 0}, "normal")], "slide along x and to slide along y and to rotate about the axis along z"),
    ],
)
def test_a_rigid_motion_left_free_is_named(data, supports, motion):
    beam = mesh(beztet.read_part(data / "beam.step", "m"), 10.0)
    with pytest.raises(InputError, match=motion):
        Elasticity(beam, BAR, supports, [Load({"x": 30}, pressure=1)])
