"""The length units that a part can be measured in."""

from dolfinx_beztet.errors import InputError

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
