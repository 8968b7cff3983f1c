import gc
from types import SimpleNamespace
from unittest import mock

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem, la, mesh
from mpi4py import MPI
from petsc4py import PETSc
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from dolfinx_beztet.core.errors import InputError, SolverError
from dolfinx_beztet.element import bernstein_element
from dolfinx_beztet.linalg.compiler.jit import compile_form
from dolfinx_beztet.linalg.create import create_system
from dolfinx_beztet.linalg.native import coarse, preconditioner, smoother, substructures
from dolfinx_beztet.linalg.native.cells import ElasticCells
from dolfinx_beztet.linalg.native.conjugate import may_go_on, remaining_error
from dolfinx_beztet.linalg.petsc import system as petsc_system
from dolfinx_beztet.linalg.settings import BACKENDS, TOLERANCE

AXES = Rotation.from_rotvec([-0.3, 0.5, -0.8]).as_matrix()  # rows: the bar's own axes
ORIGIN = np.array([40.0, -7.0, 13.0])


def moduli_of(first, shear):
    unit = np.eye(3)
    swaps = np.einsum("ik,jl->ijkl", unit, unit) + np.einsum("il,jk->ijkl", unit, unit)
    return first * np.multiply.outer(unit, unit) + shear * swaps


def bar(cells=(8, 3, 3), sides=(4, 1, 1), degree=2, poisson=0.3, unit=1.0):
    """A turned and shifted bar of unit modulus and density."""
    box = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array(sides, float)], cells)
    box.geometry.x[:] = unit * (ORIGIN + box.geometry.x @ AXES)
    space = fem.functionspace(box, basix.ufl.blocked_element(bernstein_element(degree), (3,)))
    points = fem.Function(space)
    points.interpolate(lambda x: x)
    weights = fem.Function(fem.functionspace(box, bernstein_element(degree)))
    weights.x.array[:] = 1
    lame = fem.Constant(box, np.array([poisson / (1 - 2 * poisson), 0.5]) / (1 + poisson))
    moduli = moduli_of(*lame.value)

    def energy(u, v):
        return (lame[0] * ufl.div(u) * ufl.div(v) + 2 * lame[1] * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v))) * ufl.dx

    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    local = (points.x.array.reshape(-1, 3) / unit - ORIGIN) @ AXES.T
    weight = fem.assemble_vector(compile_form(ufl.dot(fem.Constant(box, AXES.sum(axis=0)), v) * ufl.dx))
    weight.scatter_reverse(la.InsertMode.add)
    is_curved = np.zeros(len(space.dofmap.list), dtype=bool)
    return SimpleNamespace(
        space=space,
        points=points,
        local=local,
        lame=lame,
        moduli=moduli,
        forms=[ElasticCells(points, weights, is_curved, moduli, lambda: [compile_form(energy(u, v))])],
        stiffness=energy(u, v),
        load=weight.array[: 3 * space.dofmap.index_map.size_local].copy(),
    )


def held(part, clamped=False, rollers=()):
    """Projectors for a clamp at the bar's start, and for rollers on the faces through the origin."""
    free = np.tile(np.eye(3), (len(part.local), 1, 1))
    for axis in rollers:
        free[np.abs(part.local[:, axis]) < 1e-9] -= np.outer(AXES[axis], AXES[axis])
    free[clamped & (np.abs(part.local[:, 0]) < 1e-9)] = 0
    return free


def reduced(free, *forms):
    """A basis of the free directions, and DOLFINx's own matrices in it."""
    basis = sparse.block_diag(
        [sparse.coo_array(vectors[:, values > 0.5]) for values, vectors in map(linalg.eigh, free)], "csc"
    )
    return basis, *((basis.T @ fem.assemble_matrix(compile_form(form)).to_scipy() @ basis).tocsc() for form in forms)


def error(part, free, solution):
    basis, matrix = reduced(free, part.stiffness)
    exact = basis @ spsolve(matrix, basis.T @ part.load)
    return np.abs(solution.x.array - exact).max() / np.abs(exact).max()


