"""The problem A x = μ B x, whose largest eigenvalues μ are sought.

A is symmetric, and B is symmetric and positive definite on the admissible vectors. The energy of x is x·B x. The error
of a pair of unit energy is the energy norm of B⁻¹ A x - μ x, which bounds the distance from μ to an eigenvalue.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.core.errors import SolverError

type Map = Callable[[np.ndarray], np.ndarray]
# From the present eigenvalues and their errors, the error at which each may be left.
type Allowed = Callable[[np.ndarray, np.ndarray], np.ndarray]


class IndefiniteError(SolverError):
    """B has a direction of negative energy."""


@dataclass(frozen=True)
class Pencil:
    """Vectors hold the owned entries.

    Attributes:
        a: The product with A.
        b: The product with B.
        inverse: Approximates that of B, for rows of vectors.
        admit: Makes a vector keep the supports, and takes out the rigid motions that they leave.
        diagonal: Of B, roughly.
        comm: The ranks that share the vectors.
        balance: Makes forces do no work on those rigid motions.
        is_preloaded: Whether B is more than the matrix of the linear system, and so may be indefinite.
    """

    a: Map
    b: Map
    inverse: Map
    admit: Map
    diagonal: np.ndarray
    comm: MPI.Comm
    balance: Map = np.asarray
    is_preloaded: bool = False
