"""The loops over rational cells, against the forms that FFCx generates for the same integrals."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet
from dolfinx_beztet.bezier.integral import Integral
from dolfinx_beztet.bezier.sampling import Sampler
from dolfinx_beztet.linalg.native.cells import ElasticCells
from dolfinx_beztet.linalg.native.matrix import BlockMatrix
from dolfinx_beztet.mechanics.terms.term import hooke


def test_curved_cells_agree_with_generated_forms(data):
    part = beztet.read_part(data / "sphere.step").transformed(Rotation.from_rotvec([1, 2, 3]).as_matrix(), [9, 4, -7])
    bezier = beztet.create_mesh(MPI.COMM_SELF, part, size=2.0, degree=2)
    bezier.curved[:] = True
    lame, space = fem.Constant(bezier.mesh, np.array([1.7, 0.6])), bezier.functionspace((3,))
    cells, random = ElasticCells(bezier.weighted_points, bezier.weights, bezier.curved, lame), np.random.default_rng(0)
    u, v = fem.Function(space), fem.Function(space)
    u.x.array[:], v.x.array[:] = random.normal(size=(2, len(u.x.array)))
    energy = Integral(bezier, bezier.pull_back(ufl.inner(hooke(lame, u), ufl.grad(v)) * ufl.dx))
    matrix = BlockMatrix([cells], None)
    matrix.assemble()
    stresses = cells.stresses(u)
    for found, expected in [
        (matrix @ u.x.array, energy.derivative(v)),
        (cells.energy_gradient(u, v), energy.shape_gradient()),
        (stresses, Sampler(bezier, hooke(lame, u))()),
    ]:
        assert found == pytest.approx(expected, abs=1e-10 * np.abs(expected).max())

    some = np.arange(1, len(stresses), 3)
    weights = random.normal(size=stresses[some].shape)
    by_field, by_points = cells.stress_derivatives(u, some, weights)
    assert by_field @ v.x.array == pytest.approx(np.vdot(cells.stresses(v)[some], weights), rel=1e-10)
    points, sums = bezier.weighted_points.x.array.copy(), []
    for step in (1e-7, -1e-7):
        bezier.move(points + step * v.x.array)
        sums.append(np.vdot(cells.stresses(u)[some], weights))
    assert by_points.ravel() @ v.x.array == pytest.approx((sums[0] - sums[1]) / 2e-7, rel=1e-5)
