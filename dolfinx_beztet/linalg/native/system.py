"""P K P x = P b by our own loops: conjugate gradients with multigrid, started from earlier solutions.

K is the symmetric matrix, b the load, and P the projector on the free directions, on which K is positive definite. A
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
from dolfinx_beztet.linalg.native.conjugate import ConjugateGradients
from dolfinx_beztet.linalg.native.history import History
from dolfinx_beztet.linalg.native.matrix import BilinearForm, BlockMatrix
from dolfinx_beztet.linalg.native.preconditioner import Preconditioner
from dolfinx_beztet.linalg.native.ties import TiedMatrix, TiedPreconditioner
from dolfinx_beztet.linalg.nodes import Nodes
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError, rounding_error
from dolfinx_beztet.linalg.system import LinearSystem, Ties

_COLUMNS = (4, 8, 16)  # of a block: the processor's vectors hold that many
_STEPS_PER_CYCLE = 2  # that a search for modes may take, against the cycles of a solve, before it is called slow
_FEWEST_TOGETHER = 3  # two solves gain more from their history than from a block
_MOST_BLOCK_ENTRIES = 5e6  # a search keeps about ten blocks, which should not outgrow the matrix of a large mesh


class NativeSystem(LinearSystem):
    """The arguments are as for `create_system`."""

    def __init__(
        self,
        forms: Sequence[BilinearForm],
        free: np.ndarray | None,
        nodes: Nodes,
        petsc_options: Mapping[str, Any] | None,
        ties: Ties | None,
    ) -> None:
        self.matrix = BlockMatrix(forms, free) if ties is None else TiedMatrix(forms, free, ties)
        self._nodes = nodes
        self.preconditioner = (Preconditioner if ties is None else TiedPreconditioner)(
            self.matrix, self._nodes, petsc_options, is_bold=self.matrix.comm.size > 1
        )
        self._history = History(self.matrix)
        self._is_assembled = False

    @property
    def is_direct(self) -> bool:
        return self.preconditioner.is_direct

    @property
    def diagonal(self) -> np.ndarray:
        return self.matrix.diagonal

    def assemble(self) -> None:
        self.matrix.assemble()
        if not self._is_assembled and not isinstance(self.matrix, TiedMatrix):
            check_supported(self.matrix.comm, self._nodes, self.diagonal, self._resistance)
        self.preconditioner.update()
        self._history.forget_products()
        self._is_assembled = True

    def _resistance(self, motions: np.ndarray) -> np.ndarray:
        bundle, vectors = self.matrix.bundle()
        vectors[:, :6] = motions
        return self.matrix.multiply_bundle(bundle)[:, :6]

    def _solve_one(self, b: np.ndarray, x: fem.Function, tolerance: float) -> None:
        matrix, self.cycles, self.rounding = self.matrix, 0, 0.0
        load = matrix.project(np.array(b[: matrix.size], dtype=float))
        square = matrix.dot(load, load / matrix.diagonal)
        if not np.isfinite(square):
            raise SolverError(NOT_FINITE)
        owned = x.x.array[: matrix.size]
        owned[:] = matrix.project(self._solve(load, owned, tolerance)) if square else 0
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
        return self.matrix.unrestricted(vector)

    def project(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix.project(vector)

    def patience(self) -> int:
        return self.preconditioner.patience()

    def strengthen(self) -> bool:
        return self.preconditioner.strengthen()

    def largest_modes(
        self, pencil: Pencil, start: np.ndarray, count: int, allowed: Allowed
    ) -> tuple[np.ndarray, np.ndarray]:
        steps = 0

        def hasten() -> None:
            nonlocal steps
            steps += 1
            if steps > _STEPS_PER_CYCLE * self.patience():
                steps = 0
                self.strengthen()

        return largest_modes(pencil, start, count, allowed, hasten)

    def precondition(self, loads: Sequence[np.ndarray]) -> np.ndarray:
        project, found = self.matrix.project, np.empty((len(loads), self.matrix.size))
        for group in self._groups(len(loads)):
            if len(group) == 1:
                found[group] = project(self.preconditioner(project(loads[group[0]].copy())))
            else:
                block = project(self._block([loads[index] for index in group]))
                found[group] = project(self.preconditioner(block)).T[: len(group)]
        return found

    def _groups(self, count: int) -> list[list[int]]:
        """Which of so many loads go together."""
        if count < _FEWEST_TOGETHER or not self.preconditioner.takes_blocks:
            return [[index] for index in range(count)]
        fitting = _MOST_BLOCK_ENTRIES * self.matrix.comm.size / self.matrix.global_size
        widest = max(columns for columns in _COLUMNS if columns <= max(fitting, _COLUMNS[0]))
        return [group.tolist() for group in np.array_split(np.arange(count), -(-count // widest))]

    def _block(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        """Their owned entries side by side, filled up with zeros."""
        block = np.zeros((self.matrix.size, min(columns for columns in _COLUMNS if columns >= len(vectors))))
        block.T[: len(vectors)] = [vector[: self.matrix.size] for vector in vectors]
        return block

    def _solve_block(
        self, loads: Sequence[np.ndarray], xs: Sequence[fem.Function], tolerance: float, are_summed: bool
    ) -> bool:
        """Whether that has done. If not, `xs` are better guesses for single solves, which have more ways to go on."""
        matrix = self.matrix
        given, guesses = self._block(loads), self._block([x.x.array for x in xs])
        sizes = np.sqrt(self._dots(matrix.project(given), given / matrix.diagonal[:, None]))
        if not np.isfinite(self._dots(guesses, guesses) + sizes).all():
            return False
        sizes[sizes == 0] = 1
        given /= sizes
        search = BlockGradients(matrix.multiply_block, self.preconditioner, matrix.comm, self.preconditioner.patience())
        solutions, residuals = search.start(matrix.project(guesses), given)
        first = self._dots(solutions, given + residuals)

        def scales(energies: np.ndarray) -> np.ndarray:
            return (energies * sizes**2).max() / sizes**2 if are_summed else energies

        has_converged = search.improve(solutions, residuals, lambda gained: tolerance**2 * scales(first + gained))
        self.cycles = search.cycles
        for x, solution, size in zip(xs, matrix.project(solutions).T, sizes, strict=False):
            x.x.array[: matrix.size] = size * solution
            x.x.scatter_forward()
        products, diagonal = matrix.multiply_block(solutions), matrix.diagonal[:, None]
        energies, plain = self._dots(solutions, products), self._dots(solutions, diagonal * solutions)
        misses = self._dots(given - products, (given - products) / diagonal)
        if not has_converged or (misses > _allowed_miss(scales(energies), plain, tolerance)).any():
            return False
        self.rounding = max(
            (rounding_error(*pair, 1.0) for pair in zip(energies, plain, strict=True) if pair[1]), default=0.0
        )
        return True

    def _dots(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return total(self.matrix.comm, first.T @ second).diagonal().copy()

    def _solve(self, load: np.ndarray, guess: np.ndarray, tolerance: float) -> np.ndarray:
        if self.is_direct:
            solution = self.preconditioner(load)
            product = self.matrix @ solution
            self.cycles += 1
            if self._is_solved(load, solution, product, tolerance):
                return solution
        else:
            guess = self.matrix.project(np.where(np.isfinite(guess), guess, 0))
            solution, product = self._history.improve(guess, load)
        for attempt in range(5):
            has_converged = self._iterate(load, solution, load - product, tolerance)
            product = self.matrix @ solution
            if has_converged and self._is_solved(load, solution, product, tolerance):
                if not self.is_direct:
                    self._history.remember(solution, product)
                return solution
            if has_converged and not attempt:  # the history's products may only have been a little off
                continue
            if not self.preconditioner.strengthen() and not has_converged:
                break
        if self.is_direct:  # only rounding keeps a factorisation from solving its own matrix
            raise SingularError(NOT_DEFINITE)
        raise not_converged(self.cycles)

    def _iterate(self, load: np.ndarray, solution: np.ndarray, residual: np.ndarray, tolerance: float) -> bool:
        matrix, preconditioner = self.matrix, self.preconditioner
        search = ConjugateGradients(matrix.__matmul__, preconditioner, matrix.dot, preconditioner.patience())
        has_converged = search.improve(solution, residual, matrix.dot(solution, load + residual), tolerance)
        self.cycles += search.cycles
        return has_converged

    def _is_solved(self, load: np.ndarray, solution: np.ndarray, product: np.ndarray, tolerance: float) -> bool:
        """Whether the true residual bears the solution out, up to what rounding allows."""
        dot, diagonal, residual = self.matrix.dot, self.matrix.diagonal, load - product
        energy, size = dot(solution, product), dot(solution, diagonal * solution)
        self.rounding = rounding_error(energy, size, tolerable=1.0)
        return dot(residual, residual / diagonal) <= _allowed_miss(energy, size, tolerance)


def _allowed_miss(energy: Any, diagonal_energy: Any, tolerance: float) -> Any:
    """Of a true residual's square over the diagonal."""
    return (30 * tolerance) ** 2 * energy + 1e-26 * diagonal_energy