def solved(part, free, backend="native", **options):
    forms = part.forms if backend == "native" else [compile_form(part.stiffness)]
    system, solution = create_system(backend, forms, free, **options), fem.Function(part.space)
    system.solve([part.load], [solution], TOLERANCE)
    return system, solution


@pytest.fixture
def iterative(monkeypatch):
    monkeypatch.setattr(preconditioner, "_SMALLEST_ITERATED", 0)
    monkeypatch.setattr(petsc_system, "_SMALLEST_ITERATED", 0)


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(params=["direct", "iterative"])
def is_direct(request):
    if request.param == "iterative":
        request.getfixturevalue("iterative")
    return request.param == "direct"


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 6])
def test_skew_rollers_give_the_exact_uniform_strain(degree, is_direct):
    part = bar((2, 1, 1), (2, 1, 1), degree)
    stress = fem.Constant(part.space.mesh, np.outer(AXES[0], AXES[0]))
    pull = compile_form(ufl.inner(stress, ufl.grad(ufl.TestFunction(part.space))) * ufl.dx)
    part.load = fem.assemble_vector(pull).array
    _, solution = solved(part, held(part, rollers=(0, 1, 2)))
    assert solution.x.array.reshape(-1, 3) == pytest.approx(part.local * [1, -0.3, -0.3] @ AXES, abs=2e-6)


@pytest.mark.parametrize("degree", [2, 3])
def test_bending_agrees_with_scipy(degree, is_direct, backend):
    part = bar((6, 2, 2), degree=degree)
    free = held(part, clamped=True, rollers=[1])
    system, solution = solved(part, free, backend)
    assert system.is_direct == is_direct and system.cycles < 25
    assert error(part, free, solution) < 1e-9


def test_forms_add_up(is_direct):
    part = bar((4, 2, 2))
    springs = ufl.dot(ufl.TrialFunction(part.space), ufl.TestFunction(part.space)) * ufl.ds
    part.forms += [compile_form(springs), compile_form(part.stiffness)]
    part.stiffness = 2 * part.stiffness + springs
    assert error(part, held(part), solved(part, None)[1]) < 1e-8


def test_multigrid_takes_a_stiffness_that_is_only_a_form(iterative):
    part = bar((4, 2, 2))
    part.forms = [compile_form(part.stiffness)]
    system, solution = solved(part, free := held(part, clamped=True, rollers=[1]))
    assert not system.is_direct and system.cycles < 25 and error(part, free, solution) < 1e-9


def test_a_smoother_that_amplifies_errors_is_mended_without_a_factorisation(iterative, monkeypatch):
    monkeypatch.setattr(smoother, "_LANCZOS_STEPS", 1)
    part = bar((4, 2, 2))
    system, solution = solved(part, free := held(part, clamped=True))
    assert not system.is_direct and system.cycles < 30 and error(part, free, solution) < 1e-9


def test_a_drifting_matrix_needs_ever_fewer_cycles(iterative):
    part, cycles = bar(), []
    free = held(part, clamped=True)
    system, solution = solved(part, free)
    for step in range(10):
        part.lame.value[0] *= 1 + 0.3 * 0.7**step
        part.moduli[:] = moduli_of(*part.lame.value)
        system.assemble()
        system.solve([part.load], [solution], TOLERANCE)
        cycles.append(system.cycles)
    assert not system.is_direct and cycles[-1] < cycles[0] / 2
    assert error(part, free, solution) < 1e-9


@pytest.mark.parametrize("guess", [np.nan, 1e12, 0])
def test_any_guess_and_any_size_of_load(guess, is_direct, backend):
    part = bar((4, 2, 2))
    system, solution = solved(part, free := held(part, clamped=True), backend)
    for factor in (1e-50, 1e50, 1):
        solution.x.array[:] = guess
        system.solve([factor * part.load], [solution], TOLERANCE)
        solution.x.array[:] /= factor
        assert error(part, free, solution) < 1e-8
    system.solve([0 * part.load], [solution], TOLERANCE)
    assert not solution.x.array.any()


