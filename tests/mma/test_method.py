import io

import numpy as np
import pytest
from scipy import optimize
from scipy.interpolate import BSpline

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.mma import MMA, Settings, minimize

PLAIN = Settings(conservative=False, move=1)
SPAN = (np.arange(2000) + 0.5) / 2000


def with_gradients(function):
    return lambda x: (function(x), np.array([function(x + 1e-30j * e).imag * 1e30 for e in np.eye(len(x))]).T)


@with_gradients
def cantilever(x):
    return np.array([0.0624 * x.sum(), np.sum([61, 37, 19, 7, 1] / x**3) - 1])


@with_gradients
def truss(x):
    stresses = 0.124 * (8 / x[0] + np.array([1, -1]) / (x[0] * x[1]))
    return np.sqrt(1 + x[1] ** 2) * np.append(x[0], stresses) - [0, 1, 1]


@with_gradients
def balls(x):
    return np.array([x @ x, np.sum((x - [5, 2, 1]) ** 2) - 9, np.sum((x - [3, 4, 3]) ** 2) - 9])


def splines(count):
    return BSpline.design_matrix(SPAN, np.r_[0, 0, np.linspace(0, 1, count - 1), 1, 1], 2).toarray()


def stiffest_beam(count):
    """Tip deflection of a Bernoulli beam, at a mean height of 6."""
    basis, weights = splines(count), 3 * 6**3 * (1 - SPAN) ** 2 / len(SPAN)

    def function(x):
        h = basis @ x
        return np.array([weights @ h**-3, h.mean() / 6 - 1]), np.array([-3 * weights / h**4 @ basis, basis.mean(0) / 6])

    return function


def lightest_beam(count, p=20):
    """Mean height, with a p-norm of the bending stress."""
    basis = splines(count)

    def function(x):
        h = basis @ x
        stress = 64 * (1 - SPAN) / h**2
        norm = np.mean(stress**p) ** (1 / p)
        slope = -2 * norm * (stress / norm) ** p / h @ basis / len(SPAN)
        return np.array([h.mean() / 8, norm - 1]), np.array([basis.mean(0) / 8, slope])

    return function


def advance(method, function, x, iterations):
    objectives = []
    for _ in range(iterations):
        trial = method.step(x, *function(x))
        while trial is not None:
            x, trial = trial, method.retry(trial, function(trial)[0])
        objectives.append(function(x)[0][0])
    return x, np.array(objectives)


@pytest.mark.parametrize("settings", [Settings(), PLAIN])
@pytest.mark.parametrize(
    ("function", "start", "lower", "upper", "optimum", "objective"),
    [
        (cantilever, [5] * 5, 1, 10, [6.0160, 5.3092, 4.4943, 3.5015, 2.1527], 1.339956),
        (cantilever, [1] * 5, 1, 10, [6.0160, 5.3092, 4.4943, 3.5015, 2.1527], 1.339956),
        (truss, [1.5, 0.5], [0.2, 0.1], [4, 1.6], [1.411631, 0.377072], 1.508652),
        (balls, [4, 3, 2], 0, 5, [2.017519, 1.780011, 1.237507], 8.770246),
        (balls, [0, 0, 5], 0, 5, [2.017519, 1.780011, 1.237507], 8.770246),
    ],
)
def test_published_optima(function, start, lower, upper, optimum, objective, settings):
    result = minimize(function, start, lower, upper, settings, tolerance=1e-7)
    assert result.converged and result.evaluations < 45
    assert result.x == pytest.approx(optimum, abs=1e-4)
    assert result.values[0] == pytest.approx(objective, abs=1e-6)


def test_plain_steps_follow_svanbergs_formulas():
    method = MMA([0], [10], Settings(0.2, 0.65, 1.05, theta=0.1, move=1, conservative=False))
    x = np.array([5.0])
    for slope, reach in [(-1, 2), (-1, 2), (1, 2.1), (1, 2.1 * 0.65)]:
        trial = method.step(x, [0], [[slope]])
        assert trial - x == pytest.approx(-slope * 0.9 * reach, abs=1e-12)
        assert method.retry(trial, [1e9]) is None
        x = trial


def test_stiffest_beam_has_heights_that_go_with_the_root_of_the_moment():
    result = minimize(stiffest_beam(300), np.full(300, 6.0), 0.1, 12, tolerance=1e-4)
    assert result.converged and result.evaluations < 60
    assert splines(300) @ result.x == pytest.approx(9 * np.sqrt(1 - SPAN), abs=0.05)
    assert result.values[0] == pytest.approx(16 / 27, rel=1e-5)


@pytest.mark.parametrize("start", [9.0, 3.0])
def test_stress_limit_is_met_where_slsqp_meets_it(start):
    function = lightest_beam(12)
    result = minimize(function, np.full(12, start), 1, 10, tolerance=1e-5)
    limit = {"type": "ineq", "fun": lambda x: -function(x)[0][1]}
    peer = optimize.minimize(
        lambda x: function(x)[0][0],
        np.full(12, 9.0),
        method="SLSQP",
        bounds=[(1, 10)] * 12,
        constraints=limit,
        tol=1e-12,
    )
    assert result.converged and result.evaluations < 60
    assert result.values == pytest.approx([peer.fun, 0], abs=1e-6)


