import numpy as np
import pytest
from mpi4py import MPI

from dolfinx_beztet import examples, optimize
from dolfinx_beztet.case import read_case
from dolfinx_beztet.examples.convergence import study


def run(name, folder):
    result = optimize(MPI.COMM_SELF, read_case(examples.write_example(name, folder), [], "optimize").problem)
    assert result.status == "converged"
    return result


def test_the_hole_of_the_cube_becomes_a_sphere(tmp_path):
    result = run("cube", tmp_path)
    assert 8 * result.part.volume == pytest.approx(62.23, rel=1e-5)
    assert result.verified["compliance"] == pytest.approx(1.03229, rel=1e-4)  # NGSolve's, for a spherical hole
    (hole,) = (face for face in result.part.faces if face.plane is None)
    radii = np.linalg.norm(hole.evaluate(np.mgrid[0:1:21j, 0:1:21j].reshape(2, -1).T), axis=1)
    assert radii == pytest.approx(0.7504, rel=0.02)


def test_the_hammer_gets_a_quarter_stiffer_with_less_material(tmp_path):
    result = run("hammer", tmp_path)
    assert result.part.volume == pytest.approx(80, rel=1e-4)
    assert result.verified["compliance"] < 0.75 * result.initial["compliance"]
    assert result.verified["compliance"] == pytest.approx(242.9, rel=2e-3)  # NGSolve's, on an exported optimum


def test_the_error_of_the_sphere_falls_at_nearly_the_optimal_order():
    rows = list(study(MPI.COMM_SELF, degrees=[2], sizes=[0.5, 0.3]))
    assert [row.element for row in rows] == ["Lagrange"] * 2 + ["Bézier"] * 2
    assert rows[1].order >= 1.5 and rows[3].order >= 1.5
    assert rows[3].gap < rows[1].gap
