"""What a morph may do with each face."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.statement.designs.items import FaceDesign


@dataclass(frozen=True)
class Roles:
    """Faces that are neither `free` nor `sliding` stay as they are, and so do the `edges`."""

    free: Mapping[int, FaceDesign]  # each with its table
    sliding: frozenset[int]  # they keep their surface
    mirrors: frozenset[int]  # those of them that are planes of symmetry
    edges: frozenset[int]
    margins: Mapping[int, float]  # the depth to which the material under a face does as the face does

    @property
    def table(self) -> FaceDesign:
        """One of the tables, which all agree on `move`, `extrude`, `symmetry`, `revolve` and `cyclic`."""
        return next(iter(self.free.values()))

    @property
    def forbidden(self) -> np.ndarray:
        """The projector on the directions in which nothing moves."""
        axes, extrusion = self.table.axes, self.table.extrusion
        held = np.eye(3) - axes.T @ axes if len(axes) else np.zeros((3, 3))
        if extrusion is not None:
            held = held + np.outer(extrusion, extrusion)
        strengths, directions = np.linalg.eigh(held)
        return (directions * (strengths > 1e-9)) @ directions.T
