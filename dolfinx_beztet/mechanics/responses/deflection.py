"""The mean displacement along a direction."""

from dataclasses import dataclass

import numpy as np
import ufl

from dolfinx_beztet.bezier.adjoint import Functional
from dolfinx_beztet.bezier.integral import lone_measure
from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.response import Response, Signed
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.directions import Direction, unit_vector
from dolfinx_beztet.mechanics.responses.displacement import DisplacementKind
from dolfinx_beztet.mechanics.responses.kind import (
    Aggregation,
    Kind,
    Setup,
    case_key,
    direction_key,
    on_key,
)
from dolfinx_beztet.mechanics.terms.sites import constant

_FLOOR = 0.1  # of the whole part's root mean square displacement, since symmetry may leave none along the direction


@dataclass(frozen=True)
class DeflectionKind(Kind):
    name = "deflection"
    label = "the signed mean displacement along `direction`, over `on` or over the volume"
    unit = "{length}"
    aggregation = Aggregation.ONE

    on: Selector | None = on_key()
    direction: Direction | None = direction_key()
    case: str | None = case_key()

    def check(self, setup: Setup) -> None:
        super().check(setup)
        unit_vector("direction", self.direction)
        self._check_one_dimension(setup, self.on)

    def build(self, structure: Structure) -> Response:
        bezier, (case,) = structure.bezier, structure.pick(self.case)
        measure = lone_measure(bezier, self.on)
        along = ufl.dot(case.function, constant(bezier, unit_vector("direction", self.direction)))
        mean = Functional(bezier, along * measure) / Functional(bezier, 1 * measure)
        square = DisplacementKind(case=self.case).build(structure)
        return Signed(mean, lambda: _FLOOR * float(np.sqrt(square.value())))
