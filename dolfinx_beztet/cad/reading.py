"""Reading STEP and IGES files."""

from pathlib import Path

from OCP.collections import Sequence_TCollection_AsciiString
from OCP.IGESControl import IGESControl_Controller, IGESControl_Reader
from OCP.STEPControl import STEPControl_Controller, STEPControl_Reader

from dolfinx_beztet.cad.kernel import settings, subshapes
from dolfinx_beztet.cad.part import Part
from dolfinx_beztet.cad.units import name_of, usual_unit


def read_part(path: str | Path, unit: str | None = None, solid: int | None = None) -> Part:
    """Read a solid."""
    STEPControl_Controller.Init_s()
    IGESControl_Controller.Init_s()
    with settings({"xstep.cascade.unit": "MM"}):
        if Path(path).suffix.lower() in (".igs", ".iges"):
            reader = IGESControl_Reader()
            reader.ReadFile(str(path))
            reader.TransferRoots()
            file_unit = name_of(reader.IGESModel().GlobalSection().UnitValue())
        else:
            reader = STEPControl_Reader()
            reader.ReadFile(str(path))
            reader.TransferRoots()
            names = [Sequence_TCollection_AsciiString() for _ in range(3)]
            reader.FileUnits(*names)
            file_unit = {"metre": "m", "inch": "in", "centimetre": "cm"}.get(
                names[0].Value(1).ToCString().lower(), "mm"
            )
    return Part(subshapes(reader.OneShape(), "solid")[(solid or 1) - 1], unit or usual_unit(file_unit), file_unit)
