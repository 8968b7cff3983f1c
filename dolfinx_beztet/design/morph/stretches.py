"""How far the morph may squeeze and stretch the material. While it squeezes nothing flat, no face can fold.

The principal stretches λ are the singular values of the map's gradient F = ∂x/∂X. At every sample point they must keep

    squeeze ≤ λ ≤ 1 / squeeze.

With F d = λ e for unit vectors d and e, a stretch changes by e · δF d.
"""

import numpy as np
from scipy import sparse

from dolfinx_beztet.core.errors import ShapeError
from dolfinx_beztet.design.morph.field import MorphField
from dolfinx_beztet.design.obstacles import Obstacle, faces_text, patches_of
from dolfinx_beztet.design.surface.validity import place_text

_SLACK = 0.1  # of either limit
_FLAT = 0.01  # a stretch below this is a fold


class Stretches(Obstacle):
    """At the field's samples every length keeps the share `squeeze`, and grows at most by its inverse.

    The values of all least stretches come before those of all greatest. `faces` is the nearest to each sample.
    """

    def __init__(self, field: MorphField, faces: np.ndarray, squeeze: float, patch_size: float) -> None:
        self._field, self._faces, self._squeeze = field, faces, squeeze
        self._probes = field.around(field.samples)
        patches = patches_of(field.samples, patch_size)
        self.patches = np.concatenate([patches, len(patches) + patches])
        self._latest: tuple[np.ndarray, tuple[np.ndarray, np.ndarray]] | None = None

    def check(self, controls: np.ndarray) -> None:
        """Raise a ShapeError if the material is pressed flat or turned inside out."""
        least = self._extremes(controls)[0]
        if least.min() < _FLAT:
            worst = least.argmin()
            raise ShapeError(
                f"Face {self._faces[worst]} folds near {place_text(self._field.samples[worst])}. Take a shorter step."
            )

    def values(self, controls: np.ndarray) -> np.ndarray:
        least, greatest = self._extremes(controls)
        return np.concatenate([1 - least / self._squeeze, greatest * self._squeeze - 1]) / _SLACK

    def tangents(self, controls: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        field = self._field
        is_greatest, samples = np.divmod(rows, len(field.samples))
        points = field.samples[samples]
        deformations = field.deformations(field.around(points).shifts(controls))
        images, stretches, directions = np.linalg.svd(deformations)
        picked = np.arange(len(rows)), np.where(is_greatest, 0, 2)
        signs = np.where(is_greatest, 1, np.sign(np.linalg.det(deformations)))
        rates = signs * np.where(is_greatest, self._squeeze, -1 / self._squeeze) / _SLACK
        # A stretch changes as the displacement's slope along its direction, seen along that direction's image.
        pulls = images.swapaxes(1, 2)[picked] * rates[:, None] / field.nudge
        gradients = field.at(points + field.nudge * directions[picked]).along(pulls) - field.at(points).along(pulls)
        return rates * stretches[picked] + np.where(is_greatest, -1, 1) / _SLACK, gradients

    def explain(self, rows: np.ndarray) -> str:
        is_greatest, samples = np.divmod(rows, len(self._faces))
        how = f"stretched {1 / self._squeeze:.3g}-fold" if is_greatest.all() else f"squeezed to {self._squeeze:.0%}"
        return (
            f"The design is held where the material at {faces_text(self._faces[samples])} is {how}. "
            "A lower design.squeeze would let it go further, and so would a new run on the result."
        )

    def _extremes(self, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A step's end is asked for as it is proposed, as it is checked, and as the next one starts."""
        if self._latest is None or not np.array_equal(controls, self._latest[0]):
            self._latest = controls.copy(), self._find_extremes(controls)
        return self._latest[1]

    def _find_extremes(self, controls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least stretch, negative where the map reverses, and the greatest.

        Their squares are eigenvalues of C = FᵀF, found by the trigonometric solution of its characteristic cubic.
        """
        x, y, z = self._field.deformations(self._probes.shifts(controls)).T
        xx, yy, zz = ((column * column).sum(axis=0) for column in (x, y, z))
        xy, yz, zx = ((a * b).sum(axis=0) for a, b in ((x, y), (y, z), (z, x)))
        mean = (xx + yy + zz) / 3
        xx, yy, zz = xx - mean, yy - mean, zz - mean  # the deviator of C
        on_diagonal = xx**2 + yy**2 + zz**2
        off_diagonal = xy**2 + yz**2 + zx**2
        spread = np.sqrt(on_diagonal / 6 + off_diagonal / 3)
        determinant = xx * yy * zz + 2 * xy * yz * zx - xx * yz**2 - yy * zx**2 - zz * xy**2
        angle = np.arccos(np.clip(determinant / np.maximum(2 * spread**3, 1e-300), -1, 1)) / 3
        least, greatest = (mean + 2 * spread * np.cos(angle + turn) for turn in (2 * np.pi / 3, 0))
        orientation = np.sign((np.cross(x, y, axis=0) * z).sum(axis=0))
        return orientation * np.sqrt(np.abs(least)), np.sqrt(greatest)
