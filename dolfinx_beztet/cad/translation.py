"""From a file's text to an OpenCASCADE shape. Run as a program, it tries that on its standard input."""

import subprocess
import sys
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPConstruct import STEPConstruct_UnitContext
from OCP.STEPControl import STEPControl_Reader
from OCP.StepShape import StepShape_AdvancedBrepShapeRepresentation, StepShape_ShapeRepresentation
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.cad.kernel import settings


def translate(kind: str, content: bytes) -> tuple[TopoDS_Shape, float] | None:
    """The shape of a STEP or IGES text in millimetres and the length of its unit, or None if it is too damaged."""
    with settings():
        reader = _parse(kind, content)
        # Many usable files have flawed entities, but some flaws crash OpenCASCADE: let another process go first.
        if reader is None or (_has_flaws(reader.Model()) and _crashes(kind, content)):
            return None
        reader.TransferRoots()
        unit = _step_unit(reader.StepModel()) if kind == "STEP" else reader.IGESModel().GlobalSection().UnitValue()
        return reader.OneShape(), unit


def _parse(kind: str, content: bytes) -> Any:
    if kind == "STEP":
        reader = STEPControl_Reader()
        if reader.ReadStream("part", BytesIO(content)) != IFSelect_RetDone:
            return None
        reader.SetSystemLengthUnit(1.0)
        return reader
    reader = IGESControl_Reader()
    with TemporaryDirectory() as folder:  # this reader takes no stream
        copy = Path(folder) / "part.igs"
        copy.write_bytes(content)
        return reader if reader.ReadFile(str(copy)) == IFSelect_RetDone else None


def _has_flaws(model: Any) -> bool:
    checks = (model.Check(index + 1, True) for index in range(model.NbEntities()))
    return model.GlobalCheck(True).HasFailed() or any(check.HasFailed() for check in checks)


def _crashes(kind: str, content: bytes) -> bool:
    trial = subprocess.run([sys.executable, "-m", __name__, kind], input=content, capture_output=True, check=False)
    return trial.returncode < 0


def _step_unit(model: Any) -> float:
    entities = (model.Value(index + 1) for index in range(model.NbEntities()))
    representations = [entity for entity in entities if isinstance(entity, StepShape_ShapeRepresentation)]
    # An assembly may be in another unit than its parts; the unit of the solids counts.
    representations.sort(key=lambda entity: not isinstance(entity, StepShape_AdvancedBrepShapeRepresentation))
    for representation in representations:
        context = representation.ContextOfItems()
        if hasattr(context, "GlobalUnitAssignedContext"):
            units = STEPConstruct_UnitContext()
            units.ComputeFactors(context.GlobalUnitAssignedContext())
            if units.LengthDone():
                return units.LengthFactor()
    return 1.0


if __name__ == "__main__":
    with settings():
        _parse(sys.argv[1], sys.stdin.buffer.read()).TransferRoots()
