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
from OCP.IGESCAFControl import IGESCAFControl_Reader
from OCP.StepAP214 import StepAP214_AppliedDocumentReference
from OCP.StepBasic import StepBasic_ProductDefinitionWithAssociatedDocuments
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.STEPControl import STEPControl_Reader
from OCP.TDocStd import TDocStd_Document
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.cad.brep.kernel import KERNEL_ERRORS, settings
from dolfinx_beztet.cad.brep.labels import Product
from dolfinx_beztet.cad.brep.units import FileUnit
from dolfinx_beztet.cad.exchange.catalogue import Catalogue
from dolfinx_beztet.cad.exchange.document import FaceAttributes, new_document
from dolfinx_beztet.cad.exchange.entities import Entities, entities_of, text_of
from dolfinx_beztet.cad.exchange.iges.catalogue import iges_catalogue
from dolfinx_beztet.cad.exchange.iges.structure import check_entities
from dolfinx_beztet.cad.exchange.iges.units import set_real_size, transfer_settings
from dolfinx_beztet.cad.exchange.step.catalogue import step_catalogue
from dolfinx_beztet.cad.exchange.step.structure import check_structure, record_texts
from dolfinx_beztet.cad.exchange.step.units import with_direct_units
from dolfinx_beztet.core.errors import BeztetError

# The trial must not import from the user's folder (-P), yet must find this package wherever it lies.
_TRIAL = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import try_standard_input as f; f(*sys.argv[2:])"
_SETTINGS = {"read.step.tessellated": "Off"}  # such faces have no surface, and crash what comes after


@dataclass(frozen=True)
class Translation:
    """A file's shape in millimetres, its unit if it states one for a body, its bodies, and its products and colours."""

    shape: TopoDS_Shape
    unit: FileUnit | None
    catalogue: Catalogue
    attributes: FaceAttributes
    has_lost_colors: bool


@dataclass(frozen=True)
class _Parsed:
    """A `reader` that holds a file's entities, and the `xcaf` reader round it that is to fill the `document`."""

    reader: Any
    xcaf: Any
    document: TDocStd_Document
    unit: FileUnit | None
    catalogue: Callable[[Entities], Catalogue]
    product: Product = field(default_factory=Product)
    parameters: dict[str, str] = field(default_factory=dict)

    def transfer(self, with_colors: bool) -> Translation:
        self.xcaf.SetColorMode(with_colors)
        self.xcaf.SetNameMode(False)  # the catalogue has them
        self.xcaf.SetLayerMode(False)
        with settings(self.parameters):
            self.xcaf.Transfer(self.document)
        catalogue, attributes = self.catalogue(Entities(self.reader)), FaceAttributes(self.document, self.product)
        return Translation(self.reader.OneShape(), self.unit, catalogue, attributes, not with_colors)


def translate(kind: str, content: bytes) -> Translation | None:
    """What a STEP or IGES text holds, or None if it is too damaged.

    Raises:
        UnreadableError: If it is past a limit, or its unit is unknown.
    """
    with settings(_SETTINGS):
        parsed = _parse(kind, content)
        if parsed is None:
            return None
        # Many usable files have flawed entities, but some flaws crash OpenCASCADE: let another process go first.
        if not _has_flaws(parsed.reader.Model()) or not _crashes(kind, content, with_colors=True):
            return parsed.transfer(with_colors=True)
        if b"STYLE" in content and not _crashes(kind, content, with_colors=False):
            return parsed.transfer(with_colors=False)
        return None


def try_standard_input(kind: str, with_colors: str) -> None:
    """Translate only to see whether the process survives. An exception is for the caller's own attempt to report."""
    content = sys.stdin.buffer.read()
    with settings(_SETTINGS), suppress(*KERNEL_ERRORS):
        if parsed := _parse(kind, content):
            parsed.transfer(with_colors == "True")


def _parse(kind: str, content: bytes) -> _Parsed | None:
    return _parse_step(content) if kind == "STEP" else _parse_iges(content)


def _parse_step(content: bytes) -> _Parsed | None:
    texts = record_texts(content)
    check_structure(texts)
    content, unit = with_direct_units(content, texts)
    xcaf = STEPCAFControl_Reader()
    if xcaf.ReadStream("part", BytesIO(content)) != IFSelect_RetDone:
        return None
    xcaf.SetProductMetaMode(True)
    for set_mode in (xcaf.SetGDTMode, xcaf.SetMatMode, xcaf.SetMetaMode, xcaf.SetPropsMode, xcaf.SetViewMode):
        set_mode(False)
    reader = xcaf.ChangeReader()
    _forget_other_files(reader)
    return _Parsed(reader, xcaf, new_document(), unit, partial(step_catalogue, texts=texts))


def _forget_other_files(reader: STEPControl_Reader) -> None:
    """XCAF would open any file that an external reference names, unchecked for its size, units and damage."""
    reader.NbRootsForTransfer()  # they are found once, with the help of the references
    for entity in entities_of(reader.Model()):
        if isinstance(entity, StepAP214_AppliedDocumentReference):
            entity.SetAssignedDocument(None)
            entity.SetItems(None)
        elif isinstance(entity, StepBasic_ProductDefinitionWithAssociatedDocuments):
            entity.SetDocIds(None)


def _parse_iges(content: bytes) -> _Parsed | None:
    reader = IGESCAFControl_Reader()
    with TemporaryDirectory() as folder:  # this reader takes no stream
        copy = Path(folder) / "part.igs"
        copy.write_bytes(content)
        if reader.ReadFile(str(copy)) != IFSelect_RetDone:
            return None
    model = reader.IGESModel()
    check_entities(model)
    unit = set_real_size(model, content)
    header = model.GlobalSection()
    document, product = new_document(header.CascadeUnit()), Product(name=text_of(header.SendName()))
    return _Parsed(reader, reader, document, unit, iges_catalogue, product, transfer_settings(model))


def _has_flaws(model: Any) -> bool:
    checks = (model.Check(index + 1, True) for index in range(model.NbEntities()))
    return model.GlobalCheck(True).HasFailed() or any(check.HasFailed() for check in checks)


def _crashes(kind: str, content: bytes, with_colors: bool) -> bool:
    command = [sys.executable, "-P", "-c", _TRIAL, str(Path(__file__).parents[3]), kind, str(with_colors)]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if trial.returncode > 0:
        cause = trial.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BeztetError(f"The trial read of a flawed {kind} file failed ({cause}). Check PYTHONPATH.")
    return trial.returncode < 0
