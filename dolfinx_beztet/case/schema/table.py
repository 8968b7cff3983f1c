"""What all tables of a case file share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidatorFunctionWrapHandler, WrapValidator

from dolfinx_beztet.core.quantities import TypedTemperature


def _unless_typed(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, TypedTemperature) else validate(value)


KEEP_TYPED = WrapValidator(_unless_typed)  # a temperature must not forget that it had a unit

type Positive = Annotated[float, Field(gt=0)]
type Fraction = Annotated[float, Field(gt=0, lt=1)]
type Count = Annotated[int, Field(ge=1)]
type Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
type Interval = Annotated[list[float], Field(min_length=2, max_length=2)]
type Axis = Literal["x", "y", "z"]


class Table(BaseModel):
    """A key that is left out stays None here, and takes the default of the Python API."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    def given(self, *without: str) -> dict[str, Any]:
        return {key: value for key, value in self if value is not None and key not in without}
