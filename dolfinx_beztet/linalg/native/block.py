"""Block conjugate gradients for K X = B, where K is symmetric and positive definite, and B has a load in each column.

A step adds D (Dᵀ K D)⁺ Dᵀ R to X. R are the residuals, and the directions D are the preconditioned residuals, made
K-orthogonal to the last step's. The pseudo-inverse ⁺ drops dependent directions. Each load gains from the
directions of all, and so takes fewer steps than alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.linalg.blas import dgemm

from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.native.conjugate import may_go_on, remaining_error

_DEPENDENT = 1e-10  # the energy of a mix of directions of unit energy, below which it adds only noise


@dataclass
class BlockGradients:
    """Blocks are arrays (k, size). The cycles are counted and limited as in `ConjugateGradients`."""

    multiply: Callable[[np.ndarray], np.ndarray]
    precondition: Callable[[np.ndarray], np.ndarray]
    comm: MPI.Comm
    most_cycles: int
    grace: int = 0
    cycles: int = 0

    def start(self, guesses: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each load the mix of all guesses that is best in energy, and its residual."""
        products = self.multiply(guesses)
        mix = _orthonormalising(self._products(guesses, products))
        shares = mix @ mix.T @ self._products(guesses, loads)
        return shares.T @ guesses, loads - shares.T @ products

    def improve(
        self, solutions: np.ndarray, residuals: np.ndarray, allowed: Callable[[np.ndarray], np.ndarray]
    ) -> bool:
        """In place. `allowed` gives the energy that each error may keep, from what the steps have gained so far."""
        gains: list[np.ndarray] = []
        directions = products = mix = np.empty(0)
        while True:
            corrections = self.precondition(residuals)
            self.cycles += 1
            if gains:
                _add(corrections, directions, -mix @ mix.T @ self._products(products, corrections))
            directions, products = corrections, self.multiply(corrections)
            mix = _orthonormalising(self._products(directions, products))
            steps = mix.T @ self._products(directions, residuals)
            _add(solutions, directions, mix @ steps)
            _add(residuals, products, -mix @ steps)
            gains.append((steps**2).sum(axis=0))
            columns, limits = np.transpose(gains).tolist(), allowed(np.sum(gains, axis=0))
            pairs = list(zip(columns, np.broadcast_to(limits, len(columns)), strict=True))
            if all(remaining_error(column) <= limit for column, limit in pairs):
                return True
            if not all(may_go_on(column, limit, self.most_cycles, self.grace) for column, limit in pairs):
                return False

    def _products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return total(self.comm, first @ second.T)


def _add(target: np.ndarray, block: np.ndarray, mix: np.ndarray) -> None:
    """`target += mix.T @ block`, in one pass."""
    if target.size:
        dgemm(1.0, block.T, mix, 1.0, target.T, overwrite_c=True)


def _orthonormalising(energies: np.ndarray) -> np.ndarray:
    """The mix (k, fewer) of some vectors that is orthonormal in energy, and spans all but their noise."""
    own = energies.diagonal()
    scales = np.divide(1, np.sqrt(np.abs(own)), out=np.zeros(len(own)), where=own > 0)
    values, mixes = np.linalg.eigh(scales[:, None] * (energies + energies.T) / 2 * scales)
    return scales[:, None] * mixes[:, values > _DEPENDENT] / np.sqrt(values[values > _DEPENDENT])
