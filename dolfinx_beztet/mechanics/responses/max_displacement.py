"""The largest displacement."""

from dataclasses import dataclass

from dolfinx_beztet.bezier.sampling import Field
from dolfinx_beztet.cad import Selector
from dolfinx_beztet.mechanics.peaks.measures import Length
from dolfinx_beztet.mechanics.peaks.peak import Group, Peak
from dolfinx_beztet.mechanics.peaks.samples import Samples
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.kind import (
    Aggregation,
    Kind,
    case_key,
    exclude_key,
    on_key,
)


@dataclass(frozen=True)
class MaxDisplacementKind(Kind):
    name = "max_displacement"
    label = "the peak of |u|"
    unit = "{length}"
    aggregation = Aggregation.WORST

    on: Selector | None = on_key()
    exclude: Selector | None = exclude_key()
    case: str | None = case_key()

    def build(self, structure: Structure) -> Peak:
        samples = Samples(structure.bezier, self.on, self.exclude, lambda: structure.corner_distance.value)
        fields = [Field(case, case.function, case.name) for case in structure.pick(self.case)]
        return Peak(Length(), [Group([field], lambda: samples) for field in fields])
