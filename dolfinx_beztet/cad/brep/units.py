"""The length units that a part can be measured in."""

from dataclasses import dataclass

from dolfinx_beztet.cad.limits import UnreadableError
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.notices import Notice

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4}
# A file may also be in one of these; its part is then measured in the usual unit of the same system.
FILE_MILLIMETRES = MILLIMETRES | {
    "um": 1e-3,
    "km": 1e6,
    "uin": 25.4e-6,
    "mil": 25.4e-3,
    "ft": 304.8,
    "mi": 1609344.0,
}
_USUAL = {"um": "mm", "km": "m", "uin": "in", "mil": "in", "ft": "in", "mi": "in"}
# What files call their units, in the singular and with "meter" spelt "metre".
_NAMED = FILE_MILLIMETRES | {
    "nm": 1e-6,
    "nanometre": 1e-6,
    "micron": 1e-3,
    "micrometre": 1e-3,
    "millimetre": 1.0,
    "centimetre": 10.0,
    "dm": 100.0,
    "decimetre": 100.0,
    "metre": 1e3,
    "kilometre": 1e6,
    "microinch": 25.4e-6,
    "thou": 25.4e-3,
    "inch": 25.4,
    "foot": 304.8,
    "feet": 304.8,
    "yd": 914.4,
    "yard": 914.4,
    "mile": 1609344.0,
}
_SHORTEST, _LONGEST = 1e-9, 1e9  # millimetres


@dataclass(frozen=True)
class FileUnit:
    """The length of a file's unit, and the warning if the file's name for it says otherwise."""

    millimetres: float
    conflict: Notice | None = None


def length_named(name: str) -> float | None:
    """The millimetres in the unit that a file calls so, if that is a known name."""
    word = name.strip().lower().replace("meter", "metre").replace("inches", "inch")
    return _NAMED.get(word.removesuffix("s") if len(word) > 3 else word)


def name_conflict(name: str, millimetres: float) -> Notice | None:
    """A warning if a file gives a unit of that length the name of another."""
    named = length_named(name)
    if named is None or abs(millimetres / named - 1) < 1e-3:
        return None
    return Notice(
        "unit-conflict",
        f"The CAD file calls its unit {name!r}, but defines it as {millimetres:g} mm. The definition is used. "
        "Check the part's size, and export it again.",
        "unproven",
    )


def check_length(millimetres: float) -> None:
    """Refuse a file's unit that no part is drawn in."""
    if not _SHORTEST <= millimetres <= _LONGEST:
        raise UnreadableError(
            f"has a unit of {millimetres:g} mm, where the limits are {_SHORTEST:g} and {_LONGEST:g} mm. "
            "Export the part again, in millimetres or inches."
        )


def millimetres_per(unit: str) -> float:
    """The length of a case's unit."""
    if unit not in MILLIMETRES:
        raise InputError(f"The unit {unit!r} is unknown. Use one of {', '.join(MILLIMETRES)}.")
    return MILLIMETRES[unit]


def name_of(millimetres: float) -> str:
    """The file unit of that length. A unit that no CAD format has a name for counts as millimetres."""
    return next((name for name, length in FILE_MILLIMETRES.items() if abs(millimetres / length - 1) < 1e-4), "mm")


def usual_unit(file_unit: str) -> str:
    """The unit that a part from such a file is measured in unless the user says otherwise."""
    return _USUAL.get(file_unit, file_unit)
