"""The units of a STEP file. OpenCASCADE follows only one conversion, and takes any other unit for millimetres."""

import re
from dataclasses import dataclass
from itertools import count

from dolfinx_beztet.cad.brep.units import FileUnit, check_length, name_conflict
from dolfinx_beztet.cad.exchange.step.structure import Texts, references, shape_representations
from dolfinx_beztet.cad.limits import UnreadableError

_POWERS = (18, 15, 12, 9, 6, 3, 2, 1, -1, -2, -3, -6, -9, -12, -15, -18)
_WORDS = "EXA PETA TERA GIGA MEGA KILO HECTO DECA DECI CENTI MILLI MICRO NANO PICO FEMTO ATTO"
_PREFIXES = {"$": 1.0} | {f".{word}.": float(f"1e{power}") for word, power in zip(_WORDS.split(), _POWERS, strict=True)}
_KINDS = {"METRE": "LENGTH", "RADIAN": "PLANE_ANGLE"}
_MOST_CONVERSIONS = 20

_SI_UNIT = re.compile(r"SI_UNIT\((?:[^,()]*,)?([^,()]*),\.(\w+)\.\)")
_CONVERSION = re.compile(r"CONVERSION_BASED_UNIT\((?:[^,()']*,)?(?:'([^']*)'|\$),(#\d+)")
_MEASURE = re.compile(
    r"MEASURE_(?:WITH_UNIT\(|REPRESENTATION_ITEM\('[^']*',)(?:\w+\()?([-+]?(?:\d+\.?\d*+|\.\d+)(?:E[-+]?\d+)?)\)?,(#\d+)"
)
_BODY = re.compile(r"(?:BREP|BREP_WITH_VOIDS|SURFACE_MODEL|GEOMETRIC_SET)\(")
_PLACING = re.compile(r"RELATIONSHIP_WITH_TRANSFORMATION\(|REPRESENTATION_MAP\(")
_CURE = "Export the part again, in millimetres or inches."


@dataclass(frozen=True)
class _Unit:
    """A multiple of an SI unit, such as "METRE", and what the file calls it."""

    base: str
    factor: float
    name: str = ""


@dataclass(frozen=True)
class _Context:
    """Metres and radians per unit, and the uncertainty in the unit of length."""

    length: _Unit
    angle: _Unit | None
    uncertainty: float | None


def with_direct_units(content: bytes, texts: Texts) -> tuple[bytes, FileUnit | None]:
    """The normalized text with its shapes' units as multiples of SI units; and the unit of its solids, if it has any.

    Raises:
        UnreadableError: If a unit that the size or place of a body depends on is not stated in full.
    """
    names = _contexts_in_use(texts)
    contexts = {name: _context(texts, name) for name in names}
    if not contexts:
        return content, None
    if any(context.angle is None for context in contexts.values()) and b"CONICAL_SURFACE(" in content:
        raise UnreadableError(f"has cones, but states no unit for their angles. {_CURE}")
    lengths = [context.length for context in contexts.values()]
    conflicts = filter(None, (name_conflict(length.name, 1000 * length.factor) for length in lengths))
    return _restated(content, contexts), FileUnit(1000 * lengths[0].factor, next(conflicts, None))


def _contexts_in_use(texts: Texts) -> list[str]:
    """Those of the shapes that hold bodies, solids first, and then of those that only place them."""
    shapes = {name: named for name, named in shape_representations(texts).items() if named}

    def holding(pattern: str | re.Pattern[str]) -> list[str]:
        return [name for name, named in shapes.items() if any(re.search(pattern, texts.get(n, "")) for n in named)]

    bodies = sorted(holding(_BODY), key=lambda name: "ADVANCED_BREP" not in texts[name])
    placed = [name for text in filter(_PLACING.search, texts.values()) for name in references(text) if name in shapes]
    used = [*bodies, *placed, *holding(r"MAPPED_ITEM\(")] if bodies else []
    return list(dict.fromkeys(shapes[name][-1] for name in used))


