"""What a peak is taken of: magnitudes of the fields at a sample, with their derivatives.

A vector u has its length |u|. A stress σ with the deviator s and the principal values σ₁ ≥ σ₂ ≥ σ₃ has von Mises' √(3
s:s / 2), the largest tension max(σ₁, 0), Tresca's σ₁ - σ₃, and the measure that `TsaiHill` defines.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.statement.conditions import Material
from dolfinx_beztet.statement.constants import PAIRS, is_hill_open

_PAIRS = np.array([[-1, 0, 1], [-1, 1, 0], [0, -1, 1]])  # from rising principal stresses to their differences
_DEVIATORIC = np.eye(9) - np.outer(np.eye(3), np.eye(3)) / 3
_LEAST_TENSION = 0.05  # of the largest stress, as the floor of a part that is compressed all over


class Measure(ABC):
    """The largest of k magnitudes. Together they are a symmetric function, which stays smooth where two coincide."""

    @abstractmethod
    def squares(self, *samples: np.ndarray) -> np.ndarray:
        """The magnitudes squared, (..., k), of fields (..., *shape)."""

    @abstractmethod
    def pull(self, weights: np.ndarray, *samples: np.ndarray) -> list[np.ndarray]:
        """The derivative of the sum of `weights * squares` by each field."""

    def floor(self, *samples: np.ndarray) -> float:
        """As for a response, of this rank's samples."""
        return 0.0


class Length(Measure):
    def squares(self, *samples: np.ndarray) -> np.ndarray:
        return (samples[0] ** 2).sum(axis=-1, keepdims=True)

    def pull(self, weights: np.ndarray, *samples: np.ndarray) -> list[np.ndarray]:
        return [2 * weights * samples[0]]


class Mises(Measure):
    def squares(self, *samples: np.ndarray) -> np.ndarray:
        return _mises_squared(samples[0])[..., None]

    def pull(self, weights: np.ndarray, *samples: np.ndarray) -> list[np.ndarray]:
        return [3 * weights[..., None] * deviator(samples[0])]


class TsaiHill(Measure):
    """The stress X₁ √f along the first material axis, which is as near to yield as the given one. Yield is at f = 1.

    In the material's axes, f = Σ (1/X_i² + 1/X_j² - 1/X_k²) (σ_ii - σ_jj)² / 2 + σ_ij² / S_ij², over the pairs i < j
    with the third axis k. X are the yield strengths and S the shear strengths. Where that lets some deviator grow
    without limit, each (σ_ii / X_i)² is a further f.
    """

    def __init__(self, material: Material) -> None:
        if not isinstance(material.yield_, Sequence) or material.shear_yield is None:
            raise InputError("Tsai-Hill's stress needs three values each of material.yield and material.shear_yield.")
        # Rows (3, 3, 9) that give the stress in the material's axes.
        own = np.einsum("ik,jl->ijkl", material.frame, material.frame).reshape(3, 3, 9)
        inverse_squares = np.array(material.yield_, dtype=float) ** -2
        hill = np.zeros((9, 9))
        for (i, j), strength in zip(PAIRS, material.shear_yield, strict=True):
            difference, shear = own[i, i] - own[j, j], (own[i, j] + own[j, i]) / 2
            factor = inverse_squares[i] + inverse_squares[j] - inverse_squares[3 - i - j]
            hill += factor / 2 * np.outer(difference, difference) + np.outer(shear, shear) / strength**2
        normal = [inverse_squares[i] * np.outer(own[i, i], own[i, i]) for i in range(3)]
        forms = [hill, *normal] if is_hill_open(material.yield_) else [hill]
        self._forms = np.array(forms) / inverse_squares[0]

    def squares(self, *samples: np.ndarray) -> np.ndarray:
        flat = samples[0].reshape(*samples[0].shape[:-2], 9)
        return np.stack([np.vecdot(flat @ form, flat) for form in self._forms], axis=-1)

    def pull(self, weights: np.ndarray, *samples: np.ndarray) -> list[np.ndarray]:
        flat = samples[0].reshape(*samples[0].shape[:-2], 9)
        slopes = [2 * weights[..., index, None] * (flat @ form) for index, form in enumerate(self._forms)]
        return [np.sum(slopes, axis=0).reshape(samples[0].shape)]


class _OfPrincipals(Measure):
    """The positive parts of three combinations of the principal stresses."""

    _rows: np.ndarray

    def squares(self, *samples: np.ndarray) -> np.ndarray:
        return (np.linalg.eigvalsh(samples[0]) @ self._rows.T).clip(min=0) ** 2

    def pull(self, weights: np.ndarray, *samples: np.ndarray) -> list[np.ndarray]:
        principals, axes = np.linalg.eigh(samples[0])
        slopes = (2 * weights * (principals @ self._rows.T).clip(min=0)) @ self._rows
        return [(axes * slopes[..., None, :]) @ axes.mT]


class Principal(_OfPrincipals):
    _rows = np.eye(3)

    def floor(self, *samples: np.ndarray) -> float:
        return _LEAST_TENSION * float(np.abs(samples[0]).max(initial=0))


class Tresca(_OfPrincipals):
    _rows = _PAIRS


def deviator(stress: np.ndarray) -> np.ndarray:
    return (stress.reshape(-1, 9) @ _DEVIATORIC).reshape(stress.shape)


def von_mises(stress: np.ndarray) -> np.ndarray:
    """Of stress tensors (..., 3, 3)."""
    return np.sqrt(_mises_squared(stress))


def _mises_squared(stress: np.ndarray) -> np.ndarray:
    """By components: a whole deviator would raise the peak of a large run's memory."""
    sides = [(0, 1), (1, 2), (2, 0)]
    return sum((stress[..., i, i] - stress[..., j, j]) ** 2 / 2 + 3 * stress[..., i, j] ** 2 for i, j in sides)
