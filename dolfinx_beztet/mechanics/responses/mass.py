"""The mass."""

from dataclasses import dataclass

from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.kind import Kind, Setup
from dolfinx_beztet.mechanics.responses.volume import volume


@dataclass(frozen=True)
class MassKind(Kind):
    name = "mass"
    label = "the part's mass, without attached masses"
    unit = "{mass}"

    def check(self, setup: Setup) -> None:
        if setup.material is not None:
            setup.material.density_for(self.name)

    def build(self, structure: Structure) -> Response:
        return structure.material.density_for(self.name) * volume(structure.bezier)
