"""The cases in tests/data/faults that are about modes, mirror planes and membranes give what their first lines say."""

import pytest
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet.assessment.screening import rough_buckling
from dolfinx_beztet.case import read_case


@pytest.fixture
def solved(data):
    def create(name, size=None):
        case = read_case(data / "faults" / f"{name}.toml", [], "analyze")
        bezier = beztet.create_mesh(MPI.COMM_WORLD, case.part, size or case.mesh.size)
        return beztet.Elasticity(bezier, case.physics.material, **case.physics.conditions.tables)

    return create


def test_half_a_strut(solved):
    strut = solved("symmetry/modes", size=12)
    assert strut.buckling().value() == pytest.approx(0.345, rel=0.01)
    assert strut.frequency().value() == pytest.approx(83.5, rel=0.01)


def test_half_a_lug(solved):
    assert solved("symmetry/bearing").stress().value() == pytest.approx(23.5, rel=0.02)


def test_a_load_on_an_arm(solved):
    assert solved("buckling/remote").buckling().value() == pytest.approx(0.70, rel=0.01)


def test_a_strut_beside_ties(solved):
    found = rough_buckling(solved("buckling/two-cases"), ["a", "b"])
    assert found.value() == pytest.approx(0.813, rel=1e-3)
    assert found.locate().case == "b"


def test_a_plate_that_deflects_by_five_times_its_thickness(solved):
    (notice,) = solved("buckling/membrane", size=25).warnings()
    assert notice.bearing == "unproven" and "membrane theory" in notice
