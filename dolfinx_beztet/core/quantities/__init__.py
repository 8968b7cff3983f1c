"""Numbers typed with their units, such as "210 GPa", in the consistent system that goes with a length unit."""

from dolfinx_beztet.core.quantities.conversion import (
    ACCELERATION,
    ANGLE,
    FREQUENCY,
    LENGTH,
    SPIN,
    TEMPERATURE,
    convert,
    quantity,
)
from dolfinx_beztet.core.quantities.spelling import typed_unit
from dolfinx_beztet.core.quantities.temperatures import TypedTemperature, ambiguous_temperatures

__all__ = [
    "ACCELERATION",
    "ANGLE",
    "FREQUENCY",
    "LENGTH",
    "SPIN",
    "TEMPERATURE",
    "TypedTemperature",
    "ambiguous_temperatures",
    "convert",
    "quantity",
    "typed_unit",
]
