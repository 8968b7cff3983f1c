"""The bodies that a STEP file states, with their names."""

from typing import Any

from OCP.StepShape import (
    StepShape_AdvancedBrepShapeRepresentation,
    StepShape_BrepWithVoids,
    StepShape_ClosedShell,
    StepShape_ManifoldSolidBrep,
    StepShape_OrientedClosedShell,
    StepShape_ShellBasedSurfaceModel,
)

from dolfinx_beztet.cad.exchange.catalogue import Body, Catalogue, face_text
from dolfinx_beztet.cad.exchange.entities import Entities, listed, text_of
from dolfinx_beztet.cad.exchange.step.records import Records
from dolfinx_beztet.cad.exchange.step.structure import Texts


def step_catalogue(entities: Entities, texts: Texts) -> Catalogue:
    """The solids and surface models that the file's products use."""
    file = _StepFile(entities, texts)
    stated = entities.of_kind(StepShape_ManifoldSolidBrep, StepShape_ShellBasedSurfaceModel)
    bodies = [file.body(entity) for entity in stated if entities.was_tried(entity)]
    return Catalogue(entities, bodies + file.absent_bodies())


class _StepFile:
    def __init__(self, entities: Entities, texts: Texts) -> None:
        self._entities, self._records = entities, Records(entities, texts)

    def body(self, entity: Any) -> Body:
        shells = _shells(entity)
        names = {face: _name(face) for shell in shells for face in _faces(shell) if face is not None}
        is_model = isinstance(entity, StepShape_ShellBasedSurfaceModel)
        sheets = [shell for shell in shells if is_model and not isinstance(shell, StepShape_ClosedShell)]
        beside = frozenset(face for shell in sheets for face in _faces(shell))
        return Body(_name(entity), names, len(sheets) < len(shells) or not is_model, self._lost(entity), beside)

    def absent_bodies(self) -> list[Body]:
        """The solids that a product refers to and the file lacks."""
        holders = self._entities.of_kind(StepShape_AdvancedBrepShapeRepresentation)
        names = [name for holder in holders for name in self._records.missing_from(holder)]
        return [Body("", {}, True, [f"record {name}"]) for name in names]

    def _lost(self, body: Any) -> list[str]:
        records, shells = self._records, _shells(body)
        lost = [f"shell {name}" for name in records.missing_from(body)]
        for shell in filter(None, shells):
            faces, absent = _faces(shell), records.missing_from(shell)
            lost += [f"face {name}" for name in absent]
            if None in faces and not absent:
                lost.append(f"a face of shell {records.identifier(shell)}")
            for face in filter(None, faces):
                if not (self._entities.was_built(face) and records.is_complete(face)):
                    lost.append(face_text(records.identifier(face), _name(face)))
        if not lost and (None in shells or not self._entities.was_built(body)):
            lost.append(f"a shell of body {records.identifier(body)}")
        return lost


def _name(entity: Any) -> str:
    name = text_of(entity.Name())
    return "" if name == "NONE" else name  # some systems write NONE for no name


def _faces(shell: Any) -> list[Any]:
    return [] if shell is None or shell.CfsFaces() is None else listed(shell.NbCfsFaces(), shell.CfsFacesValue)


def _shells(body: Any) -> list[Any]:
    """The body's shells, the outer one first, with None for each that the file lacks."""
    if isinstance(body, StepShape_ShellBasedSurfaceModel):
        choices = listed(body.NbSbsmBoundary(), body.SbsmBoundaryValue) if body.SbsmBoundary() is not None else []
        shells = [choice.Value() for choice in choices]
    else:
        shells = [body.Outer()]
    if isinstance(body, StepShape_BrepWithVoids) and body.Voids() is not None:
        shells += listed(body.NbVoids(), body.VoidsValue)
    return [
        shell.ClosedShellElement() if isinstance(shell, StepShape_OrientedClosedShell) else shell for shell in shells
    ]
