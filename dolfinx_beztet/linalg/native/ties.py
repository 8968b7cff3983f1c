"""Nodes that are tied together, as those of a rigid face are: they count as held, but for a few joint motions.

K x = b is solved in the range of the projector P + Q Qᵀ, where P projects on the free directions and the orthonormal
columns of Q are the joint motions. The preconditioner is M + Z Zᵀ. M is that of K with the tied nodes held, and the
columns of Z are the joint motions, extended to the free nodes with nearly least energy, with Zᵀ K Z = I.
"""

from collections.abc import Callable, Sequence

import numpy as np
from dolfinx import la

from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.native.conjugate import ConjugateGradients
from dolfinx_beztet.linalg.native.matrix import BilinearForm, BlockMatrix
from dolfinx_beztet.linalg.native.preconditioner import Preconditioner
from dolfinx_beztet.linalg.rounding import orthonormalising

# A pass relaxes the followers until a thousandth of their energy is left to gain; a slender part needs several.
_PASS_TOLERANCE, _MOST_PASSES = 0.03, 8
_SETTLED = 0.5  # of its energy, which every mix of the followers keeps in the last pass


class TiedMatrix(BlockMatrix):
    """The matrix on the free directions and the joint `motions` (k, size). It multiplies admissible vectors only."""

    def __init__(self, forms: Sequence[BilinearForm], free: np.ndarray | None, ties: Callable[[], np.ndarray]) -> None:
        super().__init__(forms, free)
        self._ties = ties
        self.motions = np.zeros((0, self.size))  # orthonormal

    def assemble(self) -> None:
        super().assemble()
        motions = self._ties()
        self.motions = orthonormalising(total(self.comm, motions @ motions.T)) @ motions

    def project(self, vector: np.ndarray) -> np.ndarray:
        joint = total(self.comm, self.motions @ vector) @ self.motions
        vector[:] = super().project(vector) + joint
        return vector

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        return self.project(self.unrestricted(vector))

    def multiply_bundle(self, bundle: la.Vector) -> np.ndarray:
        """The vectors may be those of an earlier shape, and are first made admissible in place."""
        vectors = bundle.array.reshape(-1, self._width)[: self.size].T
        for vector in vectors:
            vector[:] = self.project(vector.copy())
        return np.column_stack([self @ vector for vector in vectors])


class TiedPreconditioner(Preconditioner):
    """That of the matrix with the tied nodes held, plus an exact solve for the followers.

    A follower is a joint motion together with the deformation that it causes. It need not be exact, and the
    previous shape's is a good start.
    """

    _matrix: TiedMatrix
    _followers: np.ndarray | None = None  # (k, size), orthonormal in energy

    @property
    def takes_blocks(self) -> bool:
        return False

    def update(self, thoroughly: bool = False) -> None:
        super().update(thoroughly)
        matrix = self._matrix
        followers = matrix.motions.copy() if self._followers is None else self._followers
        for follower in followers:
            matrix.project(follower)
        search = ConjugateGradients(self._multiply_held, self._solve_held, matrix.dot, self.patience())
        for passes in range(_MOST_PASSES + 1):
            forces = np.array([matrix.unrestricted(follower) for follower in followers])
            energies = total(matrix.comm, forces @ followers.T)
            mix = orthonormalising(energies)
            self._followers = followers = mix @ followers
            if passes == _MOST_PASSES or (passes and np.linalg.eigvalsh(energies)[0] > _SETTLED):
                break
            for follower, force in zip(followers, mix @ forces, strict=True):
                search.improve(follower, -matrix.restriction.project(force), 1.0, _PASS_TOLERANCE)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        assert self._followers is not None
        return self._solve_held(load) + total(self._matrix.comm, self._followers @ load) @ self._followers

    def _multiply_held(self, vector: np.ndarray) -> np.ndarray:
        return BlockMatrix.__matmul__(self._matrix, vector)

    def _solve_held(self, load: np.ndarray) -> np.ndarray:
        project = self._matrix.restriction.project
        return project(super().__call__(project(load.copy())))
