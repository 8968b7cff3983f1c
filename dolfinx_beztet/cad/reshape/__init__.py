"""A solid whose faces move: spline displacements in, a new solid with the same numbers out."""

from dolfinx_beztet.cad.reshape.motion import Motion
from dolfinx_beztet.cad.reshape.occ import face_kinks
from dolfinx_beztet.cad.reshape.rebuild import Reshaper
from dolfinx_beztet.cad.reshape.splines import DEGREE, Axis, Nets, Space, componentwise, even_grid, grid
from dolfinx_beztet.cad.reshape.topology import Topology, rim_of

__all__ = [
    "DEGREE",
    "Axis",
    "Motion",
    "Nets",
    "Reshaper",
    "Space",
    "Topology",
    "componentwise",
    "even_grid",
    "face_kinks",
    "grid",
    "rim_of",
]
