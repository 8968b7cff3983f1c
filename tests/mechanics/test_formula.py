import numpy as np
import pytest

from dolfinx_beztet import InputError
from dolfinx_beztet.statement.formula import Formula

POINTS = np.random.default_rng(0).uniform(0.5, 1.2, (20, 3))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (-7.5, lambda x, y, z: -7.5 + 0 * x),
        ("sqrt(x^2 + y^2) + z", lambda x, y, z: np.hypot(x, y) + z),
        ("-x^2 * 2^-y / 1e-1", lambda x, y, z: -10 * x**2 / 2**y),
        ("(x - 3)**3 + z^y^2", lambda x, y, z: (x - 3) ** 3 + z ** (y * y)),
        ("exp(x) * log(y)\n - tanh(+z)", lambda x, y, z: np.exp(x) * np.log(y) - np.tanh(z)),
        ("sin(pi*x) + cos(y) * tan(z)", lambda x, y, z: np.sin(np.pi * x) + np.cos(y) * np.tan(z)),
        ("max(x, y) - 2*min(y, z) + abs(x - z)", lambda x, y, z: np.fmax(x, y) - 2 * np.fmin(y, z) + abs(x - z)),
        ("atan2(y, x)", lambda x, y, z: np.arctan(y / x)),
    ],
)
def test_values_and_gradients(text, expected):
    values, gradients = Formula(text)(POINTS)
    np.testing.assert_allclose(values, expected(*POINTS.T))
    differences = [expected(*(POINTS + step).T) - expected(*(POINTS - step).T) for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(gradients, np.transpose(differences) / 2e-6, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "2x",
        "r + 1",
        "x.real",
        "print(x)",
        "f()",
        "sqrt(x, y)",
        "x if y else z",
        "x % 2",
        "'1'",
        "True",
        "x\0",
        "-" * 501,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="formula"):
        Formula(text)


@pytest.mark.parametrize("text", ["log(x - 1)", "9^9^9^9", "1" + "0" * 400, "1/0"])
def test_a_value_that_is_not_finite_is_refused(text):
    with pytest.raises(InputError, match="no finite value at"):
        Formula(text)(POINTS)


def test_the_tip_of_a_cone_has_a_finite_gradient():
    np.testing.assert_array_equal(Formula("sqrt(x^2 + y^2) + z")(np.zeros((1, 3)))[1], [[0, 0, 1]])
