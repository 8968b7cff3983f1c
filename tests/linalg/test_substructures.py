"""The factorisation that a few ranks share, against dense solves."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.linalg.native.substructures import Substructures, small_interface
from dolfinx_beztet.linalg.rounding import SingularError

NODES = 90


def truss(thinness=1.0):
    """Bars between near points of a long box, as their ends (bars, 2) and their matrices (bars, 6, 6)."""
    points = np.random.default_rng(0).random((NODES, 3)) * [5, 1, thinness]
    points = points[points[:, 0].argsort()]
    ends = np.array([(a, b) for a in range(NODES) for b in range(a + 1, min(a + 7, NODES))])
    along = points[ends[:, 1]] - points[ends[:, 0]]
    strains = np.hstack([-along, along])
    matrices = strains[:, :, None] * strains[:, None]
    matrices[(ends < 4).all(axis=1)] += np.eye(6)  # only the first rank's share is held
    return ends, matrices


def summed(ends, matrices, count):
    unknowns = (3 * ends[:, :, None] + np.arange(3)).reshape(-1, 6)
    matrix = np.zeros((3 * count, 3 * count))
    np.add.at(matrix, (unknowns[:, :, None], unknowns[:, None]), matrices)
    return matrix


def shared(ends, matrices, real, idle=0):
    """Each rank owns a stretch of nodes, and has the bars that start there. The last ranks are `idle`."""
    comm = MPI.COMM_WORLD
    owners = np.arange(NODES) * (comm.size - idle) // NODES
    owned, is_own = np.flatnonzero(owners == comm.rank), owners[ends[:, 0]] == comm.rank
    numbers = np.concatenate([owned, np.setdiff1d(np.arange(NODES), owned)])  # most ghosts have no bar here
    local = sparse.bsr_array(summed(numbers.argsort()[ends[is_own]], matrices[is_own], NODES), blocksize=(3, 3))
    interface = small_interface(comm, numbers, len(owned), local.indptr)
    inverse = Substructures(comm, numbers, len(owned), local.indptr, local.indices, interface, real)
    return inverse, local.data, (3 * owned[:, None] + np.arange(3)).ravel()


def errors_in_energy(precision, thinness=1.0, idle=0):
    """Relative, for three loads at once, and again after the matrix has doubled."""
    ends, matrices = truss(thinness)
    matrix, loads = summed(ends, matrices, NODES), np.random.default_rng(1).normal(size=(3, 3 * NODES))
    inverse, blocks, own = shared(ends, matrices, getattr(np, precision), idle)
    exact, errors = np.linalg.solve(matrix, loads.T).T, []
    for factor in (1, 2):
        inverse.factorise(factor * blocks)
        misses = factor * np.hstack(MPI.COMM_WORLD.allgather(inverse.solve_many(loads[:, own]))) - exact
        errors += list(np.sqrt(np.vecdot(misses, misses @ matrix) / np.vecdot(exact, loads)))
    return errors


@pytest.mark.parametrize(("ranks", "idle"), [(1, 0), (2, 0), (3, 0), (3, 1)])
def test_the_ranks_solve_the_sum_of_their_matrices(on_ranks, ranks, idle):
    assert max(on_ranks(ranks, errors_in_energy, "float64", 1.0, idle)) < 1e-7


@pytest.mark.parametrize("ranks", [1, 2])
def test_rounded_factors_still_serve_where_single_precision_could_not_factorise(on_ranks, ranks):
    assert np.linalg.cond(summed(*truss(0.01), NODES)) > 1e10
    assert max(on_ranks(ranks, errors_in_energy, "float32", 0.01)) < 0.02


def refusals(node):
    ends, matrices = truss()
    matrices[np.argmax(ends[:, 0] == node), 0, 0] -= 5
    inverse, blocks, _ = shared(ends, matrices, np.float64)
    with pytest.raises(SingularError):
        inverse.factorise(blocks)
    return MPI.COMM_WORLD.allreduce(1)


@pytest.mark.parametrize("node", [10, NODES // 2, 80], ids=["first rank", "interface", "second rank"])
def test_all_ranks_refuse_a_matrix_that_is_not_definite(on_ranks, node):
    assert on_ranks(2, refusals, node) == 2
