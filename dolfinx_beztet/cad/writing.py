"""Writing STEP and IGES files."""

from io import BytesIO
from pathlib import Path

from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Writer
from OCP.IGESData import IGESData_IGESWriter
from OCP.IGESSelect import IGESSelect_WorkLibrary
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

from dolfinx_beztet.cad.kernel import settings
from dolfinx_beztet.cad.part import Part
from dolfinx_beztet.errors import InputError, ShapeError
from dolfinx_beztet.files import write_atomically


def write_part(part: Part, path: str | Path) -> None:
    """Write the solid as STEP or IGES, by the suffix, in its file's unit. The file appears whole or not at all."""
    path = Path(path)
    writers = {".step": _write_step, ".stp": _write_step, ".iges": _write_iges, ".igs": _write_iges}
    if path.suffix.lower() not in writers:
        raise InputError(f"The format of {path} is unknown. End its name in one of {', '.join(writers)}.")
    text = BytesIO()
    if not writers[path.suffix.lower()](part, "INCH" if part.file_unit == "in" else part.file_unit.upper(), text):
        raise ShapeError(f"OpenCASCADE could not translate the solid for {path}.")
    write_atomically(path, text.getvalue())


def _write_step(part: Part, unit: str, text: BytesIO) -> bool:
    with settings({"write.step.unit": unit}):
        writer = STEPControl_Writer()
        done = writer.Transfer(part.solid, STEPControl_AsIs) == IFSelect_RetDone
        return done and writer.WriteStream(text) == IFSelect_RetDone


def _write_iges(part: Part, unit: str, text: BytesIO) -> bool:
    with settings():
        translator = IGESControl_Writer(unit, 1)  # 1: a solid (entity 186), not loose faces
        if not translator.AddShape(part.solid):
            return False
        translator.ComputeModel()
        writer = IGESData_IGESWriter(translator.Model())
        # The default of ten digits opens gaps in a part that lies far from the origin.
        writer.FloatWriter().SetFormat("%.14E")
        writer.SendModel(IGESSelect_WorkLibrary.DefineProtocol_s())
        return writer.Print(text)
