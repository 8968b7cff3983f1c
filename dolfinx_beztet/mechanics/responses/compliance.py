"""The work of the loads."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.problems.load_case import Compliance
from dolfinx_beztet.mechanics.responses.kind import Aggregation, Kind

if TYPE_CHECKING:
    from dolfinx_beztet.mechanics.problems.elasticity import Elasticity


@dataclass(frozen=True)
class ComplianceKind(Kind):
    name = "compliance"
    label = "u·f, with the reactions to imposed displacements in f"
    unit = "{force}·{length}"
    aggregation = Aggregation.SUM

    case: str | None = None

    def build(self, elasticity: "Elasticity") -> Response:
        return Compliance(elasticity.pick(self.case))
