import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet import AttachedMass, Elasticity, Material, Support


@pytest.fixture(scope="module")
def beam(data):
    return beztet.create_mesh(MPI.COMM_WORLD, beztet.read_part(data / "beam.step", "m"), 3.0)


def test_the_beam_has_the_frequencies_that_ngsolve_finds(beam):
    elasticity = Elasticity(beam, Material(210e9, 0.3, 7850), [Support({"x": 0})])
    np.testing.assert_allclose(elasticity.frequencies(3), [4.585, 5.448, 24.30], rtol=2e-3)
    assert elasticity.frequency(2).value() == pytest.approx(5.448, rel=2e-3)


def test_an_attached_mass_on_an_elastic_mount_is_an_oscillator(beam):
    supports = [Support({"x": 0}, "x", stiffness=5e4), Support({"y": 0}, "y"), Support({"z": 0}, "z")]
    elasticity = Elasticity(beam, Material(210e9, 0.3, 2.0), supports, masses=[AttachedMass({"x": 30}, 700.0)])
    assert elasticity.frequency().value() == pytest.approx(np.sqrt(5e4 / (700 + 2 * 900)) / (2 * np.pi), rel=1e-5)


def test_the_stand_in_approaches_the_frequency_from_the_safe_side(beam):
    elasticity = Elasticity(beam, Material(210e9, 0.3, 7850), [Support({"x": 0})])
    raised, lowered = elasticity.frequency(1), elasticity.frequency(2, lowered=True)
    assert raised.smooth(8) < raised.smooth(32) < raised.value() < 1.001 * raised.smooth(32)
    assert lowered.smooth(8) > lowered.smooth(32) > lowered.value() > 0.999 * lowered.smooth(32)
