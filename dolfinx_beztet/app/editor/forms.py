"""The fields in which the page shows a table, and the TOML that what is typed in them stands for.

Every key of the schema has a field, also one that is not named here.
"""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from dolfinx_beztet.cad import Part, selector_text
from dolfinx_beztet.case.measures import measure_of
from dolfinx_beztet.case.schema import REPEATED_TABLES, SINGLE_TABLES, ResponseKeys
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.mechanics.responses import KINDS
from dolfinx_beztet.statement.materials import NAMES
from dolfinx_beztet.statement.units import SYSTEMS

SELECTOR_KEYS = ("on", "exclude")
_NOTHING = [0, 0, 0]


@dataclass(frozen=True)
class Form:
    """`main` keys are in view even when empty. An entry is one of the `variants`, each with its first keys."""

    title: str
    main: tuple[str, ...] = ()
    variants: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


_ON_FACES = {key: {key: _NOTHING} for key in ("force", "bearing", "moment", "traction")} | {"pressure": {"pressure": 0}}
_ON_VOLUME: dict[str, dict[str, Any]] = {
    "gravity": {"gravity": [0, 0, "-9.81 m/s^2"]},
    "spin": {"spin": _NOTHING, "at": _NOTHING},
    "body": {"body": _NOTHING},
    "temperature": {"temperature": 0},
}
_FORMS = {
    "geometry": Form("Stress at corners", ("corner_distance",)),
    "material": Form("Material", ("name", "young", "poisson", "density")),
    "support": Form("Support", ("fix",)),
    "load": Form("Load", ("case",), _ON_FACES),
    "mass": Form("Attached mass", ("mass",)),
    "heat": Form(
        "Heat",
        variants={
            "temperature": {"temperature": 20},
            "flux": {"flux": 0},
            "film": {"film": "10 W/(m^2*K)", "ambient": 20},
        },
    ),
    "combination": Form("Combination", ("name", "factors")),
    "probe": Form("Probe"),
    "keep": Form("Kept", ("slide",)),
    "design": Form("Free", ("range", "extrude")),
    "dimension": Form(
        "Dimension",
        ("name", "step"),
        {"radius": {"radius": None}, "offset": {"offset": None}, "shift": {"shift": None, "along": "x"}},
    ),
    "variable": Form("Variable"),
    "space": Form("Design space", ("inside",)),
    "objective": Form("Objective", (), {"minimize": {"minimize": None}, "maximize": {"maximize": None}}),
    "constraint": Form("Limit", ("response", "max", "min")),
    "mesh": Form("Mesh", ("size", "degree")),
    "optimizer": Form("Optimiser"),
    "solver": Form("Solver"),
}
_LABELS = {
    "young": "Young's modulus",
    "poisson": "Poisson's ratio",
    "fix": "Held",
    "case": "Load case",
    "slide": "Edges may slide",
    "range": "Moves by",
    "extrude": "Same along",
    "max": "At most",
    "min": "At least",
    "size": "Cell size",
    "bearing": "Pin force",
    "step": "Round to",
    "inside": "Stay inside",
    "outside": "Stay clear of",
    "modified": "Far from the name's values",
}
# What an empty field means, or how to fill it.
_HINTS = {
    "range": ["inward, < 0", "outward, > 0"],
    "max": "a value, or 100% as now",
    "min": "a value, or 100% as now",
    "case": "optional name",
    "size": "automatic",
    "corner_distance": "automatic",
    "degree": "3",
    "inside": "initial, or a CAD file",
    "outside": "a CAD file",
    "symmetry": "{ y = 10 }",
    "revolve": '{ axis = "z", at = [0, 0, 0] }',
    "cyclic": '{ count = 6, axis = "z" }',
    "draw": '{ direction = "z", angle = 2 }',
    "within": "{ at = [0, 0, 0], radius = 6 }",
    "factors": "{ dead = 1.35, live = 1.5 }",
}
_AXES = {"": "", "x": "x", "y": "y", "z": "z"}
_CHOICES = {
    "fix": {"": "in all directions"}
    | {axes: f"in {' and '.join(axes)} only" for axes in ("x", "y", "z", "xy", "xz", "yz")}
    | {"normal": "along the normal: it slides", "pin": "on a pin: it turns", "inertia": "nowhere: inertia relief"},
    "extrude": _AXES,
    "along": _AXES,
    "axis": _AXES,
    "direction": _AXES | {f"-{axis}": f"-{axis}" for axis in "xyz"},
}
_SHAPES = {2: "interval", 3: "vector"}


def form_of(table: str, entry: Mapping[str, Any]) -> Form:
    if table == "load" and "on" not in entry:
        return Form("Load", ("case",), _ON_VOLUME)
    return _FORMS.get(table, Form(table.capitalize()))


def variant_of(table: str, entry: Mapping[str, Any]) -> str | None:
    variants = form_of(table, entry).variants
    return next((key for key in variants if key in entry), next(iter(variants), None))


def label_of(key: str) -> str:
    return _LABELS.get(key, key.replace("_", " ").capitalize())


