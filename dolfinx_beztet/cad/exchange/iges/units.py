"""The unit and the model scale of an IGES file. OpenCASCADE ignores the scale, and takes an unknown unit for mm."""

import re
from typing import Any

from OCP.IGESGeom import IGESGeom_BoundedSurface, IGESGeom_TrimmedSurface
from OCP.IGESSolid import IGESSolid_ConicalSurface

from dolfinx_beztet.cad.brep.units import FILE_MILLIMETRES, FileUnit, check_length, length_named, name_conflict
from dolfinx_beztet.cad.exchange.entities import entities_of, text_of
from dolfinx_beztet.cad.limits import UnreadableError

_FLAGS = {1: "in", 2: "mm", 4: "ft", 5: "mi", 6: "m", 7: "km", 8: "mil", 9: "um", 10: "cm", 11: "uin"}
_MILLIMETRE_FLAG = 2
_CURE = "Export the part again, at full scale and in millimetres or inches."


def set_real_size(model: Any, content: bytes) -> FileUnit:
    """Make a model that is not yet transferred give millimetres of the real part. `content` is its file."""
    header = model.GlobalSection()
    flag, name, scale = header.UnitFlag(), text_of(header.UnitName()), header.Scale()
    millimetres = FILE_MILLIMETRES[_FLAGS[flag]] if flag in _FLAGS else length_named(name)
    if millimetres is None or (not name and _defers_to_name(content)):
        stated = f"the unknown unit {name!r}" if name else "no known unit"
        raise UnreadableError(f"states {stated}, so the part's size is unknown. {_CURE}")
    if not scale > 0:
        raise UnreadableError(f"states a model scale of {scale:g}, so the part's size is unknown. {_CURE}")
    # The scale is the model's size over the real one.
    check_length(millimetres / scale)
    header.SetUnitFlag(flag if flag in _FLAGS else _MILLIMETRE_FLAG)
    header.SetCascadeUnit(scale if flag in _FLAGS else scale / millimetres)  # which the flag's length is divided by
    model.SetGlobalSection(header)
    return FileUnit(millimetres, name_conflict(name, millimetres))


def transfer_settings(model: Any) -> dict[str, str]:
    """OpenCASCADE does not scale the curves in a cone's parameters, so it must compute them from the curves in space.

    Loose faces keep theirs, since a closed one has no outline without them.
    """
    kinds = {type(entity) for entity in entities_of(model)}
    has_scaled_cones = IGESSolid_ConicalSurface in kinds and model.GlobalSection().UnitValue() != 1
    has_loose_faces = IGESGeom_TrimmedSurface in kinds or IGESGeom_BoundedSurface in kinds
    return {"read.surfacecurve.mode": "3DUse_Forced"} if has_scaled_cones and not has_loose_faces else {}


def _defers_to_name(content: bytes) -> bool:
    """Whether the unit flag is 3, "see the name", with no name after it. OpenCASCADE changes that flag to inches."""
    lines = re.findall(rb"([^\r\n]{72})G[ \d]{6}\d", content[:1_000_000])
    return re.search(rb",[\d.DE+-]*,3,(0H)?,", b"".join(lines).replace(b" ", b"")) is not None
