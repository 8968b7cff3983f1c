"""A case's conditions and responses, as the physics of a problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.case.responses import Request
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.linalg.settings import Backend
from dolfinx_beztet.mechanics.problems.elasticity import Elasticity
from dolfinx_beztet.statement.cases import Conditions
from dolfinx_beztet.statement.conditions import Material


class CaseResponses(dict[str, Response]):
    """The named responses on one mesh, with the elasticity behind them for probes and pictures."""

    elasticity: Elasticity


@dataclass(frozen=True)
class CasePhysics:
    material: Material
    conditions: Conditions
    petsc_options: Mapping[str, Any] | None
    requests: Mapping[str, Request]
    measures: Mapping[str, Response]  # those responses that are measured on the CAD faces
    corner_distance: float | None = None
    named: Sequence[str] = ()  # the responses of its objective and its limits
    on_mesh: Callable[[Elasticity], None] = lambda elasticity: None  # sees each mesh before anything is solved
    backend: Backend = "native"

    def __call__(self, bezier: BezierMesh) -> CaseResponses:
        responses = CaseResponses()
        responses.elasticity = Elasticity(
            bezier,
            self.material,
            petsc_options=self.petsc_options,
            backend=self.backend,
            corner_distance=self.corner_distance,
            **self.conditions.tables,
        )
        self.on_mesh(responses.elasticity)
        for name, request in self.requests.items():
            responses[name] = self.measures.get(name) or request.spec.build(responses.elasticity)
        return responses