@pytest.mark.parametrize("count", [1, 3])
def test_a_thin_wall_is_iterated_with_rotations_on_the_coarse_level(count, iterative):
    part = bar((6, 6, 1), (4, 4, 0.1), degree=3)
    springs = 1e-4 * ufl.dot(ufl.TrialFunction(part.space), ufl.TestFunction(part.space)) * ufl.ds
    part.stiffness += springs
    system = create_system("native", [*part.forms, compile_form(springs)], free := held(part, True, rollers=[1]))
    solutions = [fem.Function(part.space) for _ in range(count)]
    system.solve([np.roll(part.load, shift) for shift in range(count)], solutions, TOLERANCE)
    assert system.preconditioner.is_multigrid and not system.preconditioner.can_gain_rotations
    assert error(part, free, solutions[0]) < 1e-7


@pytest.mark.parametrize("is_thin", [True, False])
def test_a_struggling_iteration_gives_way_to_a_factorisation(is_thin, iterative, backend):
    wall = {"native": 0.02, "petsc": 0.04}[backend]  # only the first has rotations on its coarse level
    part = bar((5, 5, 1), (4, 4, wall), poisson=0.45) if is_thin else bar(poisson=0.49998)
    system, solution = solved(part, free := held(part, clamped=True), backend)
    assert system.is_direct and error(part, free, solution) < 1e-7


def test_algebraic_coarse_level(iterative, monkeypatch):
    monkeypatch.setattr(coarse, "LARGEST_FACTORISED", 0)
    monkeypatch.setitem(coarse.ALGEBRAIC_MULTIGRID, "pc_gamg_coarse_eq_limit", 50)
    part = bar((12, 3, 3))
    system, solution = solved(part, free := held(part, clamped=True, rollers=[1]))
    assert not system.is_direct and system.cycles < 40 and error(part, free, solution) < 1e-9


@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "cholesky"},
        {"pc_type": "lu", "pc_factor_mat_solver_type": "superlu_dist"},
        {"pc_type": "gamg"},
        {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-3},
    ],
)
def test_petsc_options_take_over(options, backend):
    part = bar((4, 2, 2))
    system, solution = solved(part, free := held(part, clamped=True), backend, petsc_options=options)
    assert (system.cycles > 2) == (options["pc_type"] in ("gamg", "jacobi")) and error(part, free, solution) < 1e-8
    assert not PETSc.Options("beztet_").hasName("pc_type")


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"pc_tpye": "lu"}, InputError, "pc_tpye"),
        ({"pc_type": "magic"}, InputError, "magic"),
        ({"ksp_type": "cg", "pc_type": "none", "ksp_max_it": 2}, SolverError, "failed"),
    ],
)
def test_bad_petsc_options(options, kind, cause):
    part = bar((4, 2, 2))
    with pytest.raises(kind, match=cause):
        solved(part, held(part, clamped=True), petsc_options=options)


def test_impossible_systems_are_refused(is_direct, backend):
    part = bar((4, 2, 2))
    with pytest.raises(SolverError, match="3 of the rigid motions"):
        solved(part, held(part, rollers=[0]), backend)
    part.load[-1] = np.inf
    with pytest.raises(SolverError, match="not finite"):
        solved(part, held(part, clamped=True), backend)
    part.load[-1] = 0
    for lame in ([1, 0], [-1.2, 1], [1, -1], [np.nan, 1]):
        part.lame.value, part.moduli[:] = lame, moduli_of(*lame)
        with pytest.raises(SolverError):
            solved(part, held(part, clamped=True), backend)


