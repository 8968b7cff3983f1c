"""A system with a few springs that each couple many nodes: (K + Bᵀ k B) x = f.

K is a sparse stiffness, each row of B a mean over some nodes, and k the diagonal of the springs' stiffnesses. Bᵀ k B
is dense, so it is never formed. PETSc's conjugate gradients take the preconditioner of K + S, where S spreads like
springs over the same nodes one by one.

A spring that is far stiffer than the part would lock all those nodes, so S has a softer one. The preconditioner M then
leaves that spring's mean to the spring alone:

    M' = Π M Πᵀ + Y k⁻¹ Yᵀ,    Π = I - Y B,    B Y = I,

where B has only such rows, and Y is a smooth displacement round their nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.checks import NOT_FINITE, not_converged
from dolfinx_beztet.linalg.eigen.pencil import Allowed, Pencil
from dolfinx_beztet.linalg.native.conjugate import ConjugateGradients
from dolfinx_beztet.linalg.rounding import rounding_error
from dolfinx_beztet.linalg.system import LinearSystem

_SLOWER = 2  # the cycles that a solve may take, over those of the base


@dataclass(frozen=True)
class Coupling:
    """B, k and S, over the owned entries.

    `is_stiff` marks the springs that are softer in S, and `moves` has a displacement of little energy for each spring.
    """

    rows: sparse.csr_array
    stiffnesses: np.ndarray
    spread: sparse.csr_array
    is_stiff: np.ndarray
    moves: sparse.csr_array


class CoupledSystem(LinearSystem):
    """`base` is the system of K + S, and `coupling` gives the present springs.

    It `is_flexible` if the base's preconditioner may itself be an iteration.
    """

    def __init__(self, comm: MPI.Comm, base: LinearSystem, coupling: Callable[[], Coupling], is_flexible: bool) -> None:
        self._is_flexible = is_flexible
        self._comm, self._base, self._find_coupling = comm, base, coupling

    @property
    def is_direct(self) -> bool:
        return self._base.is_direct

    @property
    def diagonal(self) -> np.ndarray:
        return self._base.diagonal

    def assemble(self) -> None:
        self._base.assemble()
        self._take_coupling()

    def update_springs(self) -> None:
        self._base.update_springs()
        self._take_coupling()

    def _take_coupling(self) -> None:
        self._coupling = coupling = self._find_coupling()
        self._stiff, self._compliances = coupling.rows[coupling.is_stiff], 1 / coupling.stiffnesses[coupling.is_stiff]
        self._moves = coupling.moves[coupling.is_stiff]  # Y is its transpose times the mix
        self._mix = np.linalg.pinv(total(self._comm, (self._stiff @ self._moves.T).toarray()))

    def solve(
        self, loads: Sequence[np.ndarray], solutions: Sequence[fem.Function], tolerance: float, are_summed: bool = False
    ) -> None:
        self.cycles, self.rounding = 0, 0.0
        for load, solution in zip(loads, solutions, strict=True):
            owned = solution.x.array[: len(self.diagonal)]
            owned[:] = self._solve_one(self.project(load.copy()), self.project(owned.copy()), tolerance)
            solution.x.scatter_forward()

    def _solve_one(self, load: np.ndarray, solution: np.ndarray, tolerance: float) -> np.ndarray:
        square, guessed = total(self._comm, [load @ load, solution @ solution])
        if not np.isfinite(square + guessed):
            raise SolverError(NOT_FINITE)
        if not square:
            return np.zeros_like(load)
        product = self._admitted_product(solution) if guessed else np.zeros_like(load)
        work, energy = total(self._comm, np.array([load, product]) @ solution)
        scale = work / energy if energy > 0 else 0.0  # at its best scale a guess is no worse than none
        solution, product = scale * solution, scale * product
        while True:
            most, grace = _SLOWER * self._base.cycles_for(tolerance), self._base.grace()
            search = ConjugateGradients(self._admitted_product, self._cycle, self._comm, most, self._is_flexible, grace)
            residual = load - product
            energy = float(total(self._comm, solution @ (load + residual)))
            has_converged = search.improve(solution, residual, energy, tolerance)
            self.cycles += search.cycles
            if has_converged:
                energy, plain = total(self._comm, np.array([load, self.diagonal * solution]) @ solution)
                self.rounding = max(self.rounding, rounding_error(energy, plain, tolerable=1.0))
                return self.project(solution)
            if not self.strengthen():
                raise not_converged(self.cycles)
            product = self._admitted_product(solution)

    def _admitted_product(self, vector: np.ndarray) -> np.ndarray:
        return self.project(self.multiply(vector))

    def _cycle(self, load: np.ndarray) -> np.ndarray:
        return self.precondition([load])[0]

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        coupling = self._coupling
        forces = coupling.stiffnesses * total(self._comm, coupling.rows @ vector)
        return self._base.multiply(vector) - coupling.spread @ vector + coupling.rows.T @ forces

    def project(self, vector: np.ndarray) -> np.ndarray:
        return self._base.project(vector)

    def precondition(self, loads: Sequence[np.ndarray]) -> np.ndarray:
        if not len(self._compliances):
            return self._base.precondition(loads)
        given = np.reshape([self.project(np.array(load)) for load in loads], (len(loads), len(self.diagonal)))
        forces = self._mix.T @ total(self._comm, self._moves @ given.T)
        found = self._base.precondition(given - (self._stiff.T @ forces).T)
        means = self._compliances[:, None] * forces - total(self._comm, self._stiff @ found.T)
        found += (self._moves.T @ (self._mix @ means)).T
        return np.reshape([self.project(row) for row in found], found.shape)

    def most_cycles(self) -> int:
        return _SLOWER * self._base.most_cycles()

    def strengthen(self) -> bool:
        return self._base.strengthen()

    def largest_modes(
        self, pencil: Pencil, start: np.ndarray, count: int, allowed: Allowed
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._base.largest_modes(replace(pencil, is_preloaded=True), start, count, allowed)
