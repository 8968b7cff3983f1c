"""The volume."""

from dataclasses import dataclass

from dolfinx_beztet.bezier.adjoint import Functional
from dolfinx_beztet.bezier.integral import lone_measure
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.kind import Kind


def volume(bezier: BezierMesh) -> Response:
    """The volume of the part, as a response."""
    return Functional(bezier, 1 * lone_measure(bezier, None))


@dataclass(frozen=True)
class VolumeKind(Kind):
    name = "volume"
    label = "the part's volume"
    unit = "{length}³"

    def build(self, structure: Structure) -> Response:
        return volume(structure.bezier)
