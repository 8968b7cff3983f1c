"""The eigenvalue search against LAPACK, with a poor preconditioner."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import linalg

from dolfinx_beztet.linalg.eigen.completeness import missed_mode
from dolfinx_beztet.linalg.eigen.davidson import largest_modes
from dolfinx_beztet.linalg.eigen.pencil import IndefiniteError, Pencil

SIZE = 150


def pencil_of(eigenvalues, seed, softest=1e-6):
    random = np.random.default_rng(seed)
    turns = [linalg.qr(random.normal(size=(SIZE, SIZE)))[0] for _ in range(3)]
    root = turns[0] * np.geomspace(softest, 1, SIZE) ** 0.5
    a, b = root @ (turns[1] * eigenvalues) @ turns[1].T @ root.T, root @ root.T
    inverse = linalg.inv(root @ (turns[2] * np.geomspace(1, 30, SIZE)) @ turns[2].T @ root.T)
    return a, b, inverse, random.normal(size=(8, SIZE))


def search(a, b, inverse, start, allowed):
    return largest_modes(
        Pencil(a.dot, b.dot, lambda rows: rows @ inverse.T, np.copy, b.diagonal(), MPI.COMM_SELF), start, 6, allowed
    )


@pytest.mark.parametrize("seed", range(3))
def test_coinciding_modes_are_found_beside_far_larger_negative_ones(seed):
    eigenvalues = np.r_[3, 3, 3, 2.99, 2, 1, 1, np.linspace(0.5, -0.5, SIZE - 10), -10, -100, -1000]
    a, b, inverse, start = pencil_of(eigenvalues, seed)
    values, modes = search(a, b, inverse, start, lambda values, errors: np.full(6, 1e-7))
    np.testing.assert_allclose(values, linalg.eigvalsh(a, b)[::-1][:6], rtol=1e-7)
    np.testing.assert_allclose(modes @ b @ modes.T, np.eye(6), atol=1e-7)
    np.testing.assert_allclose(a @ modes.T, b @ modes.T * values, atol=1e-6)


def test_a_stiffness_that_is_lost_is_noticed():
    a, b, inverse, start = pencil_of(np.linspace(1, 0, SIZE) ** 8, 0)
    with pytest.raises(IndefiniteError):
        search(a, b - 1.01 * a, inverse, start, lambda values, errors: 1e-7 * values)


@pytest.mark.parametrize("seed", range(5))
def test_a_mode_that_is_only_just_higher_is_missed_by_no_test(seed):
    """The known modes are exact, so their residuals show nothing."""
    a, b, inverse, _ = pencil_of(np.r_[3, 2.004, 2, 1.9, -np.geomspace(1e-3, 100, SIZE - 4)], seed, softest=1e-3)
    pencil = Pencil(a.dot, b.dot, lambda rows: rows @ inverse.T, np.copy, b.diagonal(), MPI.COMM_SELF)
    values, modes = (each.T[::-1] for each in linalg.eigh(a, b))
    assert missed_mode(pencil, 2.002, values[:4], modes[:4], 3000) is None
    missed = missed_mode(pencil, 2.002, values[[0, 2, 3]], modes[[0, 2, 3]], 3000)
    assert 2.002 <= missed @ a @ missed / (missed @ b @ missed) <= 2.004
