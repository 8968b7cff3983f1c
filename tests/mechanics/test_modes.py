import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet import AttachedMass, Elasticity, Material, Support
from dolfinx_beztet.examples import sphere


@pytest.fixture(scope="module")
def beam(data):
    return beztet.create_mesh(MPI.COMM_WORLD, beztet.read_part(data / "beam.step", "m"), 3.0)


def test_the_beam_has_the_frequencies_that_ngsolve_finds(beam):
    elasticity = Elasticity(beam, Material(210e9, 0.3, 7850), [Support({"x": 0})])
    np.testing.assert_allclose(elasticity.frequencies(3), [4.585, 5.448, 24.30], rtol=2e-3)
    assert elasticity.frequency(2).value() == pytest.approx(5.448, rel=2e-3)


def test_an_attached_mass_on_an_elastic_mount_is_an_oscillator(beam):
    supports = [Support({"x": 0}, "x", stiffness=5e4), *(Support({k: 0}, k, symmetry=False) for k in "yz")]
    elasticity = Elasticity(beam, Material(210e9, 0.3, 2.0), supports, masses=[AttachedMass({"x": 30}, 700.0)])
    assert elasticity.frequency().value() == pytest.approx(np.sqrt(5e4 / (700 + 2 * 900)) / (2 * np.pi), rel=1e-5)


def test_the_stand_in_approaches_the_frequency_from_the_safe_side(beam):
    elasticity = Elasticity(beam, Material(210e9, 0.3, 7850), [Support({"x": 0})])
    raised, lowered = elasticity.frequency(1), elasticity.frequency(2, lowered=True)
    assert raised.smooth(8) < raised.smooth(32) < raised.value() < 1.001 * raised.smooth(32)
    assert lowered.smooth(8) > lowered.smooth(32) > lowered.value() > 0.999 * lowered.smooth(32)


def test_a_frequency_held_from_both_sides_feels_the_modes_below_and_above(beam):
    elasticity = Elasticity(beam, Material(210e9, 0.3, 7850), [Support({"x": 0})])
    ratios = elasticity.frequencies(5) / elasticity.frequency(2).value()
    expected = 5.448 * ((ratios[:2] ** 4).sum() / (ratios[1:] ** -4).sum()) ** (1 / 4)
    assert elasticity.frequency(2, lowered=True, raised=True).smooth(4) == pytest.approx(expected, rel=2e-3)


def test_the_breathing_mode_of_a_hollow_sphere_is_in_its_spectrum():
    """NAFEMS FV42, in closed form. Between walls the eighth has only the symmetric modes, a few of them below it."""
    bezier = beztet.create_mesh(MPI.COMM_WORLD, sphere.part(1.8, 6.0), 1.6)
    walls = [Support({axis: 0}, axis, symmetry=False) for axis in "xyz"]
    spectrum = Elasticity(bezier, Material(200e9, 0.3, 8000), walls).frequencies(6)
    assert np.abs(spectrum / 369.94 - 1).min() < 1e-3
