"""A case's conditions and responses, as the function of the mesh that a script would write."""

from collections.abc import Mapping
from typing import Any

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.case.responses import Requests, shape_measures
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.design import Design
from dolfinx_beztet.mechanics.elasticity import Elasticity
from dolfinx_beztet.mechanics.physics import Physics
from dolfinx_beztet.statement.cases import Conditions
from dolfinx_beztet.statement.conditions import Material


def physics_of_case(
    material: Material, conditions: Conditions, options: Mapping[str, Any], requests: Requests, shape: Design | Part
) -> Physics:
    """`options` are further arguments of `Elasticity`. A thickness or a radius is measured on `shape`."""
    named = requests.named
    measures = shape_measures(named, shape)

    def responses_on(bezier: BezierMesh) -> dict[str, Response]:
        elasticity = Elasticity(bezier, material, **conditions.tables, **options)
        return {name: measures.get(name) or request.spec.build(elasticity) for name, request in named.items()}

    return Physics(responses_on, material, conditions, named, requests.own, backend=options.get("backend", "native"))
