"""Where a case holds quantities, and the numbers that its texts with units stand for."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dolfinx_beztet.cad import Part, select
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.quantities import TEMPERATURE, ambiguous_temperatures, convert, typed_unit
from dolfinx_beztet.core.quantities.keys import MEASURES, PER_LENGTH, Dimensionality
from dolfinx_beztet.mechanics.responses import KINDS

LIMITS = ("max", "min")
_FREELY_NAMED = ("factors", "petsc_options")  # their keys are the user's


def measure_of(key: str, entry: Mapping[str, Any], part: Part | None) -> Dimensionality | None:
    """What a key measures in this entry of a table. None for a ratio, a count or a word."""
    if key in LIMITS:
        kind = KINDS.get(str(entry.get("response")))
        return Dimensionality(TEMPERATURE if kind.name == "temperature" else kind.unit) if kind else None
    if key == "traction" and part is not None:
        with suppress(InputError):  # a faulty selector is reported under its own key
            if select(part, entry.get("on", ())).edges:
                return PER_LENGTH
    return MEASURES.get(key)


@dataclass(frozen=True)
class Slot:
    """A place in the tables that holds a quantity."""

    holder: Any
    index: str | int
    where: str
    measure: Dimensionality

    @property
    def value(self) -> Any:
        return self.holder[self.index]


def convert_quantities(tables: dict[str, Any], part: Part | None) -> dict[str, str]:
    """Put numbers in place of the texts with units. Returns the keys of those refused, each with the reason."""
    refused = {}
    unit = "mm" if part is None else part.unit  # any will do to check the dimensions
    slots = quantity_slots(tables, part)
    for slot in (slot for slot in slots if isinstance(slot.value, str)):
        try:
            slot.holder[slot.index] = convert(slot.value, unit, slot.measure.unit)
        except InputError as error:
            refused[slot.where] = str(error) + (slot.measure.example and f' An example: "{slot.measure.example}".')
    numbers = [slot for slot in slots if isinstance(slot.value, int | float)]
    temperatures = {slot.where: slot.value for slot in numbers if slot.measure.unit == TEMPERATURE}
    return refused | ambiguous_temperatures(temperatures)


def quantity_slots(tables: dict[str, Any], part: Part | None) -> list[Slot]:
    return list(_slots(tables, "", "", {}, part))


def _slots(holder: Any, where: str, key: str, entry: Mapping[str, Any], part: Part | None) -> Iterator[Slot]:
    """All below a table or a list. The items of a list belong to its `key`, in the table `entry`."""
    is_table = isinstance(holder, dict)
    for index, value in holder.items() if is_table else enumerate(holder):
        inner = f"{where}.{index}".lstrip(".") if is_table else f"{where}[{index}]"
        if is_table:
            key, entry = str(index), holder
        if isinstance(value, dict | list):
            if key not in _FREELY_NAMED:
                yield from _slots(value, inner, key, entry, part)
        elif _is_quantity(inner, key, value) and (measure := measure_of(key, entry, part)):
            yield Slot(holder, index, inner, measure)


def _is_quantity(where: str, key: str, value: Any) -> bool:
    """Limits may also be shares, and a load's temperature a formula, in which no name follows a number directly."""
    if not isinstance(value, str):
        return True
    if key in LIMITS:
        return not value.strip().endswith("%") and typed_unit(value) is not None
    if key == "temperature" and where.startswith("load"):
        return bool(re.match(r"(?![xyz]\b|pi\b)([^\W\d]|[°℃℉])", typed_unit(value) or ""))
    return True
