"""The test that a search for the largest eigenvalues of A x = μ B x has missed none, with no factorisation.

A small residual shows that a mode is near some eigenvalue, not that none is larger. If k modes are known above a level,
no further eigenvalue exceeds it where S = B - A / level is positive definite on their complement (Courant-Fischer).

Conjugate gradients on S decide that. While every direction has a positive energy, all roots of the residual's
polynomial are positive, so the residual's part along an eigenvector of negative energy cannot shrink. A random load has
a part of about 1 or more along each. So the iteration meets a direction of negative energy before it can converge.
"""

import numpy as np

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.eigen.pencil import Pencil

# The last residual's norm. Only a mode on which the random load happens to do less work than this can be missed.
_HIDDEN = 1e-5


class UndecidedError(SolverError):
    """The test needs more steps, or a better preconditioner."""


def missed_mode(pencil: Pencil, level: float, values: np.ndarray, modes: np.ndarray, steps: int) -> np.ndarray | None:
    """A vector that shows one more eigenvalue above `level` than `values` has, or None if there is none. Collective.

    `values` and `modes` are Ritz pairs, as `largest_modes` gives them. They may be rough.
    """
    comm, size = pencil.comm, modes.shape[1]
    known = modes[values >= level]
    duals = np.reshape([pencil.b(mode) for mode in known], known.shape)
    duals = np.linalg.solve(total(comm, duals @ known.T), duals)
    # S is nearly singular along the modes just below the level, which the preconditioner makes up for.
    is_near = (values > 0) & (values < level)
    near, gains = modes[is_near], values[is_near] / (level - values[is_near])

    def without_known(forces: np.ndarray) -> np.ndarray:
        return forces - total(comm, known @ forces) @ duals

    def precondition(forces: np.ndarray) -> np.ndarray:
        deflection = pencil.inverse(forces[None])[0] + (gains * total(comm, near @ forces)) @ near
        return deflection - total(comm, duals @ deflection) @ known

    noise = np.random.default_rng(comm.rank).normal(size=size)
    residual = without_known(np.sqrt(pencil.diagonal) * noise)
    direction, previous = np.zeros(size), np.inf
    for _ in range(steps):
        correction = precondition(residual)
        square = float(total(comm, residual @ correction))
        if abs(square) < _HIDDEN**2:
            return None
        if not square > 0:
            break
        direction, previous = correction + square / previous * direction, square
        product = without_known(pencil.b(direction) - pencil.a(direction) / level)
        energy = total(comm, direction @ product)
        if energy <= 0:
            return direction
        residual -= square / energy * product
    raise UndecidedError(
        "It could not be shown that the lowest mode has been found. Check the loads and the supports, "
        "and drop any PETSc options."
    )
