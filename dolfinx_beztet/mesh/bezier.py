"""The rational Bézier mesh: an affine DOLFINx carrier, and the true geometry as two Functions on it."""

from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags

from dolfinx_beztet.cad import Part


@dataclass(frozen=True)
class BoundaryNodes:
    """Which nodes lie on which CAD entity, by the entity's number.

    A node is an index into the scalar Bernstein space on this rank, ghosts included. Each entity lists its
    closure, and every entity of the part has an entry, perhaps an empty one.
    """

    faces: dict[int, np.ndarray]
    parameters: dict[int, np.ndarray]  # the (u, v) of the nodes in `faces`, row for row
    edges: dict[int, np.ndarray]
    vertices: np.ndarray  # the nodes on any CAD vertex


@dataclass(eq=False)
class BezierMesh:
    """Rational Bézier tetrahedra x = X / W that fill a CAD solid."""

    mesh: Mesh
    part: Part
    degree: int
    weighted_points: fem.Function
    weights: fem.Function
    facet_tags: MeshTags
    ridge_tags: MeshTags
    boundary: BoundaryNodes
    gap: float
    revision: int = field(default=0, init=False)
