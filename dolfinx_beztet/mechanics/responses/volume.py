"""The volume."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dolfinx_beztet.bezier.adjoint import Functional
from dolfinx_beztet.bezier.integral import lone_measure
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.responses.kind import Kind

if TYPE_CHECKING:
    from dolfinx_beztet.mechanics.problems.elasticity import Elasticity


def volume(bezier: BezierMesh) -> Response:
    """The volume of the part, as a response."""
    return Functional(bezier, 1 * lone_measure(bezier, None))


@dataclass(frozen=True)
class VolumeKind(Kind):
    name = "volume"
    label = "the part's volume"
    unit = "{length}³"

    def build(self, elasticity: "Elasticity") -> Response:
        return volume(elasticity.bezier)