def block_errors(count):
    """Of loads that differ in size by 1e12, among them one twice, and none at all. The others are solved one by one."""
    preconditioner._SMALLEST_ITERATED, smallest = 0, preconditioner._SMALLEST_ITERATED
    part = bar((6, 2, 2))
    free, places = held(part, clamped=True, rollers=[1]), part.local[: len(part.load) // 3].ravel()
    loads = [10.0 ** (3 * (wave % 5) - 6) * part.load * np.cos(wave * places) for wave in range(count - 2)]
    loads += [loads[0], 0 * part.load]
    system, alone = (
        create_system("native", part.forms, free),
        create_system("native", part.forms, free, petsc_options={"pc_type": "lu"}),
    )
    preconditioner._SMALLEST_ITERATED = smallest
    solutions, expected = [fem.Function(part.space) for _ in loads], fem.Function(part.space)
    system._solve_one, errors = None, []  # a block that fails would fall back on this
    system.solve(loads, solutions, TOLERANCE)
    for load, solution in zip(loads, solutions, strict=True):
        alone.solve([load], [expected], TOLERANCE)
        misses = [np.abs(values).max() for values in (solution.x.array - expected.x.array, expected.x.array)]
        miss, size = np.max(MPI.COMM_WORLD.allgather(misses), axis=0)
        errors.append(miss / (size or 1))
    return max(errors)


@pytest.mark.parametrize(("count", "ranks"), [(3, 1), (19, 1), (4, 3)])
def test_loads_that_are_solved_together_agree_with_a_factorisation(count, ranks, on_ranks):
    assert (block_errors(count) if ranks == 1 else on_ranks(ranks, block_errors, count)) < 1e-7


def answers(bars):
    found = []
    for cells, degree, sides in bars:
        part = bar(cells, sides, degree)
        system, solution = solved(part, held(part, clamped=True, rollers=[1]))
        found += [system.is_direct, la.norm(solution.x)]
    return found


STOUT, THIN = (4, 1, 1), (4, 4, 0.15)


@pytest.mark.parametrize(
    ("ranks", "bars"),
    [(2, [((4, 2, 2), 2, STOUT), ((6, 3, 3), 3, STOUT)]), (3, [((1, 1, 1), 1, STOUT), ((7, 7, 1), 3, THIN)])],
)
def test_ranks_agree(on_ranks, ranks, bars):
    assert on_ranks(ranks, answers, bars) == pytest.approx(answers(bars), rel=1e-9)


def answers_by_mumps(bars):
    with mock.patch.object(substructures, "_LARGEST_INTERFACE", 0):
        return answers(bars)


def test_a_large_interface_is_left_to_mumps_with_the_same_answer(on_ranks):
    bars = [((4, 2, 2), 1, STOUT), ((6, 3, 3), 3, STOUT)]
    assert on_ranks(2, answers_by_mumps, bars) == pytest.approx(answers(bars), rel=1e-9)


def petsc_objects_left():
    """How many solvers of dropped systems PETSc still holds, while the ranks collect garbage out of step."""
    references = []
    for turn in range(6):
        part = bar((2, 1, 1))
        system, _ = solved(part, held(part, clamped=True))
        references.append(system.preconditioner._inverse._inverse.solver._ksp.getOperators()[0])
        system.cycle = system
        if turn % 2 == MPI.COMM_WORLD.rank:
            gc.collect()
    del system
    gc.collect()
    solved(part, held(part, clamped=True))
    return sum(matrix.getRefCount() > 1 for matrix in references)


def test_dropped_systems_are_freed_in_parallel(on_ranks):
    assert on_ranks(2, petsc_objects_left) == 0


@pytest.mark.parametrize(("rate", "overrun"), [(0.9, 0), (0.82, 1), (0.5, -1)], ids=["far", "near", "within"])
def test_a_search_passes_its_limit_only_if_it_is_about_to_converge(rate, overrun):
    gains, allowed = [1.0], 2e-11
    while remaining_error(gains) > allowed and may_go_on(gains, allowed, most=100, grace=50):
        gains.append(gains[-1] * rate)
    assert np.sign(len(gains) - 100) == overrun
    assert (remaining_error(gains) <= allowed) == (rate < 0.9)
