"""A key of the case file is a field of the dataclass that a script uses, declared with `key`.

The schema, the units, the setup page, the report's record and the manual's tables all follow from that field.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from inspect import cleandoc
from typing import Any

from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.core.quantities.measures import Dimensionality, read_as

type Vector = Sequence[float]  # three numbers
type Interval = Sequence[float]  # the lowest and the highest

REQUIRED: Any = MISSING  # the default of a key that must be given


@dataclass(frozen=True, kw_only=True)
class Key:
    """All that is said of one key. Only its meaning is needed."""

    meaning: str  # one line, for the manual, `help` and the setup page
    measure: Dimensionality | None = None  # none for a ratio, a count or a word
    on_edges: Dimensionality | None = None  # what it measures instead if it acts on edges
    otherwise: str = ""  # what holds without it, in words, where the default value does not tell

    # What a case file may give. The dataclass checks what the values mean, for scripts too.
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    words: Sequence[str] = ()  # the only ones allowed, where the field's type does not list them
    is_word: bool = False  # its text is a word of ours, in any letter case
    has_free_names: bool = False  # it is a table whose keys are the user's
    written: Any = None  # its type in a case file, if that is not the field's

    # How the setup page and the report show it.
    label: str = ""  # by default its name
    phrase: str = ""  # in the report, with {} for its value; by default the label, if it has a measure
    hint: str | Sequence[str] = ""  # in an empty field
    choices: Mapping[str, str] = field(default_factory=dict)  # values to pick from, with their labels
    place: int = 0  # from 1, among the keys that are in view even when empty, or among the variants
    variant: Mapping[str, Any] = field(default_factory=dict)  # it excludes the other variants, and starts so

    # Taken from the field.
    attribute: str = ""
    annotation: Any = None
    default: Any = None

    @property
    def is_required(self) -> bool:
        return self.default is REQUIRED and not self.otherwise


def key(meaning: str, measure: Dimensionality | None = None, *, default: Any = None, **details: Any) -> Any:
    """A dataclass's field that is also a key. `details` are further fields of `Key`."""
    return field(default=default, metadata={"key": Key(meaning=meaning, measure=measure, **details)})


@cache
def keys_of(owner: type) -> dict[str, Key]:
    """By their names in a case file, where `yield_` is `yield`. Any other field is for scripts alone."""
    keys = {}
    for each in fields(owner):
        if (declared := each.metadata.get("key")) is not None:
            name = each.name.rstrip("_")
            label = declared.label or name.replace("_", " ").capitalize()
            keys[name] = replace(declared, label=label, attribute=each.name, annotation=each.type, default=each.default)
    return keys


def documented[T: type](owner: T) -> T:
    """Adds the meanings of a dataclass's keys to its docstring."""
    lines = [f"    {each.attribute}: {each.meaning}" for each in keys_of(owner).values()]
    owner.__doc__ = "\n".join([cleandoc(owner.__doc__ or ""), "", "Args:", *lines])
    return owner


def store_numbers(item: Any) -> None:
    """In a frozen dataclass that is being made, store plain values, with each quantity read as its key's."""
    store_plainly(item)
    owner: type = type(item)
    for name, each in keys_of(owner).items():
        measures = [measure for measure in (each.measure, each.on_edges) if measure is not None]
        object.__setattr__(item, each.attribute, read_as(name, getattr(item, each.attribute), measures))
