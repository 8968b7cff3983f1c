"""What a peak is taken of: magnitudes of the fields at a sample, with their derivatives."""

from abc import ABC, abstractmethod

import numpy as np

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
