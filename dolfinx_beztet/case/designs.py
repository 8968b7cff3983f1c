"""The design that a case's tables state."""

from collections.abc import Sequence
from typing import Any

from dolfinx_beztet.cad import Part, select_all
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design import Design, Moving, create_design
from dolfinx_beztet.mechanics.terms.supports import check_movable, sliding_planes
from dolfinx_beztet.statement.conditions import Condition, Support

DESIGN_TABLES = ("design", "variable", "dimension", "keep", "space")  # in the order of their variables


def design_of_case(part: Part, items: Sequence[Any], conditions: Sequence[Condition], is_needed: bool) -> Design | None:
    """The design of these items, which spares what carries a condition. None if nothing moves, unless it is needed."""
    if not any(isinstance(item, Moving) for item in items):
        if is_needed:
            raise InputError(
                "Nothing may move. Add a [[design]] that names the faces which may change, or a [[dimension]]."
            )
        return None
    supports = [condition for condition in conditions if isinstance(condition, Support)]
    carrying = select_all(part, (condition.on for condition in conditions if condition.on is not None))
    design = create_design(
        part, items, keep=carrying.faces, mirrors=sliding_planes(part, supports), keep_edges=carrying.edges
    )
    check_movable(part, design.turning_faces, supports)
    return design
