import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.mesh import meshtags
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet

ROTATION = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()
CENTRE = np.array([7.0, -3.0, 11.0])
INNER = {"near": (CENTRE + ROTATION @ [0.577, 0.577, 0.577]).tolist()}


def shell(data, size, degree=3, **options):
    """An eighth of a hollow sphere of radii 1 and 4, turned and away from the origin."""
    part = beztet.read_part(f"{data}/sphere.step").transformed(ROTATION, CENTRE)
    return beztet.create_mesh(MPI.COMM_WORLD, part, size, degree, **options)


@pytest.fixture(scope="module")
def bezier(data):
    return shell(data, 1.2)


def integrate(bezier, form):
    return bezier.mesh.comm.allreduce(fem.assemble_scalar(fem.form(bezier.pull_back(form))))


def test_measures_are_those_of_the_solid(bezier):
    (inner,) = beztet.select(bezier.part, INNER).faces
    arc = {"edge_near": (CENTRE + ROTATION @ [2.83, 2.83, 0]).tolist()}
    assert integrate(bezier, 1 * ufl.dx(bezier.mesh)) == pytest.approx(np.pi / 6 * 63, rel=1e-4)
    assert integrate(bezier, 1 * ufl.ds(inner, domain=bezier.mesh)) == pytest.approx(np.pi / 2, rel=1e-4)
    assert integrate(bezier, 1 * bezier.measure(arc)) == pytest.approx(2 * np.pi, rel=1e-7)


def test_the_divergence_theorem_holds(bezier):
    x, n = ufl.SpatialCoordinate(bezier.mesh), ufl.FacetNormal(bezier.mesh)
    field = ufl.as_vector([x[0] * x[1], x[2] ** 2, x[1] - x[0] * x[2]])
    flux = integrate(bezier, ufl.dot(field, n) * ufl.ds)
    assert integrate(bezier, ufl.div(field) * ufl.dx) == pytest.approx(flux, rel=1e-7)


def test_a_linear_field_is_exact_with_its_derivatives_and_has_no_jumps(bezier):
    assert np.ptp(bezier.weights.x.array) > 1e-3
    slope = np.array([[1.0, 2.0, -1.0], [0.5, 0.0, 3.0], [-2.0, 1.0, 0.25]])
    u = bezier.interpolate(fem.Function(bezier.functionspace((3,))), lambda x: slope @ x + 1)
    points = CENTRE + np.array([[1.0, 1.5, 2.0], [0.0, 0.0, 4.0], [0.6, 0.8, 0.0], [2.3, 2.3, 2.3]]) @ ROTATION.T
    np.testing.assert_allclose(bezier.evaluate(u, points), points @ slope.T + 1, atol=1e-7)
    np.testing.assert_allclose(bezier.evaluate(u, points, gradient=True), [slope] * 4, atol=1e-9)
    bend = ufl.div(ufl.grad(u[0]))
    kink = ufl.jump(ufl.grad(u[0]), ufl.FacetNormal(bezier.mesh))
    assert integrate(bezier, bend**2 * ufl.dx + kink**2 * ufl.dS) < 1e-16


def test_a_point_outside_is_refused(bezier):
    with pytest.raises(beztet.InputError, match="outside the part"):
        bezier.evaluate(fem.Function(bezier.functionspace()), [CENTRE + ROTATION @ [0.3, 0.3, 0.3]])


def test_a_cellwise_constant_stays_constant(bezier):
    conductivity = fem.Function(fem.functionspace(bezier.mesh, ("DG", 0)))
    conductivity.x.array[:] = 2
    assert integrate(bezier, conductivity * ufl.dx) == pytest.approx(2 * integrate(bezier, 1 * ufl.dx(bezier.mesh)))


def test_parts_of_a_mixed_space_take_physical_values(bezier):
    velocity = basix.ufl.blocked_element(beztet.bernstein_element(3), (3,))
    space = fem.functionspace(bezier.mesh, basix.ufl.mixed_element([velocity, beztet.bernstein_element(2)]))
    both = fem.Function(space)
    bezier.interpolate(both.sub(1), 5.0)
    bezier.dirichletbc(lambda x: x[2], INNER, space.sub(0).sub(1)).set(both.x.array)
    u, p = ufl.split(both)
    error = (u[1] - ufl.SpatialCoordinate(bezier.mesh)[2]) ** 2 + u[0] ** 2 + (p - 5) ** 2
    assert integrate(bezier, error * bezier.measure(INNER)) < 1e-20


