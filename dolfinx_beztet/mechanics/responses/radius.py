"""The tightest hollow."""

from dataclasses import dataclass

from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.response import ShapeResponse
from dolfinx_beztet.design import Design, Radius
from dolfinx_beztet.mechanics.responses.kind import ShapeKind


@dataclass(frozen=True)
class RadiusKind(ShapeKind):
    name = "radius"
    label = "the smallest concave radius of curvature, by default of the design faces"
    unit = "{length}"

    def measure(self, shape: Design | Part) -> ShapeResponse:
        return Radius(shape, self.on)
