"""From a file's text to an OpenCASCADE shape."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Reader
from OCP.STEPControl import STEPControl_Reader
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.cad.brep.kernel import KERNEL_ERRORS, settings
from dolfinx_beztet.cad.brep.units import FileUnit
from dolfinx_beztet.cad.exchange.catalogue import Catalogue
from dolfinx_beztet.cad.exchange.entities import Entities
from dolfinx_beztet.cad.exchange.iges.catalogue import iges_catalogue
from dolfinx_beztet.cad.exchange.iges.structure import check_entities
from dolfinx_beztet.cad.exchange.iges.units import set_real_size, transfer_settings
from dolfinx_beztet.cad.exchange.step.catalogue import step_catalogue
from dolfinx_beztet.cad.exchange.step.structure import check_structure, record_texts
from dolfinx_beztet.cad.exchange.step.units import with_direct_units
from dolfinx_beztet.core.errors import BeztetError

# The trial must not import from the user's folder (-P), yet must find this package wherever it lies.
_TRIAL = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import try_standard_input as run; run(sys.argv[2])"
_SETTINGS = {"read.step.tessellated": "Off"}  # such faces have no surface, and crash what comes after


@dataclass(frozen=True)
class Translation:
    """A file's shape in millimetres, its unit if it states one for a body, and the bodies that it states."""

    shape: TopoDS_Shape
    unit: FileUnit | None
    catalogue: Catalogue


@dataclass(frozen=True)
class _Parsed:
    """A reader that holds a file's entities and has not yet built their shapes."""

    reader: Any
    unit: FileUnit | None
    catalogue: Callable[[Entities], Catalogue]
    parameters: dict[str, str] = field(default_factory=dict)

    def transfer(self) -> Translation:
        with settings(self.parameters):
            self.reader.TransferRoots()
        return Translation(self.reader.OneShape(), self.unit, self.catalogue(Entities(self.reader)))


def translate(kind: str, content: bytes) -> Translation | None:
    """What a STEP or IGES text holds, or None if it is too damaged.

    Raises:
        UnreadableError: If it is past a limit, or its unit is unknown.
    """
    with settings(_SETTINGS):
        parsed = _parse(kind, content)
        # Many usable files have flawed entities, but some flaws crash OpenCASCADE: let another process go first.
        if parsed is None or (_has_flaws(parsed.reader.Model()) and _crashes(kind, content)):
            return None
        return parsed.transfer()


def try_standard_input(kind: str) -> None:
    """Translate only to see whether the process survives. An exception is for the caller's own attempt to report."""
    content = sys.stdin.buffer.read()
    with settings(_SETTINGS), suppress(*KERNEL_ERRORS):
        if parsed := _parse(kind, content):
            parsed.transfer()


def _parse(kind: str, content: bytes) -> _Parsed | None:
    return _parse_step(content) if kind == "STEP" else _parse_iges(content)


def _parse_step(content: bytes) -> _Parsed | None:
    texts = record_texts(content)
    check_structure(texts)
    content, unit = with_direct_units(content, texts)
    reader = STEPControl_Reader()
    if reader.ReadStream("part", BytesIO(content)) != IFSelect_RetDone:
        return None
    reader.SetSystemLengthUnit(1.0)
    return _Parsed(reader, unit, partial(step_catalogue, texts=texts))


def _parse_iges(content: bytes) -> _Parsed | None:
    reader = IGESControl_Reader()
    with TemporaryDirectory() as folder:  # this reader takes no stream
        copy = Path(folder) / "part.igs"
        copy.write_bytes(content)
        if reader.ReadFile(str(copy)) != IFSelect_RetDone:
            return None
    model = reader.IGESModel()
    check_entities(model)
    unit = set_real_size(model, content)
    return _Parsed(reader, unit, iges_catalogue, transfer_settings(model))


def _has_flaws(model: Any) -> bool:
    checks = (model.Check(index + 1, True) for index in range(model.NbEntities()))
    return model.GlobalCheck(True).HasFailed() or any(check.HasFailed() for check in checks)


def _crashes(kind: str, content: bytes) -> bool:
    command = [sys.executable, "-P", "-c", _TRIAL, str(Path(__file__).parents[3]), kind]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode > 0:
        cause = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BeztetError(f"The trial read of a flawed {kind} file failed ({cause}). Check PYTHONPATH.")
    return trial.returncode < 0
