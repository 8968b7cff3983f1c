"""What was asked, as the outputs record it: the same for a case file and for a script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dolfinx_beztet.assessment.accuracy import Probe
from dolfinx_beztet.cad import Part
from dolfinx_beztet.design import Design
from dolfinx_beztet.mechanics.responses import Request
from dolfinx_beztet.optimization import OptimizerSettings
from dolfinx_beztet.output.paraview.writing import Cells
from dolfinx_beztet.statement.cases import Conditions
from dolfinx_beztet.statement.conditions import Material


@dataclass(frozen=True)
class Study:
    """A script has no files, probes or requests; and a material and conditions only if it makes an `Elasticity`."""

    name: str  # for a part that has none of its own
    part: Part
    material: Material | None
    conditions: Conditions
    design: Design | None = None
    optimizer: OptimizerSettings | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # of a script's responses and states, by name
    requests: Mapping[str, Request] = field(default_factory=dict)
    probes: Sequence[Probe] = ()
    warnings: Sequence[str] = ()
    source: Path | None = None  # the CAD file
    digest: str = ""  # its SHA-256, at the start of the run
    text: str = ""  # of the case file, with its overrides
    cells: Cells = "quadratic"  # of the ParaView file
    given_title: str | None = None

    @property
    def title(self) -> str:
        """What the CAD system calls the part. OpenCASCADE signs a part without a name with its own."""
        product = self.part.labels.product.name.strip()
        return self.given_title or (product if product and not product.startswith("Open CASCADE") else self.name)

    @property
    def density(self) -> float | None:
        return None if self.material is None else self.material.density
