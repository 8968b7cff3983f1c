"""The mass."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.responses.kind import Kind, Setup
from dolfinx_beztet.mechanics.responses.volume import volume

if TYPE_CHECKING:
    from dolfinx_beztet.mechanics.problems.elasticity import Elasticity


@dataclass(frozen=True)
class MassKind(Kind):
    name = "mass"
    label = "the part's mass, without attached masses"
    unit = "{mass}"

    def check(self, setup: Setup) -> None:
        if setup.material is not None:
            setup.material.density_for(self.name)

    def build(self, elasticity: "Elasticity") -> Response:
        return elasticity.material.density_for(self.name) * volume(elasticity.bezier)
