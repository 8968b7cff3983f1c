"""Parts so thin that the solver must factorise, or that rounding wins."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, SolverError, Support
from dolfinx_beztet.cad import Part
from dolfinx_beztet.case.memory import estimate_memory
from dolfinx_beztet.mechanics.terms.supports import check_held
from dolfinx_beztet.optimization import MeshSettings

YOUNG = 2e5
ROOT, END = {"faces": [1]}, {"faces": [2]}


def box(skew, *sides):
    return skew.part(Part(BRepPrimAPI_MakeBox(*sides).Solid()))


def cantilever(skew, *sides, stiffness=None, size=10):
    bezier = beztet.create_mesh(MPI.COMM_WORLD, box(skew, *sides), size)
    loads = [Load(END, force=skew.vector(0, 0, 1e-6))]
    return Elasticity(bezier, Material(YOUNG, 0, 8e-9), [Support(ROOT, stiffness=stiffness)], loads)


@pytest.mark.parametrize("sides", [(100, 20, 0.002), (1000, 0.005, 0.005)], ids=["foil", "wire"])
def test_a_clamp_holds_the_thinnest_part(skew, sides):
    check_held(box(skew, *sides), [Support(ROOT)])
    with pytest.raises(beztet.InputError, match="slide along"):
        check_held(box(skew, *sides), [Support(ROOT, "xy")])


@pytest.mark.parametrize(("thickness", "size"), [(0.0005, 20), (0.005, 10)], ids=["factorised", "multigrid"])
def test_a_foil_is_called_slender_and_gives_no_number(skew, thickness, size):
    foil = cantilever(skew, 100, 20, thickness, size=size)
    for response in (foil.compliance(), foil.frequency()):
        with pytest.raises(SolverError, match="too slender") as refusal:
            response.value()
        assert "singular" not in str(refusal.value)


def test_a_strip_on_the_verge_gets_a_warning(skew):
    strip = cantilever(skew, 100, 20, 0.033, size=20)
    for (warning,) in (strip.warnings(), strip.frequency().warnings()):
        assert "Rounding" in warning and "too slender" in warning


@pytest.mark.parametrize("thickness", [0.05, 0.07])
def test_a_strip_short_of_the_verge_has_its_frequency(skew, thickness):
    beam = 3.516 / (2 * np.pi) * thickness / 100**2 * np.sqrt(YOUNG / 12 / 8e-9)
    assert cantilever(skew, 100, 20, thickness, size=20).frequency().value() == pytest.approx(beam, rel=0.01)


def test_a_mount_that_is_next_to_nothing_is_named(skew):
    with pytest.raises(SolverError, match="mount of stiffness = 1e-12"):
        cantilever(skew, 30, 5, 6, stiffness=1e-12).compliance().value()


def test_the_change_to_a_factorisation_is_announced_and_keeps_the_answer(skew, caplog):
    caplog.set_level("INFO", "dolfinx_beztet")
    strip = cantilever(skew, 100, 20, 0.2)
    assert strip.compliance().value() == pytest.approx(4e-12 * 100**3 / (YOUNG * 20 * 0.2**3), rel=1e-3)
    assert f"Factorising {strip.bezier.unknowns} unknowns" in caplog.text
    assert strip.warnings() == []


def test_a_factorisation_that_would_not_fit_is_refused(skew, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    with pytest.raises(SolverError, match=r"factorisation would need.*Slurm"):
        cantilever(skew, 100, 20, 0.2).compliance().value()


@pytest.mark.parametrize(("size", "degree", "grown"), [(0.9, 1, 2.55e9), (1.0, 2, 1.65e9), (1.5, 3, 1.2e9)])
def test_the_memory_of_a_stout_part_is_foreseen(skew, size, degree, grown):
    """The process grew by so much in these analyses, with the coarse factors and the error estimate."""
    assert estimate_memory(box(skew, 30, 30, 30), MeshSettings(size, degree))[1] == pytest.approx(grown, rel=0.3)


def test_the_memory_of_a_thin_sheet_is_foreseen(skew):
    """The process grew by 1.3 GB in this analysis, with 149,000 unknowns."""
    np.testing.assert_allclose(estimate_memory(box(skew, 200, 200, 0.3), MeshSettings(6)), [149e3, 1.3e9], rtol=0.3)
