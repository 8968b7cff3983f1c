"""The thinnest wall."""

from dataclasses import dataclass

from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.response import ShapeResponse
from dolfinx_beztet.design import Design, Thickness
from dolfinx_beztet.mechanics.responses.kind import ShapeKind


@dataclass(frozen=True)
class ThicknessKind(ShapeKind):
    name = "thickness"
    label = "the thinnest wall"
    unit = "{length}"

    def measure(self, shape: Design | Part) -> ShapeResponse:
        return Thickness(shape, self.on)
