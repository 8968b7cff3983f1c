"""The first guess for K x = b, by Galerkin projection on earlier solutions: x = V (Vᵀ K V)⁺ Vᵀ b.

The columns of V are the caller's guess and the changes that the latest solves made to theirs; ⁺ is the pseudo-inverse.
Of all vectors in their span, x has the least error in the energy norm.
"""

import numpy as np

from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.native.matrix import BlockMatrix


class History:
    """How the latest solves changed their solutions. Along a design path, the next change is nearly a mix of these."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._matrix = matrix
        self._bundle, self._changes = matrix.bundle()
        self._products: np.ndarray | None = None
        self._guess = np.zeros(0), np.zeros(0)  # the latest, at its best scale, and its product
        self._count = 0

    def forget_products(self) -> None:
        """The matrix has changed."""
        self._products = None

    def improve(self, guess: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mix of the guess and the changes that is best in energy, and its product with the matrix. Collective."""
        self._changes[:, 0] = guess
        if self._products is None:
            self._products = self._matrix.multiply_bundle(self._bundle)
        else:
            self._products[:, 0] = self._matrix @ guess
        gram = total(self._matrix.comm, self._changes.T @ self._products)
        factor = self._matrix.dot(guess, load) / gram[0, 0] if gram[0, 0] > 0 else 0.0
        self._guess = guess, product = factor * guess, factor * self._products[:, 0]
        scales = np.divide(1, np.sqrt(np.abs(gram.diagonal())), out=np.zeros(len(gram)), where=gram.diagonal() > 0)
        inverse = np.linalg.pinv(scales[:, None] * (gram + gram.T) / 2 * scales, rcond=1e-11, hermitian=True)
        # Solving for the difference from the guess keeps all the digits that a good guess has.
        mix = scales * (inverse @ (scales * total(self._matrix.comm, (load - product) @ self._changes)))
        return guess + self._changes @ mix, product + self._products @ mix

    def remember(self, solution: np.ndarray, product: np.ndarray) -> None:
        """Keep what became of the latest guess, in place of the oldest change."""
        assert self._products is not None
        column = 1 + self._count % (self._changes.shape[1] - 1)
        self._changes[:, column], self._products[:, column] = solution - self._guess[0], product - self._guess[1]
        self._count += 1
