"""P K P x = P b without a matrix: PETSc's conjugate gradients and multigrid round our loops.

K is the stiffness, b the load, and P the projector on the free directions, on which K is positive definite. A
solution is accepted once the iteration has converged and its true residual r has r·D⁻¹ r ≤ (30 τ)² x·K x, up to
rounding. D is the diagonal of K, and τ the tolerance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.checks import NOT_FINITE, check_supported, not_converged
from dolfinx_beztet.linalg.eigen.davidson import largest_modes
from dolfinx_beztet.linalg.eigen.pencil import Allowed, Pencil
from dolfinx_beztet.linalg.native.block import BlockGradients
from dolfinx_beztet.linalg.native.cells import BilinearForm
from dolfinx_beztet.linalg.native.conjugate import ConjugateGradients
from dolfinx_beztet.linalg.native.history import History
from dolfinx_beztet.linalg.native.operator import Operator
from dolfinx_beztet.linalg.native.preconditioner import Preconditioner
from dolfinx_beztet.linalg.native.ties import TiedOperator, TiedPreconditioner
from dolfinx_beztet.linalg.nodes import Nodes
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError, rounding_error
from dolfinx_beztet.linalg.system import LinearSystem, Springs, Ties

_SOLVES_PER_SEARCH = 2  # whose cycles a search for modes may take, before it is called slow
_MOST_SEARCHES = 6  # in one solve: the first, its repetition, and one after each way to strengthen
_FEWEST_TOGETHER = 3  # two solves gain more from their history than from a block
_MOST_TOGETHER = 8  # the scalar products of more cost more than they save
_MOST_BLOCK_ENTRIES = 4e6  # on each rank: a search keeps about fifteen blocks


class NativeSystem(LinearSystem):
    """The arguments are as for `create_system`."""

    def __init__(
        self,
        forms: Sequence[BilinearForm],
        free: np.ndarray | None,
        nodes: Nodes,
        petsc_options: Mapping[str, Any] | None,
        ties: Ties | None,
        springs: Springs | None,
    ) -> None:
        self.operator = Operator(forms, free, springs) if ties is None else TiedOperator(forms, free, springs, ties)
        self._nodes = nodes
        self.preconditioner = (Preconditioner if ties is None else TiedPreconditioner)(
            self.operator, nodes, petsc_options
        )
        self._is_flexible = bool(petsc_options)
        self._history = History(self.operator)
        self._is_assembled = False

    @property
    def is_direct(self) -> bool:
        return self.preconditioner.is_direct

    @property
    def diagonal(self) -> np.ndarray:
        return self.operator.diagonal

    def assemble(self) -> None:
        self.operator.assemble()
        if not self._is_assembled and not isinstance(self.operator, TiedOperator):
            check_supported(self.operator.comm, self._nodes, self)
        self.preconditioner.update()
        self._history.forget_products()
        self._is_assembled = True

    def update_springs(self) -> None:
        self.operator.update_springs()
        self.preconditioner.update_springs()
        self._history.forget_products()

    def _solve_one(self, b: np.ndarray, x: fem.Function, tolerance: float) -> None:
        operator, self.cycles, self.rounding = self.operator, 0, 0.0
        (load,) = self._block([b])
        square = operator.dot(load, load / operator.diagonal)
        if not np.isfinite(square):
            raise SolverError(NOT_FINITE)
        owned = x.x.array[: operator.size]
        owned[:] = operator.project(self._solve(load, owned, tolerance)) if square else 0
        x.x.scatter_forward()

    def solve(
        self, loads: Sequence[np.ndarray], solutions: Sequence[fem.Function], tolerance: float, are_summed: bool = False
    ) -> None:
        if not self._is_assembled:
            self.assemble()
        roundings = [0.0]
        for group in self._groups(len(solutions)):
            own_loads, own = [loads[index] for index in group], [solutions[index] for index in group]
            if len(group) > 1 and self._solve_block(own_loads, own, tolerance, are_summed):
                roundings.append(self.rounding)
                continue
            for load, x in zip(own_loads, own, strict=True):
                self._solve_one(load, x, tolerance)
                roundings.append(self.rounding)
        self.rounding = max(roundings)

    def multiply(self, vector: np.ndarray) -> np.ndarray:
        return self.operator.unrestricted(vector)

    def project(self, vector: np.ndarray) -> np.ndarray:
        return self.operator.project(vector)

    def most_cycles(self) -> int:
        return self.preconditioner.most_cycles()

    def cycles_for(self, tolerance: float) -> int:
        return self.preconditioner.cycles_for(tolerance)

    def grace(self) -> int:
        return self.preconditioner.grace()

    def strengthen(self) -> bool:
        # The caller cannot tell whether its search has broken down. Slowness is the likelier cause.
        return self.preconditioner.strengthen(has_broken_down=not self.preconditioner.can_gain_rotations)

    def largest_modes(
        self, pencil: Pencil, start: np.ndarray, count: int, allowed: Allowed
    ) -> tuple[np.ndarray, np.ndarray]:
        cycles = 0

        def strengthen_if_slow(corrected: int) -> None:
            nonlocal cycles
            cycles += corrected
            if cycles > _SOLVES_PER_SEARCH * self.most_cycles():
                cycles = 0
                self.strengthen()

        return largest_modes(pencil, start, count, allowed, strengthen_if_slow)

    def precondition(self, loads: Sequence[np.ndarray]) -> np.ndarray:
        found = np.empty((len(loads), self.operator.size))
        for group in self._groups(len(loads), fewest=2):
            found[group] = self.preconditioner(self._block([loads[index] for index in group]))
        return self.operator.project(found)

    def _groups(self, count: int, fewest: int = _FEWEST_TOGETHER) -> list[list[int]]:
        """Which of so many loads go together."""
        fitting = _MOST_BLOCK_ENTRIES * self.operator.comm.size // self.operator.global_size
        widest = min(count, _MOST_TOGETHER, int(fitting))
        if widest < fewest or not self.preconditioner.is_multigrid:
            return [[index] for index in range(count)]
        return [group.tolist() for group in np.array_split(np.arange(count), -(-count // widest))]

    def _block(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        """The admissible part (k, size) of their owned entries."""
        block = np.array([vector[: self.operator.size] for vector in vectors], dtype=float)
        # Twice: of a load that the supports take whole, once leaves only rounding, in every direction.
        return self.operator.project(self.operator.project(block))

    def _solve_block(
        self, loads: Sequence[np.ndarray], xs: Sequence[fem.Function], tolerance: float, are_summed: bool
    ) -> bool:
        """Whether that has done. If not, `xs` are better guesses for single solves, which have more ways to go on."""
        operator, diagonal = self.operator, self.diagonal
        given, guesses = self._block(loads), self._block([x.x.array for x in xs])
        sizes = np.sqrt(self._dots(given, given / diagonal))
        if not np.isfinite(self._dots(guesses, guesses) + sizes).all():
            return False
        sizes[sizes == 0] = 1
        given /= sizes[:, None]
        most = self.preconditioner.cycles_for(tolerance)
        search = BlockGradients(
            operator.__matmul__, self.preconditioner, operator.comm, most, self.preconditioner.grace()
        )
        solutions, residuals = search.start(guesses, given)
        first = self._dots(solutions, given + residuals)

        def scales(energies: np.ndarray) -> np.ndarray:
            return (energies * sizes**2).max() / sizes**2 if are_summed else energies

        has_converged = search.improve(solutions, residuals, lambda gained: tolerance**2 * scales(first + gained))
        self.cycles = search.cycles
        for x, solution, size in zip(xs, operator.project(solutions), sizes, strict=True):
            x.x.array[: operator.size] = size * solution
            x.x.scatter_forward()
        if not has_converged and self.preconditioner.can_gain_rotations:
            self.preconditioner.strengthen()
            return self._solve_block(loads, xs, tolerance, are_summed)
        products = operator @ solutions
        energies, plain = self._dots(solutions, products), self._dots(solutions, diagonal * solutions)
        misses = self._dots(given - products, (given - products) / diagonal)
        if not has_converged or (misses > _allowed_miss(scales(energies), plain, tolerance)).any():
            return False
        self.rounding = max(
            (rounding_error(*pair, 1.0) for pair in zip(energies, plain, strict=True) if pair[1]), default=0.0
        )
        return True

    def _dots(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return total(self.operator.comm, np.vecdot(first, second))

    def _solve(self, load: np.ndarray, guess: np.ndarray, tolerance: float) -> np.ndarray:
        if self.is_direct:
            solution = self.preconditioner(load)
            product = self.operator @ solution
            self.cycles += 1
            if self._is_solved(load, solution, product, tolerance):
                return solution
        else:
            guess = self.operator.project(np.where(np.isfinite(guess), guess, 0))
            solution, product = self._history.improve(guess, load)
        for attempt in range(_MOST_SEARCHES):
            most, grace = self.preconditioner.cycles_for(tolerance), self.preconditioner.grace()
            search = ConjugateGradients(
                self.operator.__matmul__, self.preconditioner, self.operator.comm, most, self._is_flexible, grace
            )
            residual = load - product
            has_converged = search.improve(solution, residual, self.operator.dot(solution, load + residual), tolerance)
            self.cycles += search.cycles
            product = self.operator @ solution
            if has_converged and self._is_solved(load, solution, product, tolerance):
                if not self.is_direct:
                    self._history.remember(solution, product)
                return solution
            if has_converged and not attempt:  # the history's products may only have been a little off
                continue
            if not self.preconditioner.strengthen(search.has_broken_down) and not has_converged:
                break
        if self.is_direct:  # only rounding keeps a factorisation from solving its own matrix
            raise SingularError(NOT_DEFINITE)
        raise not_converged(self.cycles)

    def _is_solved(self, load: np.ndarray, solution: np.ndarray, product: np.ndarray, tolerance: float) -> bool:
        """Whether the true residual bears the solution out, up to what rounding allows."""
        dot, diagonal, residual = self.operator.dot, self.operator.diagonal, load - product
        energy, size = dot(solution, product), dot(solution, diagonal * solution)
        self.rounding = rounding_error(energy, size, tolerable=1.0)
        return dot(residual, residual / diagonal) <= _allowed_miss(energy, size, tolerance)


def _allowed_miss(energy: Any, diagonal_energy: Any, tolerance: float) -> Any:
    """Of a true residual's square over the diagonal."""
    return (30 * tolerance) ** 2 * energy + 1e-26 * diagonal_energy