def _context(texts: Texts, name: str) -> _Context:
    text = texts.get(name, "")
    listed = _listed(text, "GLOBAL_UNIT_ASSIGNED_CONTEXT")
    length, angle = (_only_unit(texts, listed, base) for base in _KINDS)
    if length is None:
        raise UnreadableError(f"states no unit of length in {name}, so the part's size is unknown. {_CURE}")
    check_length(1000 * length.factor)
    measures = (_MEASURE.search(texts.get(item, "")) for item in _listed(text, "GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT"))
    stated = [(float(measure[1]), _unit(texts, measure[2])) for measure in measures if measure]
    uncertainties = [value * (unit.factor / length.factor) for value, unit in stated if unit and unit.base == "METRE"]
    return _Context(length, angle, min(uncertainties, default=None))


def _listed(text: str, keyword: str) -> list[str]:
    return references(text.partition(f"{keyword}(")[2].partition(")")[0])


def _only_unit(texts: Texts, listed: list[str], base: str) -> _Unit | None:
    """The listed unit that is a multiple of that SI unit."""
    kind, found = _KINDS[base], []
    words = kind.lower().replace("_", " ")
    for name in listed:
        unit = _unit(texts, name)
        if unit and unit.base == base and 0 < unit.factor < float("inf"):
            found.append(unit)
        elif f"{kind}_UNIT(" in texts.get(name, ""):
            raise UnreadableError(f"has a unit of {words}, {name}, that is not defined in {base.lower()}s. {_CURE}")
    if any(abs(unit.factor / found[0].factor - 1) > 1e-6 for unit in found):
        raise UnreadableError(f"states two units of {words} for one shape, among {', '.join(listed)}. {_CURE}")
    return found[0] if found else None


def _unit(texts: Texts, name: str) -> _Unit | None:
    """The unit at the end of all conversions, or None if they lead to no SI unit."""
    factor = 1.0
    names: list[str] = []
    for _ in range(_MOST_CONVERSIONS + 1):
        text = texts.get(name, "")
        conversion = _CONVERSION.search(text)
        if not conversion:
            si = _SI_UNIT.search(text)
            return _Unit(si[2], _PREFIXES[si[1]] * factor, *names[:1]) if si and si[1] in _PREFIXES else None
        measure = _MEASURE.search(texts.get(conversion[2], ""))
        if not measure:
            return None
        factor, name = factor * float(measure[1]), measure[2]
        names.append(conversion[1] or "")
    return None


def _restated(content: bytes, contexts: dict[str, _Context]) -> bytes:
    """The text with these contexts written anew. Their units come last, so that no record changes its place."""
    numbers = count(1 + max(map(int, re.findall(rb"#(\d{1,9})\b", content))))
    added: list[str] = []

    def add(record: str) -> str:
        name = f"#{next(numbers)}"
        added.append(f"{name}={record};")
        return name

    def add_unit(unit: _Unit) -> str:
        kind = _KINDS[unit.base]
        parts = [f"{kind}_UNIT()", "NAMED_UNIT(*)", f"SI_UNIT($,.{unit.base}.)"]
        si = add(f"({''.join(sorted(parts))})")
        measure = add(f"{kind}_MEASURE_WITH_UNIT({kind}_MEASURE({unit.factor:.17E}),{si})")
        exponents = add(f"DIMENSIONAL_EXPONENTS({int(kind == 'LENGTH')}.,0.,0.,0.,0.,0.,0.)")
        parts = [f"{kind}_UNIT()", f"NAMED_UNIT({exponents})", f"CONVERSION_BASED_UNIT('',{measure})"]
        return add(f"({''.join(sorted(parts))})")

    def record(context: _Context) -> str:
        units = [add_unit(unit) for unit in (context.length, context.angle) if unit]
        parts = ["GEOMETRIC_REPRESENTATION_CONTEXT(3)", f"GLOBAL_UNIT_ASSIGNED_CONTEXT(({','.join(units)}))"]
        if context.uncertainty is not None:
            measure = add(f"UNCERTAINTY_MEASURE_WITH_UNIT(LENGTH_MEASURE({context.uncertainty:.17E}),{units[0]},'','')")
            parts.append(f"GLOBAL_UNCERTAINTY_ASSIGNED_CONTEXT(({measure}))")
        return f"({''.join(sorted(parts))}REPRESENTATION_CONTEXT('',''))"

    records = {name.encode(): f"{name}={record(context)}".encode() for name, context in contexts.items()}
    content = re.sub(rb"(#\d+)=[^;]*", lambda match: records.get(match[1], match[0]), content)
    data, end, rest = content.rpartition(b"ENDSEC;END-ISO" if b"ENDSEC;END-ISO" in content else b"END-ISO")
    return data + "".join(added).encode() + end + rest
