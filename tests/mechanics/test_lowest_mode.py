"""The lowest buckling factor of random frames, whose ties in tension dominate any start, against LAPACK."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.gp import gp_Pnt
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopExp import TopExp_Explorer
from scipy import linalg

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support
from dolfinx_beztet.assessment.screening import rough_buckling

YOUNG = 2e5


def random_frame(skew, seed, ties, degree=2):
    """A short strut near its Euler load, beside long ties that are pulled at up to 1,000 times theirs."""
    random = np.random.default_rng(seed)
    shape, loads = BRepPrimAPI_MakeBox(gp_Pnt(0, 0, -20), 20 * (ties + 1), 20, 20).Shape(), []
    for post, place in enumerate(random.permutation(ties + 1)):
        side = random.uniform(3, 6) if post else random.uniform(1.5, 3)
        length = side * (random.uniform(20, 40) if post else random.uniform(8, 15))
        x, y = 20 * place + random.uniform(5, 9), random.uniform(5, 9)
        shape = BRepAlgoAPI_Fuse(shape, BRepPrimAPI_MakeBox(gp_Pnt(x, y, 0), side, 1.1 * side, length).Shape()).Shape()
        euler = np.pi**2 * YOUNG * side**4 / 12 / (2 * length) ** 2
        force = euler * (10 ** random.uniform(1, 3) if post else -random.uniform(0.3, 2))
        loads.append(Load(skew.near(x + side / 2, y + side / 2, length), force=skew.vector(0, 0, force)))
    part = skew.part(beztet.Part(TopExp_Explorer(shape, TopAbs_SOLID).Current()))
    bezier = beztet.create_mesh(MPI.COMM_WORLD, part, 60, degree)
    return Elasticity(bezier, Material(YOUNG, 0.3), [Support(skew.near(10, 10, -20))], loads)


def dense_factors(elasticity):
    """From the whole matrices, in the directions that the clamp leaves free."""
    stiffness, prestress = elasticity.stiffness(""), elasticity.prestress("")
    is_free = np.einsum("nii->ni", stiffness.free).ravel() > 0.5
    units = np.eye(len(is_free))[is_free]
    elastic = np.array([stiffness.multiply(unit) for unit in units])[:, is_free]
    geometric = np.array([prestress.multiply(unit, ()) for unit in units])[:, is_free]
    return 1 / linalg.eigvalsh(-geometric, elastic, subset_by_index=[len(units) - 2, len(units) - 1])[::-1]


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 11))])
def test_the_strut_is_found_among_the_ties(skew, seed):
    frame = random_frame(skew, seed, ties=1 if seed < 3 else 3)
    first, second = dense_factors(frame)
    assert rough_buckling(frame, frame.cases).value() == pytest.approx(first, rel=1e-3)
    assert frame.buckling(mode=2).value() == pytest.approx(second, rel=1e-6)
