"""The user's own states are never stale, and never missed."""

import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import dolfinx_beztet as beztet


@pytest.fixture(scope="module")
def bezier(data):
    return beztet.create_mesh(MPI.COMM_WORLD, beztet.read_part(data / "beam.step", "m"), 10.0, 1)


def declare_equal(bezier, unknown, value):
    return beztet.State(bezier, (unknown - value) * ufl.TestFunction(unknown.function_space) * ufl.dx, unknown)


def test_a_change_reaches_through_states_in_any_order_of_declaration(bezier):
    first, second = (fem.Function(bezier.functionspace()) for _ in range(2))
    level = fem.Constant(bezier.mesh, 1.0)
    integral = beztet.Functional(bezier, second * ufl.dx)
    declare_equal(bezier, second, first)
    source = declare_equal(bezier, first, level)
    assert integral.value() == pytest.approx(900)
    level.value = 2
    source.solve()
    assert integral.value() == pytest.approx(1800)


def test_states_in_a_circle_are_refused(bezier):
    first, second = (fem.Function(bezier.functionspace()) for _ in range(2))
    declare_equal(bezier, second, first)
    with pytest.raises(beztet.FormError, match="depend on each other"):
        declare_equal(bezier, first, second)


def test_a_view_of_a_state_is_refused(bezier):
    with pytest.raises(beztet.FormError, match=r"ufl\.split"):
        beztet.Functional(bezier, fem.Function(bezier.functionspace((3,))).sub(2) * ufl.dx)
