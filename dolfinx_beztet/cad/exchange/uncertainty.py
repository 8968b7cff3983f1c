"""The uncertainty that a written file states: the distance within which a reader takes two points for one."""

from decimal import ROUND_CEILING, Context

from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.brep.units import FILE_MILLIMETRES


def uncertainty_settings(part: Part) -> dict[str, str]:
    """The settings under which STEP's uncertainty and IGES's resolution cover the part's widest gap.

    By default OpenCASCADE states the average gap. Its "greatest" is rounded down to 1, 2 or 5 times a power of ten.
    """
    unit = FILE_MILLIMETRES[part.file_unit]
    stated = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{part.tolerance * part.scale / unit:.12e}")
    return {"write.precision.mode": "User", "write.precision.val": repr(float(stated) * unit)}
