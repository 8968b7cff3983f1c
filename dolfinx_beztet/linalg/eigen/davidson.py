"""The largest eigenvalues of A x = μ B x, each only as exactly as it matters, with no factorisation.

SLEPc converges every wanted mode to one tolerance and gives nothing of the others. Most modes of most load cases
need only be known to lie far from the governing one, which takes a few steps.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.eigen.pencil import Allowed, IndefiniteError, Pencil
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

_SPARE = 2  # Ritz vectors beyond the wanted ones that survive a restart, lest a cluster be cut in two
_ROOM = 14  # for new directions, beyond three for each mode: its present one, its last and its next
_MOST_STEPS = 3000
_DEPENDENT = 1e-7  # the energy of a mix of new directions of unit energy, below which it adds only noise
_CANCELLED = 1e-2  # and below which its products are taken anew
_DOUBT = 10  # times the rounding that shows
_SPURIOUS = 2  # times the part of a residual that is known to be rounding
_CLEARLY_NEGATIVE = 1e-3
_ROUNDING = 1e-16


def largest_modes(
    pencil: Pencil,
    start: np.ndarray,
    count: int,
    allowed: Allowed,
    on_step: Callable[[int], None] = lambda _: None,
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, falling, and their modes (count, size) of unit energy, by Davidson's method. Collective.

    `start` holds at least `count` admissible vectors. A mode's error is the energy norm of its residual, which bounds
    the distance to an eigenvalue. `allowed(eigenvalues, errors)` tells the error at which each may be left.
    That they are the largest is for `missed_mode` to show. `on_step` learns how many modes each step corrects.
    """
    basis = _Basis(pencil, max(3 * count, len(start)) + _ROOM, start.shape[1])
    basis.extend(start)
    errors, is_open, earlier = np.zeros(count), np.ones(count, dtype=bool), np.zeros((0, 0))
    for _ in range(_MOST_STEPS):
        values, mixtures = basis.ritz_pairs()
        if len(values) < count:
            raise SolverError(f"This mesh has too few unknowns for {count} modes. Ask for fewer, or refine it.")
        values, wanted = values[:count], mixtures[:, :count]
        noise, corrections = basis.noise(values, wanted), np.zeros((count, start.shape[1]))
        # An error costs a cycle to measure, so the settled modes are looked at again only when all seem settled.
        for group in (is_open, ~is_open):
            corrections[group], errors[group] = basis.corrections(values[group], wanted[:, group])
            if (is_short := group & (errors > allowed(values, errors) + noise)).any():
                break
        else:
            return values, basis.vectors(wanted)
        on_step(int(is_short.sum()))
        if basis.size + is_short.sum() > basis.room:
            wanted = basis.restart(mixtures[:, : count + _SPARE], earlier)[:, :count]
        is_open, earlier = is_short, wanted[:, is_short]
        if not basis.extend(corrections[is_short]):  # they are all rounding
            return values, basis.vectors(wanted)
    raise SolverError(f"The modes did not converge in {_MOST_STEPS} steps. Check the loads and the supports.")


