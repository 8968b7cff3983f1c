"""A typed formula in x, y and z. It is parsed into arithmetic on arrays, and never executed."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from dolfinx_beztet.core.errors import InputError

type _Jet = tuple[np.ndarray, np.ndarray]  # values (k,) and their gradients (k, 3)
type _Field = Callable[[np.ndarray], _Jet]

_LONGEST = 500  # characters, which bounds how deep a formula can nest
_AXES = ("x", "y", "z")
# Each operation with its partial derivatives, one for each operand.
_OPERATORS: dict[type, tuple[Any, ...]] = {
    ast.Add: (np.add, lambda a, b: 1, lambda a, b: 1),
    ast.Sub: (np.subtract, lambda a, b: 1, lambda a, b: -1),
    ast.Mult: (np.multiply, lambda a, b: b, lambda a, b: a),
    ast.Div: (np.divide, lambda a, b: 1 / b, lambda a, b: -a / b**2),
    ast.Pow: (np.power, lambda a, b: b * a ** (b - 1), lambda a, b: np.log(a) * a**b),
    ast.USub: (np.negative, lambda a: -1),
    ast.UAdd: (np.positive, lambda a: 1),
}
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "sqrt": (np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "exp": (np.exp, np.exp),
    "log": (np.log, np.reciprocal),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda a: -np.sin(a)),
    "tan": (np.tan, lambda a: np.cos(a) ** -2),
    "tanh": (np.tanh, lambda a: np.cosh(a) ** -2),
    "abs": (np.abs, np.sign),
    "atan2": (np.arctan2, lambda a, b: b / (a**2 + b**2), lambda a, b: -a / (a**2 + b**2)),
    "min": (np.minimum, lambda a, b: 1.0 * (a <= b), lambda a, b: 1.0 * (a > b)),
    "max": (np.maximum, lambda a, b: 1.0 * (a >= b), lambda a, b: 1.0 * (a < b)),
}
_GRAMMAR = f"Use numbers, x, y, z, pi, + - * / ^, brackets, and {', '.join(_FUNCTIONS)}."


class Formula:
    """A number, or a text such as "sqrt(x^2 + y^2) + z"."""

    def __init__(self, given: float | str) -> None:
        self._text = " ".join(str(given).split())
        if len(self._text) > _LONGEST:
            raise InputError(f"The formula has {len(self._text)} characters. Shorten it to {_LONGEST}.")
        try:
            tree = ast.parse(self._text.replace("^", "**"), mode="eval")
        except (SyntaxError, ValueError) as error:
            raise InputError(f"The formula {self._text!r} cannot be read. {_GRAMMAR}") from error
        self._field = self._translate(tree.body)

    def __call__(self, points: np.ndarray) -> _Jet:
        """The values (k,) and gradients (k, 3) at points (k, 3)."""
        with np.errstate(all="ignore"):
            values, gradients = self._field(points)
        if not np.isfinite(values).all():
            place = ", ".join(f"{value:.4g}" for value in points[~np.isfinite(values)][0])
            raise InputError(f"The formula {self._text!r} has no finite value at ({place}). Give it one there.")
        return values, gradients

    def _translate(self, node: ast.expr) -> _Field:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _number(float(str(value)))  # by its text, a huge integer is infinite and no overflow
            case ast.Name(id="pi"):
                return _number(np.pi)
            case ast.Name(id=name) if name in _AXES:
                axis = np.eye(3)[_AXES.index(name)]
                return lambda points: (points @ axis, np.broadcast_to(axis, points.shape))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _applied(_OPERATORS[type(operator)], [self._translate(left), self._translate(right)])
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _applied(_OPERATORS[type(sign)], [self._translate(operand)])
            case ast.Call(ast.Name(id=name), operands, []) if len(_FUNCTIONS.get(name, ())) == len(operands) + 1:
                return _applied(_FUNCTIONS[name], [self._translate(operand) for operand in operands])
        raise InputError(f"In the formula {self._text!r}, {ast.unparse(node)!r} is not understood. {_GRAMMAR}")


def _number(value: float) -> _Field:
    return lambda points: (np.full(len(points), value), np.zeros_like(points))


def _applied(rule: tuple[Any, ...], operands: list[_Field]) -> _Field:
    operation, *partials = rule

    def field(points: np.ndarray) -> _Jet:
        values, gradients = zip(*[operand(points) for operand in operands], strict=True)
        chain = np.array([partial(*values) * slope.T for partial, slope in zip(partials, gradients, strict=True)])
        # Where there is no slope, as at the tip of sqrt(x^2 + y^2), zero is as good as any.
        return operation(*values), np.where(np.isfinite(chain), chain, 0).sum(axis=0).T

    return field
