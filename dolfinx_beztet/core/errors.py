"""Typed refusals and failures. Each message names the cause and the cure."""

from collections.abc import Sequence


class BeztetError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(BeztetError, ValueError):
    """The case, the CAD file or an argument is refused. The command exits with status 2."""


class FormError(InputError):
    """A UFL form holds something that has no meaning on the rational geometry."""


class ShapeError(BeztetError):
    """The design variables describe no valid solid: a face folds, or runs into another."""


class MeshError(BeztetError):
    """No valid mesh of the solid could be made."""


class SolverError(BeztetError):
    """A linear, nonlinear or eigenvalue solve did not reach its tolerance."""


def require_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f'{name} = "{value}" is not understood. Use {" or ".join(map(repr, choices))}.')
