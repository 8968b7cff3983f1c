"""The tables of the objective and the constraints, which follow from the kinds of response."""

from typing import TYPE_CHECKING, Any, Literal, get_origin

from pydantic import create_model

from dolfinx_beztet.case.schema.table import Table
from dolfinx_beztet.mechanics.responses import KINDS


def _checked_as(annotation: Any) -> Any:
    """Words and whole numbers are checked here. Selectors and vectors are left to their kind."""
    is_plain = annotation in (int, str | None) or get_origin(annotation) is Literal
    return annotation | None if is_plain else Any


if TYPE_CHECKING:
    ResponseName = str
    ResponseKeys = Table
else:
    ResponseName = Literal[tuple(KINDS)]
    _KEYS = {key: (_checked_as(annotation), None) for kind in KINDS.values() for key, annotation in kind.keys().items()}
    ResponseKeys = create_model("ResponseKeys", __base__=Table, **_KEYS)


class ObjectiveTable(ResponseKeys):
    minimize: ResponseName | None = None
    maximize: ResponseName | None = None


class ConstraintTable(ResponseKeys):
    response: ResponseName
    max: float | str | None = None
    min: float | str | None = None
