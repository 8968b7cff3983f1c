"""The tables of the part, its mesh, the optimiser and the solver."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_core import PydanticCustomError

from dolfinx_beztet.case.schema.table import Count, Fraction, Positive, Table


class GeometryTable(Table):
    file: str
    unit: Literal["mm", "cm", "m", "in"] | None = None
    solid: int | Literal["all"] | None = None
    corner_distance: Positive | None = None

    @field_validator("solid", mode="before")
    @classmethod
    def _number_or_all(cls, solid: Any) -> Any:
        """One message, where the union would give one for each of its members."""
        if solid == "all" or (type(solid) is int and solid >= 1):
            return solid
        raise PydanticCustomError("solid", 'It should be a whole number from 1 on, or "all"')


class LocalTable(Table):
    on: Any
    size: Positive


class MeshTable(Table):
    size: Positive | None = None
    accuracy: Fraction | None = None
    degree: Annotated[int, Field(ge=1, le=6)] | None = None
    refinements: Annotated[int, Field(ge=0, le=10)] | None = None
    curvature: Annotated[float, Field(ge=0)] | None = None
    weights: Literal["graded", "conic", "nurbs", "unit"] | None = None
    nodes_per_spacing: Positive | None = None
    update: Literal["move", "remesh"] | None = None
    remesh_after: Count | None = None
    max_distortion: Annotated[float, Field(gt=1)] | None = None
    motion: Literal["blended", "paper"] | None = None
    local: list[LocalTable] = Field(default_factory=list)


class MmaTable(Table):
    asymptote_initial: Positive | None = None
    asymptote_shrink: Positive | None = None
    asymptote_grow: Positive | None = None
    asymptote_least: Positive | None = None
    theta: Positive | None = None
    move: Positive | None = None
    conservative: bool | None = None


class OptimizerTable(Table):
    max_iterations: Annotated[int, Field(ge=0)] | None = None
    tolerance: Positive | None = None
    rule: Literal["strict", "paper"] | None = None
    smoothing: Annotated[float, Field(ge=0)] | None = None
    verify_tolerance: Positive | None = None
    mma: MmaTable | None = None
    method: Literal["mma", "sqp"] | None = None


class SolverTable(Table):
    backend: Literal["native", "petsc"] | None = None
    petsc_options: dict[str, str | float | int | bool] | None = None