def fields_of(table: str, entry: Mapping[str, Any], part: Part, defaults: Mapping[str, float]) -> list[dict[str, Any]]:
    """Those to show, the main ones first. `defaults` are what empty ones stand for."""
    form, variant = form_of(table, entry), variant_of(table, entry)
    main = [*(key for key in SELECTOR_KEYS if key in entry), *form.variants.get(variant or "", ()), *form.main]
    known = list(_properties(table))
    if table in ("objective", "constraint"):
        kind = KINDS.get(str(entry.get(variant or "response")))
        known = [key for key in known if key not in ResponseKeys.model_fields or (kind and key in kind.keys())]  # noqa: SIM118
        main += [key for key in known if key in ("direction", "axis", "support", "between")]  # these have no default
    exclusive = {*form.variants, *([*_ON_FACES, *_ON_VOLUME] if table == "load" else [])}
    if table == "geometry":  # the page has no other part to show
        known, entry = [], {key: entry[key] for key in main if key in entry}
    keys = dict.fromkeys([*main, *(key for key in known if key in entry or key not in exclusive), *entry])
    return [
        _field(table, key, entry, part)
        | {"isMain": key in main, "isVariant": key == variant}
        | ({"hint": f"{defaults[key]:.6g}"} if key in defaults else {})
        for key in keys
    ]


def _field(table: str, key: str, entry: Mapping[str, Any], part: Part) -> dict[str, Any]:
    value, widget, choices = entry.get(key), _widget(table, key), _choices(table, key)
    shown: Any = "" if value is None else value if isinstance(value, str) else source_of(value)
    size = next((size for size, shape in _SHAPES.items() if shape == widget), None)
    if size and value is None:
        shown = [""] * size
    elif size and isinstance(value, list) and len(value) == size:
        shown = [item if isinstance(item, str) else source_of(item) for item in value]
    elif size:
        widget = "text"
    elif choices:
        widget, choices = "choice", choices if shown in choices else choices | {shown: shown}
    measure = measure_of(key, entry, part)
    return {
        "key": key,
        "label": label_of(key),
        "widget": widget,
        "value": shown,
        "choices": list(choices.items()),
        "hint": _HINTS.get(key, ""),
        "unit": measure.unit.format_map(vars(SYSTEMS[part.unit])) if measure else "",
        "example": measure.example if measure else "",
    }


@cache
def _properties(table: str) -> dict[str, dict[str, Any]]:
    """The JSON schema of each key, without the null that stands for its absence."""
    schema = (SINGLE_TABLES | REPEATED_TABLES)[table].model_json_schema()

    def plain(node: dict[str, Any]) -> dict[str, Any]:
        if "$ref" in node:
            return plain(schema["$defs"][node["$ref"].rpartition("/")[2]])
        options = [option for option in node.get("anyOf", ()) if option != {"type": "null"}]
        return plain(options[0]) if len(options) == 1 else node

    return {key: plain(node) for key, node in schema["properties"].items()}


def _widget(table: str, key: str) -> str:
    node = _properties(table).get(key, {})
    if key in SELECTOR_KEYS:
        return "faces"
    return "flag" if node.get("type") == "boolean" else _SHAPES.get(node.get("maxItems", 0), "text")


def _choices(table: str, key: str) -> dict[str, str]:
    if (table, key) == ("material", "name"):
        return {"": "choose, or type below"} | {name: name for name in NAMES}
    if (table, key) == ("support", "symmetry"):  # no tick box, since its absence means true
        return {"": "a sliding plane is a mirror", "false": "a sliding plane is a real wall"}
    words = _properties(table).get(key, {}).get("enum", ())
    return {"": ""} | {word: word.replace("_", " ") for word in words} if words else _CHOICES.get(key, {})


def source_of(value: Any) -> str:
    """A value as TOML. A long list of selectors has a line for each."""
    text = selector_text(value)
    if isinstance(value, list) and len(text) > 100 and all(isinstance(item, dict) for item in value):
        return "".join(["[\n", *(f"  {selector_text(item)},\n" for item in value), "]"])
    return text


def typed_source(table: str, key: str, typed: str | list[str]) -> str | None:
    """What a field holds, as TOML; None if it is empty. What is no number, list or table is a text."""
    if isinstance(typed, list):
        items = [_scalar_source(item.strip() or "0") for item in typed]
        return f"[{', '.join(items)}]" if any(item.strip() for item in typed) else None
    typed = typed.strip()
    if not typed:
        return None
    is_text = _properties(table).get(key, {}).get("type") == "string"
    if typed[0] in "[{" and not is_text:
        with suppress(tomllib.TOMLDecodeError):
            if list(tomllib.loads(f"value = [{typed}]")) == ["value"] == list(tomllib.loads(f"value = {typed}")):
                return typed
        raise InputError(f"{typed} is not a list or a table. Close each bracket, and put words in quotes.")
    return selector_text(typed.strip('"')) if is_text or key in ("case", "between") else _scalar_source(typed)


def _scalar_source(typed: str) -> str:
    if re.fullmatch(r"true|false|[+-]?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?", typed):
        return typed
    with suppress(ValueError):  # as .5 is, which TOML refuses
        return repr(float(typed.replace("−", "-")))
    return selector_text(typed.strip('"'))
