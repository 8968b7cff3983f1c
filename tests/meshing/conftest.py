import basix
import numpy as np
import pytest

from dolfinx_beztet.element import CELL, bernstein_element


@pytest.fixture(scope="session")
def sample_cells():
    """The positions, det(grad x) and quadrature weights in each cell on this rank, by Basix and no bound of ours."""

    def sample(nets, degree):
        points, weights = basix.make_quadrature(CELL, 3 * degree + 2)
        jets = bernstein_element(degree).basix_element.tabulate(1, points)[:, None, ..., 0] @ nets
        x = jets[0, ..., :3] / jets[0, ..., 3:]
        jacobians = (jets[1:, ..., :3] - x * jets[1:, ..., 3:]) / jets[0, ..., 3:]
        return x, np.linalg.det(jacobians.transpose(1, 2, 0, 3)), weights

    return sample


@pytest.fixture(scope="session")
def valid_volume(sample_cells):
    """The volume of a serial mesh, after checking that no sample of its Jacobian is negative."""

    def volume(bezier):
        _, determinants, weights = sample_cells(bezier.control_nets(), bezier.degree)
        assert determinants.min() > 0
        return (determinants @ weights).sum()

    return volume
