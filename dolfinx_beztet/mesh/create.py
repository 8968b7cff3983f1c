"""A valid Bézier mesh of a CAD solid."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.cad import Part
from dolfinx_beztet.errors import MeshError
from dolfinx_beztet.mesh.bezier import BezierMesh
from dolfinx_beztet.mesh.curving import curve
from dolfinx_beztet.mesh.distribute import distribute, pack
from dolfinx_beztet.mesh.generator import FRONTAL, generate
from dolfinx_beztet.mesh.sizing import LocalSize, check_settings, default_size, size_field
from dolfinx_beztet.parallel import on_root


def create_mesh(
    comm: MPI.Comm,
    part: Part,
    size: float | None = None,
    degree: int = 3,
    *,
    refinements: int = 0,
    local: Sequence[LocalSize] = (),
    curvature: float | None = None,
    weights: str = "conic",
) -> BezierMesh:
    """Fill the part with valid rational Bézier tetrahedra. Collective."""
    size = default_size(part) if size is None else size
    check_settings(size, degree, refinements, local, curvature)

    def build():
        linear = generate(part, size_field(part, size, local, curvature), FRONTAL, 100)
        mesh = curve(linear, part, degree, weights != "unit")
        if mesh.ratios(np.arange(len(linear.cells))).min() <= 0:
            raise MeshError("Some curved cells are inverted.")
        return pack(mesh, part)

    return distribute(comm, on_root(comm, build), part)