def test_curved_valley_without_constraints():
    result = minimize(lambda x: (optimize.rosen(x), optimize.rosen_der(x)), [-1.2, 1], -2, 2, tolerance=1e-8)
    assert result.converged and result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_linear_programs_with_repeated_constraints(seed):
    random = np.random.default_rng(seed)
    rows, limits = random.normal(size=(11, 25)), np.append(0, random.random(10))
    rows[2], limits[2] = rows[1], limits[1]
    result = minimize(lambda x: (rows @ x - limits, rows), random.uniform(-1, 1, 25), -1, 1, tolerance=1e-8)
    assert result.converged
    assert result.values[0] == pytest.approx(optimize.linprog(rows[0], rows[1:], limits[1:], bounds=(-1, 1)).fun)


def test_impossible_constraint_ends_at_the_least_violation():
    result = minimize(lambda x: ([x.sum(), 5 - x.sum()], [[1, 1], [-1, -1]]), [0.5, 0.2], 0, 1, max_iterations=15)
    assert not result.converged and result.x.tolist() == [1, 1]


def test_equal_bounds_hold_a_variable():
    result = minimize(lambda x: (x @ x, 2 * x), [3, 2], [3, -1], [3, 4])
    assert result.converged and result.x == pytest.approx([3, 0], abs=1e-6)
    assert MMA([3], [3]).step([3], [1, 1], [[1], [1]]).tolist() == [3]


def test_zero_gradients_give_no_step():
    assert MMA([0, 0], [1, 1]).step([0.3, 0.6], [1, -1], np.zeros((2, 2))) == pytest.approx([0.3, 0.6], abs=1e-9)


def test_undefined_trials_are_shortened():
    def function(x):
        return (np.nan, [np.nan]) if x[0] < 0.5 else ((x[0] - 0.51) ** 2, 2 * (x - 0.51))

    assert minimize(function, [0.6], -10, 10).x == pytest.approx([0.51], abs=1e-6)


def test_shortening_is_remembered():
    method = MMA([0], [1])
    first = method.step([0.9], [0], [[1]])
    short = method.shorten(method.shorten(first))
    assert 0.9 - short == pytest.approx((0.9 - first) / 4)
    assert 0 < short - method.step(short, [0], [[1]]) < (0.9 - first) / 2


def test_a_jump_is_not_taken_for_curvature():
    method = MMA([0], [1])
    method.step([0.5], [0], [[1]])
    assert method.step([0.4999], [0], [[0.9]], jumped=True) == pytest.approx(MMA([0], [1]).step([0.4999], [0], [[0.9]]))


def test_units_do_not_change_the_path():
    factors, stretch = np.array([1e-9, 1e7]), np.array([1e3, 1, 1e-3, 1, 50])

    def converted(y):
        values, gradients = cantilever(y / stretch)
        return factors * values, factors[:, None] * gradients / stretch

    other = minimize(converted, 5 * stretch, stretch, 10 * stretch, max_iterations=5)
    result = minimize(cantilever, [5] * 5, 1, 10, max_iterations=5)
    assert other.x / stretch == pytest.approx(result.x, abs=1e-11)
    assert other.optimality == pytest.approx(result.optimality)


@pytest.mark.parametrize("problem", [stiffest_beam, lightest_beam])
def test_noise_does_not_grow(problem):
    function, random = problem(30), np.random.default_rng(0)

    def noisy(x):
        return [exact * (1 + 1e-9 * random.normal(size=exact.shape)) for exact in function(x)]

    paths = [advance(MMA(np.ones(30), np.full(30, 10)), f, np.full(30, 8.0), 30)[1] for f in (function, noisy)]
    assert paths[0] == pytest.approx(paths[1], abs=1e-7)


@pytest.mark.parametrize("settings", [Settings(), PLAIN])
def test_restored_state_continues_bit_for_bit(settings):
    function, (first, second) = lightest_beam(8), [MMA(np.ones(8), np.full(8, 10), settings) for _ in range(2)]
    x, _ = advance(first, function, np.full(8, 8.0), 6)
    np.savez(file := io.BytesIO(), **first.state())
    second.restore(np.load(io.BytesIO(file.getvalue())))
    assert advance(first, function, x, 6)[0].tolist() == advance(second, function, x, 6)[0].tolist()


def test_optimality_is_the_gain_of_the_linearised_problem():
    method, gradients = MMA([0, 0], [1, 1]), [[-3, -1], [1, 1]]
    assert method.optimality([0.5, 0.5], [0, 0], gradients) == pytest.approx(1 / 4)
    assert method.optimality([1, 0], [0, 0], gradients) < 1e-9
    assert method.optimality([1, 0.2], [0, 0.2], gradients) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: MMA([1], [0]), "lower bound above"),
        (lambda: MMA([0], [np.inf]), "finite bounds"),
        (lambda: MMA([0, 0], [1]), "one length"),
        (lambda: MMA([0], [1]).step([2], [0], [[1]]), "within their bounds"),
        (lambda: MMA([0], [1]).step([0], [np.nan], [[1]]), "not finite"),
        (lambda: MMA([0], [1]).step([0], [0, 0], [[1]]), "gradients"),
        (lambda: MMA([0], [1]).shorten([0]), "step"),
        (lambda: Settings(theta=1), "theta"),
        (lambda: Settings(move=0), "move"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
