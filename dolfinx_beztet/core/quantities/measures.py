"""What a key may measure."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.quantities import conversion
from dolfinx_beztet.core.quantities.conversion import TypedQuantity, convert


@dataclass(frozen=True)
class Dimensionality:
    """`unit` has {length}, {force}, {stress} and {mass} for those of the case."""

    unit: str
    example: str = ""


LENGTH = Dimensionality(conversion.LENGTH, "12 mm")
ANGLE = Dimensionality(conversion.ANGLE, "2 deg")
ACCELERATION = Dimensionality(conversion.ACCELERATION, "9.81 m/s^2")
SPIN = Dimensionality(conversion.SPIN, "3000 rpm")
MASS = Dimensionality("{mass}", "1.5 kg")
DENSITY = Dimensionality("{mass}/{length}³", "2700 kg/m^3")
FORCE = Dimensionality("{force}", "2 kN")
MOMENT = Dimensionality("{force}·{length}", "40 N*m")
FORCE_PER_LENGTH = Dimensionality("{force}/{length}", "50 N/mm")
STRESS = Dimensionality("{stress}", "200 MPa")
FORCE_PER_VOLUME = Dimensionality("{force}/{length}³", "77 kN/m^3")
TEMPERATURE = Dimensionality(conversion.TEMPERATURE, "20 degC")
EXPANSION = Dimensionality("1/K", "12e-6 1/K")
CONDUCTIVITY = Dimensionality("{force}/(s·K)", "50 W/(m*K)")
HEAT_FLUX = Dimensionality("{force}/({length}·s)", "5 kW/m^2")
FILM = Dimensionality("{force}/({length}·s·K)", "25 W/(m^2*K)")


def read_as(name: str, value: Any, measures: Sequence[Dimensionality]) -> Any:
    """With each number that `quantity` gave read as one of `measures`: "3 g" is then gravity, and "100 lb" no force."""
    if type(value) in (list, tuple):
        return type(value)(read_as(name, item, measures) for item in value)
    if not isinstance(value, TypedQuantity) or not measures:
        return value
    usual, *others = measures
    for other in others:
        with suppress(InputError):
            return convert(value.text, value.unit, other.unit)
    try:
        return convert(value.text, value.unit, usual.unit)
    except InputError as error:
        raise InputError(f'{name}: {error} An example: "{usual.example}".') from None
