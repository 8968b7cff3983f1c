"""Equations on the Bézier mesh: elasticity and its responses, the user's own problem, and the mesh motion."""

from dolfinx_beztet.physics.conditions import AttachedMass, Combination, Heat, Load, Material, Support
from dolfinx_beztet.physics.elasticity import Elasticity
from dolfinx_beztet.physics.kinds.volume import volume
from dolfinx_beztet.physics.motion import Motion
from dolfinx_beztet.physics.sites import patch_sizes
from dolfinx_beztet.physics.state import Functional, State
from dolfinx_beztet.response import Response

__all__ = [
    "AttachedMass",
    "Combination",
    "Elasticity",
    "Functional",
    "Heat",
    "Load",
    "Material",
    "Motion",
    "Response",
    "State",
    "Support",
    "patch_sizes",
    "volume",
]
