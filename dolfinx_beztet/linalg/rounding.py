"""The relative rounding error of the energy x·K x, estimated as ε x·D x / x·K x.

K is the matrix, D its diagonal, x a solution and ε = 1e-16. Where x·K x is far below x·D x, it is a small difference of
large terms.
"""

import numpy as np

from dolfinx_beztet.core.errors import SolverError

NOT_DEFINITE = (
    "The system is singular, or not positive definite, as far as rounding can tell. "
    "Check that the supports hold the part, that the material is possible and that no cell is inverted."
)
_UNRESOLVED = 1e-16


class SingularError(SolverError):
    """The matrix is singular as far as rounding can tell. Whoever has posed the problem may know why."""


def rounding_error(energy: float, diagonal_energy: float, tolerable: float) -> float:
    """A rough bound on the relative error of the energy. Raises SingularError beyond `tolerable`."""
    if not tolerable * energy > _UNRESOLVED * diagonal_energy:
        raise SingularError(NOT_DEFINITE)
    return _UNRESOLVED * diagonal_energy / energy


def orthonormalising(products: np.ndarray) -> np.ndarray:
    """The mix of some vectors that makes them orthonormal, from their scalar products."""
    values, mixes = np.linalg.eigh((products + products.T) / 2)
    if not values[0] > 0:
        raise SingularError(NOT_DEFINITE)
    return (mixes / np.sqrt(values)).T
