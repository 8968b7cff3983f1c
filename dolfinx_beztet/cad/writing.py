"""Writing STEP and IGES files."""

import os
from pathlib import Path

from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Controller, IGESControl_Writer
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Controller, STEPControl_Writer

from dolfinx_beztet.cad.kernel import settings
from dolfinx_beztet.cad.part import Part
from dolfinx_beztet.errors import InputError, ShapeError


def write_part(part: Part, path: str | Path) -> None:
    """Write the solid as STEP or IGES, by the suffix, in its file's unit. The file appears whole or not at all."""
    path = Path(path)
    writers = {".step": _write_step, ".stp": _write_step, ".iges": _write_iges, ".igs": _write_iges}
    if path.suffix.lower() not in writers:
        raise InputError(f"The format of {path} is unknown. End its name in one of {', '.join(writers)}.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.touch()  # says why if the folder is missing or closed; OpenCASCADE does not
        if not writers[path.suffix.lower()](part, draft):
            raise OSError(f"{path} could not be written. Is the disk full?")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _unit_name(part: Part) -> str:
    return "INCH" if part.file_unit == "in" else part.file_unit.upper()


def _write_step(part: Part, path: Path) -> bool:
    STEPControl_Controller.Init_s()
    with settings({"xstep.cascade.unit": "MM", "write.step.unit": _unit_name(part)}):
        writer = STEPControl_Writer()
        if writer.Transfer(part.solid, STEPControl_AsIs) != IFSelect_RetDone:
            raise ShapeError("The solid could not be translated to STEP.")
        return writer.Write(str(path)) == IFSelect_RetDone


def _write_iges(part: Part, path: Path) -> bool:
    IGESControl_Controller.Init_s()
    with settings({"xstep.cascade.unit": "MM"}):
        writer = IGESControl_Writer(_unit_name(part), 1)  # 1: a solid (entity 186), not loose faces
        if not writer.AddShape(part.solid):
            raise ShapeError("The solid could not be translated to IGES.")
        writer.ComputeModel()
        return writer.Write(str(path))
