"""A coordinate of the centre of mass."""

from dataclasses import dataclass

import ufl

from dolfinx_beztet.core.response import Response, Signed
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.directions import Direction, unit_vector
from dolfinx_beztet.mechanics.responses.kind import Kind, Setup, direction_key
from dolfinx_beztet.mechanics.terms.moments import mass_moment
from dolfinx_beztet.mechanics.terms.sites import constant

_FLOOR = 0.1  # of the part's diagonal: the origin may lie anywhere, also at the centre itself


@dataclass(frozen=True)
class CentroidKind(Kind):
    name = "centroid"
    label = "a coordinate of the centre of mass, with attached masses"
    unit = "{length}"

    direction: Direction | None = direction_key()

    def check(self, setup: Setup) -> None:
        unit_vector("direction", self.direction)

    def build(self, structure: Structure) -> Response:
        bezier, masses = structure.bezier, structure.conditions.masses
        density = structure.material.density_for("A centroid with attached masses") if masses else 1.0
        along = ufl.dot(ufl.SpatialCoordinate(bezier.mesh), constant(bezier, unit_vector("direction", self.direction)))
        centre = mass_moment(bezier, along, density, masses) / mass_moment(bezier, 1, density, masses)
        return Signed(centre, lambda: _FLOOR * bezier.part.initial.diagonal)
