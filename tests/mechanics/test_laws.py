"""A script's own law, which is written in UFL and nowhere else."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, FormError, InputError, Isotropic, Law, Load, Material, Support
from dolfinx_beztet.cad.modelling import prism

LENGTH, AREA, YOUNG, PULL = 10.0, 6.0, 2e3, 3.0
BAR = Material(YOUNG, 0.0, expansion=1e-4)


def skewed_bar(rotation, shift):
    part = prism([[0, 0, 0], [LENGTH, 0, 0], [LENGTH, 2, 0], [0, 2, 0]], [0, 0, 3]).transformed(rotation, shift)
    return beztet.create_mesh(MPI.COMM_WORLD, part, 2.0, 2)


@pytest.fixture(scope="module")
def bar(skew):
    return skewed_bar(skew.rotation, skew.point(0, 0, 0))


def test_displacement_stress_and_gradient_follow_the_ufl(bar, skew):
    class Reinforced(Isotropic):
        """Fibres along the bar treble its modulus, and do not expand."""

        def stress(self, strain, temperature):
            fibre = self.constant(skew.vector(1, 0, 0))
            along = ufl.outer(fibre, fibre)
            return super().stress(strain, temperature) + self.constant(2 * YOUNG) * ufl.inner(along, strain) * along

    root, end, axis = skew.near(0, 1, 1), skew.near(LENGTH, 1, 1), np.array(skew.vector(1, 0, 0))
    middle = [skew.point(LENGTH / 2, 1, 1)]
    stretch = np.outer((bar.control_points() - skew.point(0, 0, 0)) @ axis * bar.weights.x.array, axis)
    for law, modulus in ((None, YOUNG), (Reinforced, 3 * YOUNG)):
        pulled = Elasticity(bar, BAR, [Support(root)], [Load(end, pressure=-PULL)], law=law)
        assert pulled.stiffness().elastic_term.cells is not None
        assert pulled.probe(middle)[0][0] == pytest.approx(PULL * LENGTH / 2 / modulus * axis)
        # The compliance is in proportion to the length.
        gradient = pulled.compliance().gradient(0)
        assert np.vdot(gradient, stretch) == pytest.approx(PULL**2 * AREA * LENGTH / modulus)

        moved = Elasticity(bar, BAR, [Support(root), Support(end, displacement=0.01 * axis)], law=law)
        stress = modulus * 0.01 / LENGTH
        assert moved.stress().value() == pytest.approx(stress)
        for found in (moved.probe(middle)[1][0], moved.mean(end)[1]):
            np.testing.assert_allclose(found, stress * np.outer(axis, axis), atol=1e-7 * stress)

        heated = Elasticity(bar, BAR, [Support(fix="inertia")], [Load(temperature=50)], law=law)
        growth = np.diff(heated.probe([skew.point(0, 1, 1), skew.point(LENGTH, 1, 1)])[0] @ axis).item()
        assert growth == pytest.approx(50e-4 * LENGTH * YOUNG / modulus)


def graded_bar(rotation, shift):
    """The modulus doubles along the bar. Its stretch, a probe's stress, and the slope of its compliance."""
    bezier, axis = skewed_bar(rotation, shift), np.array(rotation)[:, 0]

    class Graded(Law):
        def __init__(self, bezier, material):
            super().__init__(bezier, material)
            self.young = fem.Function(fem.functionspace(bezier.mesh, ("DG", 0)))
            self.young.x.array[:] = material.young

        def stress(self, strain, temperature):
            place = ufl.dot(ufl.SpatialCoordinate(bezier.mesh) - self.constant(shift), self.constant(axis))
            return self.young * (1 + place / LENGTH) * strain

    root, middle, end = (rotation @ np.array([along, 1, 1]) + shift for along in (0, LENGTH / 2, LENGTH))
    bar = Elasticity(bezier, BAR, [Support({"near": root})], [Load({"near": end}, pressure=-PULL)], law=Graded)
    assert bar.stiffness().elastic_term.cells is None
    (_, tip), (stress, _) = bar.probe([middle, end])
    gradient = bar.compliance().gradient(0)
    stretch = np.outer((bezier.control_points() - shift) @ axis * bezier.weights.x.array, axis)[: len(gradient)]
    return [tip @ axis, axis @ stress @ axis, MPI.COMM_WORLD.allreduce(np.vdot(gradient, stretch))]


def test_moduli_that_vary_in_space_are_compiled_from_the_ufl(skew, on_ranks):
    frame = skew.rotation.tolist(), skew.point(0, 0, 0)
    found = graded_bar(*frame)
    # A longer bar gains material at its end, where the modulus is twice the root's.
    expected = [PULL * LENGTH / YOUNG * np.log(2), PULL, PULL**2 * AREA * LENGTH / (2 * YOUNG)]
    assert found == pytest.approx(expected, rel=5e-3)
    assert on_ranks(2, graded_bar, *frame) == pytest.approx(found, rel=1e-6)


@pytest.mark.parametrize(
    ("stress", "cause"),
    [
        (lambda strain, temperature: ufl.tr(strain), "shape"),
        (lambda strain, temperature: strain + strain * strain, "not linear"),
        (lambda strain, temperature: (100 - temperature) * strain, "not linear"),
        (lambda strain, temperature: strain + ufl.Identity(3), "not zero"),
        (lambda strain, temperature: ufl.ln(ufl.tr(strain)) * strain, "no value"),
        (lambda strain, temperature: strain + strain[0, 0] * ufl.Identity(3), "not symmetric"),
        (lambda strain, temperature: strain - ufl.tr(strain) * ufl.Identity(3), "not positive definite"),
    ],
)
def test_a_law_that_linear_elasticity_cannot_take_is_refused(bar, skew, stress, cause):
    law = type("Own", (Law,), {"stress": staticmethod(stress)})
    with pytest.raises(FormError, match=cause):
        Elasticity(bar, BAR, [Support(skew.near(0, 1, 1))], [Load(body=[1, 0, 0])], law=law)


def test_an_instance_is_refused_for_a_law(bar):
    with pytest.raises(InputError, match="not an instance"):
        Elasticity(bar, BAR, law=Isotropic(bar, BAR))
