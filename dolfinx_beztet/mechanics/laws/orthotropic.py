"""An orthotropic material. In its own axes, for i ≠ j:

    ε_ii = σ_ii / E_i - Σ_j ν_ji σ_jj / E_j + α_i T,    ε_ij = σ_ij / (2 G_ij),    ν_ji / E_j = ν_ij / E_i.

E are Young's moduli, ν Poisson's ratios, G the shear moduli, α the expansions, and T is the temperature above the
unstrained one. The axes are the rows of a rotation R, so that a tensor A has the components R A Rᵀ in them.
"""

import numpy as np
import ufl
from ufl.classes import Expr

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.mechanics.laws.law import Law
from dolfinx_beztet.statement.conditions import Material
from dolfinx_beztet.statement.constants import PAIRS


class Orthotropic(Law):
    """The law of a material whose `young`, `poisson`, `shear` or `expansion` differ along its `axes`."""

    def __init__(self, bezier: BezierMesh, material: Material) -> None:
        super().__init__(bezier, material)
        young, poisson = np.broadcast_to(material.young, 3), np.broadcast_to(material.poisson, 3)
        compliance = np.diag(1 / young)
        for (i, j), ratio in zip(PAIRS, poisson, strict=True):
            compliance[i, j] = compliance[j, i] = -ratio / young[i]
        self._normal = self.constant(np.linalg.inv(compliance))
        self._shear = self.constant(material.shear or young / (2 * (1 + poisson)))
        self._expansion = self.constant(np.broadcast_to(material.expansion or 0, 3))
        self._rotation = self.constant(material.frame)

    def stress(self, strain: Expr, temperature: Expr) -> Expr:
        rotation = self._rotation
        own = rotation * strain * rotation.T
        s11, s22, s33 = self._normal * (ufl.diag_vector(own) - self._expansion * temperature)
        s12, s13, s23 = (2 * shear * own[pair] for shear, pair in zip(self._shear, PAIRS, strict=True))
        return rotation.T * ufl.as_matrix([[s11, s12, s13], [s12, s22, s23], [s13, s23, s33]]) * rotation
