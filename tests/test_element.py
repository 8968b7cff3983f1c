import basix
import numpy as np
import pytest

from dolfinx_beztet import element
from dolfinx_beztet.core.errors import InputError

POINTS = np.random.default_rng(0).dirichlet(np.ones(4), 20)[:, 1:].copy()


@pytest.mark.parametrize("degree", range(1, 7))
def test_element_is_the_bernstein_basis_of_basix(degree):
    ours = element.bernstein_element(degree).basix_element
    oracle = basix.create_element(basix.ElementFamily.P, element.CELL, degree, basix.LagrangeVariant.bernstein)
    np.testing.assert_allclose(ours.tabulate(1, POINTS), oracle.tabulate(1, POINTS), atol=1e-11)
    np.testing.assert_allclose(element.tabulate(degree, POINTS), oracle.tabulate(0, POINTS)[0, :, :, 0], atol=1e-13)
    assert ours.dof_transformations_are_permutations


@pytest.mark.parametrize("degree", range(2, 7))
def test_blending_reproduces_the_polynomials_that_the_boundary_determines(degree):
    direction = np.array([0.3, -1.1, 0.7])
    for dim in range(1, min(degree, 4)):
        coefficients = element.interpolation_matrix(degree) @ (0.4 + element.nodes(degree) @ direction) ** dim
        rows = element.entity_dimensions(degree) == dim
        np.testing.assert_allclose(
            (element.blending_matrix(degree) @ coefficients)[rows], coefficients[rows], atol=1e-8
        )


def test_degree_zero_is_refused():
    with pytest.raises(InputError, match="degree of 1 or more"):
        element.bernstein_element(0)
