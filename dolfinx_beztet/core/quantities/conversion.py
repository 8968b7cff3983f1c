"""From a text with its unit to a number in the consistent system that goes with a length unit."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self, overload

from dolfinx_beztet.core.errors import InputError, require_choice
from dolfinx_beztet.core.quantities.spelling import for_pint, split_number, unknown_unit
from dolfinx_beztet.core.quantities.temperatures import TypedTemperature

type Spelling = Callable[[str, str], str]  # as `for_pint`

# What a key measures is written as its unit, with {length}, {force}, {stress} and {mass} for those of the system.
LENGTH = "{length}"
ACCELERATION = "{length}/s²"
TEMPERATURE = "°C"
ANGLE = "deg"
SPIN = "rad/s"
FREQUENCY = "Hz"

_FORCES = {"mm": "N", "cm": "N", "m": "N", "in": "lbf"}
_BASES = {"[mass]": "{mass}", "[length]": LENGTH, "[time]": "s", "[temperature]": "K"}
_DIGITS = 14  # so that "70 GPa" is the very number 70e3, and not its neighbour
_ABSOLUTE_ZERO = -273.15
_TEMPERATURE_DECIMALS = 10  # so that "32 °F" is 0, and not what rounding leaves of the offset


class TypedQuantity(float):
    """A number that remembers its text and its system's length unit, for the key that takes it to read again."""

    text: str
    unit: str

    @classmethod
    def of(cls, value: float, text: str, unit: str) -> Self:
        number = cls(value)
        number.text, number.unit = text, unit
        return number


@overload
def quantity(typed: str | float, unit: str) -> float: ...
@overload
def quantity(typed: Sequence[Any], unit: str) -> list[Any]: ...
def quantity(typed: Any, unit: str) -> Any:
    """A number with its unit, or a list of them, as plain numbers for a script.

    Args:
        typed: Such as "210 GPa" or ["0 N", "0 N", "-2 kN"]. Numbers stay as they are.
        unit: The part's length unit, which fixes the system.

    Angles come in degrees, speeds of rotation in rad/s, and temperatures in °C. A material or a condition that is
    given such a number reads its text as that key does in a case file.
    """
    if isinstance(typed, list | tuple):
        return [quantity(item, unit) for item in typed]
    if not isinstance(typed, str):
        return typed
    amount = parse(typed)
    powers = dict(amount.dimensionality)
    if powers == {"[temperature]": 1}:
        return convert(typed, unit, TEMPERATURE)
    if not powers and _radians(amount.units):
        return TypedQuantity.of(convert(typed, unit, ANGLE), typed, unit)
    # A case's key would tell that in-lb, lb/in and lb/in² are of pounds force.
    is_odd_mass = powers.keys() == {"[mass]", "[length]"} and powers["[length]"] in (1, -1, -2)
    if is_odd_mass and re.search(r"lbs?(?![a-z])", typed):
        raise InputError(f'"{typed}" is ambiguous: lb may be a force or a mass. Write lbf or lbm.')
    if amount.units in ("kg/mm**2", "kg/cm**2"):
        raise InputError(f'"{typed}" is ambiguous: kg may be a force or a mass. Write kgf, or kg/m^2.')
    factors = [f"{base}**{powers[name]}" for name, base in _BASES.items() if name in powers]
    value = convert(typed, unit, "*".join([*factors, *["rad"] * _radians(amount.units)]))
    return TypedQuantity.of(value, typed, unit) if powers else value


def convert(typed: str, unit: str, measure: str) -> float:
    """The number that a text stands for where `measure` is wanted."""
    amount = parse(typed)
    value = magnitude(typed, amount, unit, measure)
    if measure != TEMPERATURE:
        return value
    if (value := round(value, _TEMPERATURE_DECIMALS) + 0.0) < _ABSOLUTE_ZERO:
        raise InputError(f'"{typed}" lies below absolute zero. Give the temperature itself, and not a difference.')
    return TypedTemperature.of(value, typed, was_celsius=amount.units == "degree_Celsius")


def parse(typed: str, spelling: Spelling = for_pint) -> Any:
    """As a quantity of Pint's."""
    number, unit = split_number(typed)
    spelled, registry = spelling(typed, unit), _registry()
    try:
        amount = registry.Quantity(number, registry.parse_units(spelled))
    except Exception as error:  # Pint passes on whatever its tokenizer and its evaluation raise
        raise unknown_unit(typed) from error
    if re.search("_constant|speed_of_light", str(amount.units)):  # Pint's k and c, as in W/mk
        raise unknown_unit(typed)
    return amount


def magnitude(typed: str, amount: Any, unit: str, measure: str) -> float:
    """That of a parsed text in the `measure`."""
    require_choice("unit", unit, tuple(_FORCES))
    force = _FORCES[unit]
    names = {"length": unit, "force": force, "stress": f"({force}/{unit}**2)", "mass": f"({force}*s**2/{unit})"}
    wanted = _registry().parse_units(measure.format_map(names))
    # Where only one meaning fits, g is gravity and a hertz is a turn per second.
    if measure == ACCELERATION and amount.units == "gram":
        amount = _registry().Quantity(amount.magnitude, "standard_gravity")
    elif measure == SPIN and "hertz" in str(amount.units):
        amount = amount * _registry().turn
    elif measure == FREQUENCY and _radians(amount.units):
        amount = amount / _registry().turn
    is_step = measure == TEMPERATURE and "delta" in str(amount.units)
    if is_step or amount.dimensionality != wanted.dimensionality or _radians(amount.units) != _radians(wanted):
        raise InputError(
            f'"{typed}" has the wrong dimension: {amount.units:P} cannot be converted to {f"{wanted:~P}" or "a ratio"}.'
        )
    value = float(f"{amount.m_as(wanted):.{_DIGITS}g}")
    if not math.isfinite(value):
        raise InputError(f'"{typed}" is too large to be a number. Correct its exponent.')
    return value


@cache
def _registry() -> Any:
    import pint  # half a second, which a case of plain numbers is spared

    return pint.UnitRegistry()


def _radians(units: Any) -> int:
    """The power of the angle in a unit. Pint counts it as no dimension, and would take 50 Hz for 50 rad/s."""
    root = _registry().get_root_units(units)[1]
    return int(dict(_registry().Quantity(1, root).unit_items()).get("radian", 0))
