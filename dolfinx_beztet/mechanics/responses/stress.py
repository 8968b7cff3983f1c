"""The peak stress."""

from dataclasses import dataclass
from typing import Literal

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.errors import require_choice
from dolfinx_beztet.core.keys import key
from dolfinx_beztet.mechanics.peaks.measures import Mises, Principal, Tresca, TsaiHill
from dolfinx_beztet.mechanics.peaks.stress import PeakStress
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.kind import (
    Aggregation,
    Kind,
    Setup,
    case_key,
    exclude_key,
    on_key,
)

type StressMeasure = Literal["mises", "principal", "tresca", "tsai-hill"]
_MEASURES = {"mises": Mises(), "principal": Principal(), "tresca": Tresca()}


@dataclass(frozen=True)
class StressKind(Kind):
    name = "stress"
    label = 'the peak stress by `measure`: `"mises"`, `"principal"` (the largest), `"tresca"` or `"tsai-hill"`'
    unit = "{stress}"
    aggregation = Aggregation.WORST
    follows_curvature = True

    on: Selector | None = on_key()
    exclude: Selector | None = exclude_key()
    case: str | None = case_key()
    measure: StressMeasure = key(
        '`"mises"`, `"principal"` (the largest), `"tresca"`, or `"tsai-hill"`, which yields at the first `yield`.',
        default="mises",
    )

    def check(self, setup: Setup) -> None:
        super().check(setup)
        require_choice("measure", self.measure, (*_MEASURES, "tsai-hill"))
        if self.measure == "tsai-hill" and setup.material is not None:
            TsaiHill(setup.material)

    def build(self, structure: Structure) -> PeakStress:
        groups = [structure.stress_group([case], self.on, self.exclude) for case in structure.pick(self.case)]
        measure = TsaiHill(structure.material) if self.measure == "tsai-hill" else _MEASURES[self.measure]
        return PeakStress(measure, groups, self.exclude)
