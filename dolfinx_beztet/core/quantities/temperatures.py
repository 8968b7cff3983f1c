"""Temperatures that were typed with a unit, and the bare ones that may not stand beside them."""

from collections.abc import Mapping
from typing import Self


class TypedTemperature(float):
    """A temperature in °C that remembers how it was typed."""

    text: str
    was_celsius: bool

    @classmethod
    def of(cls, celsius: float, text: str, was_celsius: bool) -> Self:
        temperature = cls(celsius)
        temperature.text, temperature.was_celsius = text, was_celsius
        return temperature


def ambiguous_temperatures(temperatures: Mapping[str, float | str]) -> dict[str, str]:
    """The keys of the bare numbers and the formulas that stand beside kelvin or °F, each with its refusal."""
    typed = {key: value for key, value in temperatures.items() if isinstance(value, TypedTemperature)}
    other = next((value.text for value in typed.values() if not value.was_celsius), None)
    if other is None:
        return {}
    return {
        key: f'The formula "{value}" is in °C, and ambiguous beside "{other}". Give the other temperatures in °C.'
        if isinstance(value, str)
        else f'The bare {value:g} is in °C, and ambiguous beside "{other}". Give its unit too.'
        for key, value in temperatures.items()
        if key not in typed
    }