def poisson_error(data, size, degree):
    """The H¹ error for a manufactured solution, with Dirichlet data on the inner wall and a flux elsewhere."""
    bezier = shell(data, size, degree, curvature=0)
    space = bezier.functionspace()
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, n = ufl.SpatialCoordinate(bezier.mesh), ufl.FacetNormal(bezier.mesh)
    exact = ufl.sin(x[0] - x[1] / 2) + ufl.cos(x[2])
    problem = LinearProblem(
        bezier.pull_back(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx),
        bezier.pull_back(-ufl.div(ufl.grad(exact)) * v * ufl.dx + ufl.dot(ufl.grad(exact), n) * v * ufl.ds),
        bcs=[bezier.dirichletbc(lambda x: np.sin(x[0] - x[1] / 2) + np.cos(x[2]), INNER, space)],
        petsc_options={"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
        petsc_options_prefix="poisson_",
    )
    error = ufl.grad(problem.solve() - exact)
    return integrate(bezier, ufl.inner(error, error) * ufl.dx) ** 0.5, bezier.mesh.topology.index_map(3).size_global


@pytest.mark.parametrize("degree", [2, 3])
def test_poisson_in_plain_ufl_converges_at_the_optimal_rate(data, degree):
    (coarse, few), (fine, many) = poisson_error(data, 0.8, degree), poisson_error(data, 0.4, degree)
    assert 3 * np.log(coarse / fine) / np.log(many / few) > degree - 0.2


def test_poisson_is_the_same_on_two_ranks(data, on_ranks):
    assert on_ranks(2, poisson_error, data, 0.8, 2)[0] == pytest.approx(poisson_error(data, 0.8, 2)[0], rel=1e-9)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda b, v: ufl.CellDiameter(b.mesh) * v * ufl.dx, "CellDiameter"),
        (lambda b, v: ufl.FacetArea(b.mesh) * v * ufl.ds, "FacetArea"),
        (lambda b, v: ufl.cell_avg(ufl.SpatialCoordinate(b.mesh)[0]) * v * ufl.dx, "CellAvg"),
        (lambda b, v: v * ufl.dP, "vertex"),
        (lambda b, v: v * ufl.dx(3), "subdomain_data"),
        (lambda b, v: v * ufl.ds(99), "no face 99"),
        (lambda b, v: b.pull_back(v * ufl.dx), "pulled back already"),
        (lambda b, v: ufl.TestFunction(fem.functionspace(b.mesh, ("N1curl", 1)))[0] * ufl.dx, "N1E"),
        (
            lambda b, v: ufl.derivative(
                1 * ufl.dx(b.mesh), ufl.SpatialCoordinate(b.mesh), ufl.TestFunction(b.functionspace((3,)))
            ),
            "SpatialCoordinate",
        ),
    ],
)
def test_what_cannot_be_mapped_is_refused_by_name(bezier, write, name):
    with pytest.raises(beztet.FormError, match=name):
        bezier.pull_back(write(bezier, ufl.TestFunction(bezier.functionspace())))


def test_data_of_the_wrong_shape_is_refused_and_not_scrambled(bezier):
    u = fem.Function(bezier.functionspace((3,)))
    with pytest.raises(beztet.InputError, match="shape"):
        bezier.interpolate(u, lambda x: x.T)
    with pytest.raises(beztet.InputError, match="shape"):
        bezier.evaluate(u, np.ones((3, 2)))
    bezier.interpolate(u, fem.Constant(bezier.mesh, (1.0, 2.0, 3.0)))
    np.testing.assert_allclose(bezier.evaluate(u, CENTRE + ROTATION @ [1, 1, 1]), [[1, 2, 3]])


def test_the_users_own_tags_mix_with_a_plain_measure(bezier):
    own = meshtags(bezier.mesh, 2, bezier.facet_tags.find(beztet.select(bezier.part, INNER).faces[0]), 77)
    whole = 1 * ufl.ds(domain=bezier.mesh)
    both = whole + 1 * ufl.ds(77, domain=bezier.mesh, subdomain_data=own)
    assert integrate(bezier, both) == pytest.approx(integrate(bezier, whole) + np.pi / 2, rel=1e-5)
