"""Natural frequencies, and a response of them that stays smooth where modes meet."""

import numpy as np
from dolfinx import fem

from dolfinx_beztet.errors import InputError
from dolfinx_beztet.mesh import BezierMesh
from dolfinx_beztet.physics.response import Response
from dolfinx_beztet.physics.statics import Operator, Stiffness
from dolfinx_beztet.solvers import BilinearForm, EigenSystem

# How many modes above the wanted one are watched, so that one coming down is met in time.
_WATCHED = 3


class Spectrum:
    """The lowest modes of the present shape, without the rigid ones. Every method is collective."""

    def __init__(self, bezier: BezierMesh, stiffness: Stiffness, mass: Operator) -> None:
        self._bezier, self._stiffness, self._mass = bezier, stiffness, mass
        self._forms: list[BilinearForm] = []
        self._system: EigenSystem | None = None
        self._revision = -1
        self._eigenvalues = np.empty(0)
        self.shapes: list[fem.Function] = []

    def frequencies(self, count: int) -> np.ndarray:
        bezier = self._bezier
        if self._revision != bezier.revision or count > len(self._eigenvalues):
            stiffness, mass = self._stiffness.forms(), self._mass.forms()
            if self._system is None or stiffness is not self._forms:
                self._forms = stiffness
                self._system = EigenSystem(
                    stiffness, mass, self._stiffness.free, weights=bezier.weights, points=bezier.weighted_points
                )
            self._eigenvalues, self.shapes = self._system.solve(max(count, len(self._eigenvalues)))
            self._revision = bezier.revision
        return np.sqrt(self._eigenvalues[:count]) / (2 * np.pi)

    def log_gradient(self, index: int) -> np.ndarray:
        """The shape gradient of the logarithm of one frequency, counted from zero."""
        mode = self.shapes[index].x.array
        stiffening = self._stiffness.shape_gradient(mode, mode) / self._eigenvalues[index]
        return (stiffening - self._mass.shape_gradient(mode, mode)) / 2


class Frequency(Response):
    """The n-th frequency. Its stand-in is a soft minimum from mode n up, or if `lowered` a soft maximum up to it.

    Either is a symmetric function of the modes, so it has a gradient where they coincide.
    """

    is_peak = True

    def __init__(self, spectrum: Spectrum, mode: int, lowered: bool) -> None:
        if mode < 1:
            raise InputError(f"mode = {mode} does not exist: the lowest mode is 1.")
        self._spectrum, self._mode = spectrum, mode
        self._indices = np.arange(mode) if lowered else mode - 1 + np.arange(_WATCHED + 1)
        self._sign = 1 if lowered else -1

    def _frequencies(self) -> np.ndarray:
        return self._spectrum.frequencies(self._indices[-1] + 1)

    def value(self) -> float:
        return float(self._frequencies()[self._mode - 1])

    def _powers(self, sharpness: float) -> np.ndarray:
        return (self._frequencies()[self._indices] / self.value()) ** (self._sign * sharpness)

    def smooth(self, sharpness: float) -> float:
        return self.value() * float(self._powers(sharpness).sum()) ** (self._sign / sharpness)

    def gradient(self, sharpness: float) -> np.ndarray:
        powers = self._powers(sharpness)
        shares = zip(self._indices.tolist(), powers / powers.sum(), strict=True)
        terms = [share * self._spectrum.log_gradient(index) for index, share in shares if share > 1e-13]
        return self.smooth(sharpness) * np.sum(terms, axis=0)
