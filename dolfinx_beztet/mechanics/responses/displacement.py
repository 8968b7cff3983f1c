"""The mean square of the displacement."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import ufl

from dolfinx_beztet.bezier.adjoint import Functional
from dolfinx_beztet.bezier.integral import lone_measure
from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.kind import (
    Aggregation,
    Kind,
    Setup,
    case_key,
    on_key,
)


@dataclass(frozen=True)
class DisplacementKind(Kind):
    name = "displacement"
    label = "the mean of |u|² over `on`, or over the volume"
    unit = "{length}²"
    aggregation = Aggregation.SUM

    on: Selector | None = on_key()
    case: str | None = case_key()

    def check(self, setup: Setup) -> None:
        super().check(setup)
        self._check_one_dimension(setup, self.on)

    def build(self, structure: Structure) -> Response:
        bezier = structure.bezier
        measure = lone_measure(bezier, self.on)
        # Case by case, so that one compiled form serves any number of them.
        squares = [Functional(bezier, ufl.dot(u, u) * measure) for u in (c.function for c in structure.pick(self.case))]
        return reduce(add, squares) / Functional(bezier, 1 * measure)
