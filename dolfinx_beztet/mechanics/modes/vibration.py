"""Natural frequencies ω / 2π, of the part at rest or under a load case: (K + K_σ) x = ω² M x.

K is the stiffness, K_σ what the load case adds to it, M the mass and x the mode. It is solved for the largest μ = 1 /
ω² of M x = μ (K + K_σ) x, without the rigid motions.
"""

import numpy as np
from dolfinx import fem

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.mechanics.modes.spectrum import MARGIN, Ranked, Spectrum, WholeSpectrum, mode_accuracy
from dolfinx_beztet.mechanics.problems.prestress import Mass, Prestress, as_function
from dolfinx_beztet.mechanics.problems.stiffness import Stiffness

# How many modes above the wanted one are watched, so that one coming down is met in time.
_WATCHED = 3
_ROUGH = 0.1  # of its distance from the wanted modes, as the error of one that other families have pushed out


class _Family(Spectrum):
    """The lowest modes of one family, without the rigid ones. A is the mass, and μ is 1 / ω²."""

    def __init__(self, bezier: BezierMesh, stiffness: Stiffness, mass: Mass, preload: Prestress | None) -> None:
        super().__init__(bezier, stiffness, preload)
        self._mass = mass

    def _a(self, vector: np.ndarray) -> np.ndarray:
        return self._mass.multiply(vector)

    def _a_gradient(self, modes: np.ndarray, factors: np.ndarray) -> np.ndarray:
        pairs = zip(modes, factors, strict=True)
        return np.sum([factor * self._mass.shape_gradient(mode, mode) for mode, factor in pairs], axis=0)

    def solve(self, count: int, highest: float) -> np.ndarray:
        """So many frequencies. Those above `highest` are rough."""
        free = self.stiffness.free[: self._size // 3]
        most = round(float(total(self._comm, np.einsum("nii->", free)))) // 4
        if not 1 <= count <= most:
            raise InputError(f"This mesh can give 1 to {most} modes, not {count}. Ask for fewer, or refine it.")
        least = (2 * np.pi * highest) ** -2
        accuracy = mode_accuracy(self._bezier)

        def search() -> float:
            self._search(count, lambda values, _: np.maximum(accuracy * values, _ROUGH * (least - values)))
            return max((1 + MARGIN) * self._eigenvalues[-1], least)

        self._search_all(search)
        return self._eigenvalues**-0.5 / (2 * np.pi)

    def shape(self, index: int) -> fem.Function:
        return as_function(self._bezier, self._modes[index] / np.sqrt(self._eigenvalues[index]))

    def log_gradient(self, shares: np.ndarray) -> np.ndarray:
        return self._eigenvalue_gradient(-shares / 2)


class Vibration(WholeSpectrum[_Family]):
    """The whole part's lowest modes, on the present shape."""

    def __init__(self, bezier: BezierMesh, stiffness: Stiffness, mass: Mass, preload: Prestress | None) -> None:
        super().__init__(bezier, [_Family(bezier, family, mass, preload) for family in stiffness.families()])
        self._revision = -1

    def frequencies(self, count: int) -> np.ndarray:
        if self._revision != self.bezier.revision or not 1 <= count <= len(self.levels):
            wanted = max(count, len(self.levels)) if count > 0 else count
            found, highest = {}, np.inf
            for family in self._lowest_first():
                found[family] = family.solve(wanted, highest)
                highest = np.sort(np.concatenate(list(found.values())))[wanted - 1]
            self._merge([found[family] for family in self._families])
            self._revision = self.bezier.revision
        return self.levels[:count].copy()

    def shapes(self, count: int) -> list[fem.Function]:
        """The modes, of unit mass."""
        self.frequencies(count)
        return [family.shape(index) for family, index in self._order[:count]]


class Frequency(Ranked):
    def __init__(self, vibration: Vibration, mode: int, lowered: bool, raised: bool) -> None:
        super().__init__([vibration], mode, lowered, raised)
        self._vibration = vibration
        self._count = mode if lowered and not raised else mode + _WATCHED

    def _levels(self) -> list[np.ndarray]:
        return [self._vibration.frequencies(self._count)]

    def warnings(self) -> list[str]:
        warnings = super().warnings() + self._vibration.antisymmetry_warnings("frequency", self._mode)
        return warnings + self._vibration.repetition_warnings("frequency")