class _Basis:
    """Vectors that are nearly orthonormal in B, with their products and the pencil's projection on them."""

    def __init__(self, pencil: Pencil, room: int, length: int) -> None:
        self._pencil, self._comm = pencil, pencil.comm
        self.room, self.size = room, 0
        self._rows = np.empty((3, room, length))  # V, A V and B V
        self._projected = np.zeros((3, room, room))  # of A, B and B's diagonal; only the lower triangles count

    def extend(self, block: np.ndarray) -> bool:
        """Add what is new in these vectors, and tell whether there was any."""
        pencil, old = self._pencil, self.size
        block, products = self._orthonormal(block)
        self.size = size = old + len(block)
        self._rows[0, old:size], self._rows[2, old:size] = block, products
        for index in range(old, size):
            self._rows[1, index] = pencil.a(self._rows[0, index])
        images = np.array([self._rows[1, old:size], products, pencil.diagonal * block])
        self._projected[:, old:size, :size] = total(self._comm, images @ self._rows[0, :size].T)
        return size > old

    def _orthonormal(self, block: np.ndarray, may_repeat: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The parts of the vectors that the basis lacks, and their products with B."""
        pencil, (known, _, by_b) = self._pencil, self._rows[:, : self.size]
        gram = self._symmetric()[1]
        for _ in range(2):
            block = block - np.linalg.solve(gram, total(self._comm, by_b @ block.T)).T @ known
        # What rounding leaves of a forbidden motion would grow from step to step.
        block = np.array([pencil.admit(row) for row in block])
        products = np.array([pencil.b(row) for row in block])
        own, overlaps = total(self._comm, products @ block.T), total(self._comm, products @ known.T)
        left = np.linalg.solve(gram, overlaps.T).T  # of the basis in them still, which only the fresh products show
        scales = np.abs(np.where(own.diagonal(), own.diagonal(), 1)) ** -0.5
        energies, mixtures = eigh(scales * (own - left @ overlaps.T) * scales[:, None])
        by_diagonal = scales**2 * total(self._comm, block**2 @ pencil.diagonal)
        blur = _DOUBT * _ROUNDING * max(by_diagonal.sum(), self._symmetric()[2].max(initial=0))
        if blur > _DOUBT:  # rounding is as large as an energy
            raise SingularError(NOT_DEFINITE)
        if energies[0] < -_CLEARLY_NEGATIVE - blur:
            raise IndefiniteError("The stiffness is not positive definite.")
        # The products' asymmetry tells how much of an energy is rounding.
        is_new = energies > _DEPENDENT + _DOUBT * np.abs(scales * (own - own.T) * scales[:, None]).max()
        mixtures = (mixtures[:, is_new] / np.sqrt(energies[is_new])).T * scales
        block = mixtures @ (block - left @ known)
        # A small difference of the products is mostly their rounding, which would stay in every later residual.
        if may_repeat and energies[is_new].min(initial=1) < _CANCELLED:
            return self._orthonormal(block, may_repeat=False)
        return block, mixtures @ (products - left @ by_b)

    def _symmetric(self) -> np.ndarray:
        lower = np.tril(self._projected[:, : self.size, : self.size])
        return lower + np.tril(lower, -1).mT

    def noise(self, values: np.ndarray, mixtures: np.ndarray) -> np.ndarray:
        """The errors that rounding alone may give these pairs."""
        by_diagonal = np.einsum("ik,ij,jk->k", mixtures, self._symmetric()[2], mixtures)
        return _ROUNDING * (np.abs(values) * by_diagonal + np.abs(values).max() * np.sqrt(by_diagonal.max()))

    def ritz_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        values, mixtures = eigh(*self._symmetric()[:2])
        return values[::-1], mixtures[:, ::-1]

    def vectors(self, mixtures: np.ndarray) -> np.ndarray:
        return mixtures.T @ self._rows[0, : len(mixtures)]

    def corrections(self, values: np.ndarray, mixtures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The deflections under these pairs' residuals, and the roots of their energies as far as they are no noise."""
        known, by_a, by_b = self._rows[:, : self.size]
        residuals = mixtures.T @ by_a - (mixtures * values).T @ by_b
        deflections = self._pencil.inverse(residuals)
        errors = np.sqrt(np.abs(total(self._comm, np.einsum("ki,ki->k", deflections, residuals))))
        # Only rounding lets a Ritz pair's residual do work on the basis, and no step can remove that.
        spurious = np.linalg.norm(total(self._comm, residuals @ known.T), axis=1)
        return deflections, np.maximum(errors - _SPURIOUS * spurious, 0)

    def restart(self, best: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Keep these mixtures, and give the best in the new basis. The earlier ones keep the search conjugate."""
        earlier = np.pad(earlier, ((0, self.size - len(earlier)), (0, 0)))
        kept = np.linalg.qr(np.hstack([best, earlier]))[0]
        projected = kept.T @ self._symmetric() @ kept
        old, self.size = self.size, kept.shape[1]
        self._projected[:, : self.size, : self.size] = projected
        for rows in self._rows:
            rows[: self.size] = kept.T @ rows[:old]
        return kept.T @ best
