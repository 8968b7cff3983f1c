"""What each key measures, in a case and in a script."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.quantities.conversion import (
    ACCELERATION,
    ANGLE,
    LENGTH,
    SPIN,
    TEMPERATURE,
    TypedQuantity,
    convert,
)


@dataclass(frozen=True)
class Dimensionality:
    """`unit` is written as that of a kind of response is."""

    unit: str
    example: str = ""


PER_LENGTH = Dimensionality("{force}/{length}", "50 N/mm")
_KEYS_BY_MEASURE = {
    Dimensionality(
        LENGTH, "12 mm"
    ): "x y z near edge_near box diameter at radius size displacement range bounds spacing "
    "offset shift step margin points start corner_distance",
    Dimensionality("{force}", "2 kN"): "force bearing",
    Dimensionality("{stress}", "200 MPa"): "young shear yield shear_yield ultimate endurance pressure traction",
    Dimensionality("{force}·{length}", "40 N*m"): "moment",
    PER_LENGTH: "stiffness",
    Dimensionality("{force}/{length}³", "77 kN/m^3"): "body",
    Dimensionality("{mass}", "1.5 kg"): "mass",
    Dimensionality("{mass}/{length}³", "2700 kg/m^3"): "density",
    Dimensionality(ACCELERATION, "9.81 m/s^2"): "gravity",
    Dimensionality(SPIN, "3000 rpm"): "spin",
    Dimensionality(ANGLE, "2 deg"): "angle",
    Dimensionality(TEMPERATURE, "20 degC"): "temperature ambient reference_temperature",
    Dimensionality("1/K", "12e-6 1/K"): "expansion",
    Dimensionality("{force}/(s·K)", "50 W/(m*K)"): "conductivity",
    Dimensionality("{force}/({length}·s)", "5 kW/m^2"): "flux",
    Dimensionality("{force}/({length}·s·K)", "25 W/(m^2*K)"): "film",
}
# A key measures the same in every table, and inside selectors, patches and rules.
MEASURES = {key: measure for measure, keys in _KEYS_BY_MEASURE.items() for key in keys.split()}


def for_key(key: str, value: Any) -> Any:
    """With each number that `quantity` gave read as this key's: "3 g" is then gravity, and "100 lb" no force."""
    if type(value) in (list, tuple):
        return type(value)(for_key(key, item) for item in value)
    if not isinstance(value, TypedQuantity) or key not in MEASURES:
        return value
    if key == "traction":  # it may act on edges
        with suppress(InputError):
            return convert(value.text, value.unit, PER_LENGTH.unit)
    try:
        return convert(value.text, value.unit, MEASURES[key].unit)
    except InputError as error:
        raise InputError(f'{key}: {error} An example: "{MEASURES[key].example}".') from None
