"""Hooke's law: σ = λ tr(e) I + 2 μ e, with the elastic strain e = ε - α T I.

λ and μ are Lamé's constants, α is the expansion, and T the temperature above the unstrained one.
"""

import numpy as np
import ufl
from ufl.classes import Expr

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.mechanics.laws.law import Law
from dolfinx_beztet.statement.conditions import Material


class Isotropic(Law):
    """The law of a material with one value each of `young`, `poisson` and `expansion`."""

    def __init__(self, bezier: BezierMesh, material: Material) -> None:
        super().__init__(bezier, material)
        if material.is_orthotropic:
            raise InputError("The isotropic law takes one young, poisson and expansion. Use Orthotropic for three.")
        self._lame = self.constant(lame_constants(material))
        self._expansion = self.constant(material.expansion or 0)

    def stress(self, strain: Expr, temperature: Expr) -> Expr:
        first, shear = self._lame
        elastic = strain - self._expansion * temperature * ufl.Identity(3)
        return first * ufl.tr(elastic) * ufl.Identity(3) + 2 * shear * elastic


def lame_constants(material: Material) -> tuple[float, float]:
    """λ and μ of an isotropic material."""
    young, poisson = np.array([material.young, material.poisson], dtype=float).tolist()
    shear = young / (2 * (1 + poisson))
    return 2 * shear * poisson / (1 - 2 * poisson), shear
