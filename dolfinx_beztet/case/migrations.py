"""The case of a stored run, rewritten into today's keys so that it means what it meant when the run began."""

import re
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.selection.selectors import with_fillets
from dolfinx_beztet.case.measures import quantity_slots
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.quantities import TEMPERATURE
from dolfinx_beztet.core.quantities.conversion import magnitude, parse
from dolfinx_beztet.core.quantities.spelling import unknown_unit
from dolfinx_beztet.statement.materials import MATERIALS, proper_name

LAST_FORMAT_TO_MIGRATE = 2  # of a checkpoint

# What follows is as it was under formats 1 and 2, and never changes.
_UNIT = re.compile(r"(?:1 ?/)?(?:[^\W\d]|[°%*/() ]|\^-?\d(?! *[\d^])){1,60}")
_SPELLINGS = {
    r"\*\*": "^",
    r"[·⋅]|(?<=[a-zA-Z])[-.](?=[a-zA-Z])": "*",
    r"(?<=[a-zA-Z])(?=-?\d)": "^",
    r"^/": "1/",
    r"\b([kM]?N)(mm|cm|m)\b": r"(\1*\2)",
    r"\bmil\b": "thou",
}
_MATERIAL_VALUES: dict[str, dict[str, Any]] = {
    "4140": {"young": 190_000, "density": 7800, "yield_": 660, "expansion": 13, "conductivity": 43},
    "316L": {"density": 7900},
    "GJS-500-7": {"young": 170_000, "poisson": 0.3, "density": 7200, "conductivity": None},
    "AZ91B": {"young": 46_000, "poisson": 0.29, "density": 1700, "conductivity": 73},
    "ABS": {"ultimate": 38.8},
}


def with_stored_numbers(tables: dict[str, Any], part: Part | None) -> dict[str, Any]:
    """With the numbers that the texts with units stood for. These are what the run's fingerprint was made of.

    Kelvin stayed as typed, unless some temperature was in °C or °F.
    """
    tables, amounts = deepcopy(tables), []
    for slot in quantity_slots(tables, part):
        if isinstance(slot.value, str):
            with suppress(InputError):  # the text stays, for today's reading to take or to refuse
                amounts.append((slot, parse(slot.value, _spelled)))
    temperatures = [amount for slot, amount in amounts if slot.measure.unit == TEMPERATURE]
    in_celsius = any(str(amount.units) in ("degree_Celsius", "degree_Fahrenheit") for amount in temperatures)
    for slot, amount in amounts:
        measure = "K" if slot.measure.unit == TEMPERATURE and not in_celsius else slot.measure.unit
        with suppress(InputError):
            slot.holder[slot.index] = magnitude(slot.value, amount, "mm" if part is None else part.unit, measure)
    return tables


def with_stored_meaning(tables: Mapping[str, Mapping[str, Any]], part: Part | None) -> dict[str, dict[str, Any]]:
    """The validated tables, with the keys that restore the defaults of that time."""
    return {
        name: {key: table.model_copy(update=_restoring(name, table, part)) for key, table in entries.items()}
        for name, entries in tables.items()
    }


def _restoring(name: str, table: Any, part: Part | None) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if name == "material" and table.name is not None and part is not None:
        with suppress(InputError):  # an unknown name is reported where the material is built
            label = proper_name(table.name)
            values = replace(MATERIALS[label], **_MATERIAL_VALUES.get(label, {})).in_units(part.unit)
            keys = values | table.given() | {"modified": True}
    if name in ("support", "load", "mass", "heat") and table.on is not None:
        keys["on"] = with_fillets(table.on, True)
    if name == "support":
        keys["symmetry"] = False
    return keys


def _spelled(typed: str, unit: str) -> str:
    for pattern, spelling in _SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit)
    if not _UNIT.fullmatch(unit):
        raise unknown_unit(typed)
    return unit
