"""PETSc's preconditioned conjugate gradients for K x = b, where K is symmetric and positive definite.

A step along the direction d at the residual r lowers the error's energy e·K e by (z·r)² / d·K d, its gain, where z is
the preconditioned residual. The energy that remains is estimated by continuing the gains as a geometric series. The
iteration stops when that is at most the tolerance squared times x·K x, which takes no further cycle to tell.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.petsc.inverse import lasting
from dolfinx_beztet.linalg.petsc.shells import shell_matrix, use_shell

_REASON = PETSc.KSP.ConvergedReason


@dataclass
class ConjugateGradients:
    """`cycles` counts the calls of `precondition`. One search makes `most_cycles`, and `grace` more if they will do.

    It `is_flexible` for a preconditioner that is itself an iteration. A search `has_broken_down` if it has met a
    negative energy, of K or of the preconditioner.
    """

    multiply: Callable[[np.ndarray], np.ndarray]
    precondition: Callable[[np.ndarray], np.ndarray]
    comm: MPI.Comm
    most_cycles: int
    is_flexible: bool = False
    grace: int = 0
    cycles: int = 0
    has_broken_down: bool = False
    _slope: float = 0.0  # z·r
    _gains: list[float] = field(default_factory=list)

    def improve(self, solution: np.ndarray, residual: np.ndarray, energy: float, tolerance: float) -> bool:
        """In place, from a solution with that energy. Whether the error has reached the relative tolerance."""
        self._gains, self.has_broken_down = [], False

        def test(*_: object) -> int:
            if self.has_broken_down:
                return _REASON.DIVERGED_BREAKDOWN
            allowed = tolerance**2 * (energy + sum(self._gains))
            if self._gains and remaining_error(self._gains) <= allowed:
                return _REASON.CONVERGED_RTOL
            if may_go_on(self._gains, allowed, self.most_cycles, self.grace):
                return _REASON.ITERATING
            return _REASON.DIVERGED_MAX_IT

        comm = lasting(self.comm)
        matrix = shell_matrix(comm, (len(solution),) * 2, 1, self._multiply)
        solver, (change, load) = PETSc.KSP().create(comm), matrix.createVecs()
        solver.setOperators(matrix)
        solver.setType("fcg" if self.is_flexible else "cg")
        solver.setNormType(PETSc.KSP.NormType.NONE)
        solver.setConvergenceTest(test)
        use_shell(solver.pc, 1, self._precondition)
        load.array[:] = residual
        solver.solve(load, change)
        solution += change.array_r
        has_converged = solver.getConvergedReason() > 0 and not self.has_broken_down
        for each in (solver, matrix, change, load):
            each.destroy()
        return has_converged

    def _precondition(self, residuals: np.ndarray, corrections: np.ndarray) -> None:
        corrections[0] = self.precondition(residuals[0])
        self.cycles += 1
        self._slope = float(total(self.comm, corrections[0] @ residuals[0]))
        self.has_broken_down |= not self._slope >= 0

    def _multiply(self, directions: np.ndarray, products: np.ndarray) -> None:
        products[0] = self.multiply(directions[0])
        stiffness = float(total(self.comm, directions[0] @ products[0]))
        self.has_broken_down |= bool(self._slope) and not stiffness > 0
        self._gains.append(self._slope / stiffness * self._slope if stiffness > 0 else 0.0)


def may_go_on(gains: list[float], allowed: float, most: int, grace: int) -> bool:
    """For `most` steps; and for `grace` more, if at its recent pace the error would be `allowed` by then."""
    if len(gains) != most or not grace:
        return len(gains) < most + grace
    now, before = remaining_error(gains), remaining_error(gains[: most // 2])
    return now <= allowed or (now < before and now * (now / before) ** (2 * grace / most) <= allowed)


def remaining_error(gains: list[float]) -> float:
    """The energy of the error, if the gains of the steps go on falling as they have."""
    ratio = min((gains[-1] / gains[0]) ** (1 / len(gains)), 0.99) if gains[0] else 0
    # Slow convergence is uneven, so the longer it has taken, the more of the last steps count.
    return max(gains[-1 - len(gains) // 30 :]) * ratio / (1 - ratio)
