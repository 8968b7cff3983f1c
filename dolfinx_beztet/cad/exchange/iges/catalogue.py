"""The bodies that an IGES file states, with their names."""

from functools import cache
from typing import Any

from OCP.IGESBasic import IGESBasic_Name
from OCP.IGESData import IGESData_IGESEntity
from OCP.IGESGeom import IGESGeom_BoundedSurface, IGESGeom_TrimmedSurface
from OCP.IGESSolid import IGESSolid_Face, IGESSolid_ManifoldSolid

from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.cad.exchange.catalogue import Body, Catalogue, face_text
from dolfinx_beztet.cad.exchange.entities import Entities, listed, text_of


def iges_catalogue(entities: Entities) -> Catalogue:
    """The file's solids, and one more body of all its loose faces."""

    @cache
    def sources() -> set[Any]:
        return set(map(entities.source_of, subshapes(entities.reader.OneShape(), "face")))

    def is_dropped(face: Any) -> bool:
        # This reader also records an empty shape as a result.
        return not entities.was_built(face) or (entities.has_failed(face) and face not in sources())

    def body(name: str, faces: list[Any], is_closed: bool) -> Body:
        names = {face: _name(face) for face in faces if face is not None}
        lost = [face_text(f"D{2 * entities.place(face) - 1}", names[face]) for face in filter(is_dropped, names)]
        if None in faces:
            lost.append("a face that a shell refers to")
        return Body(name, names, is_closed, lost)

    solids = filter(entities.was_tried, entities.of_kind(IGESSolid_ManifoldSolid))
    bodies = [body(_name(solid), faces_of(solid), True) for solid in solids]
    in_solids = {face for solid in bodies for face in solid.faces}
    faces = entities.of_kind(IGESSolid_Face, IGESGeom_TrimmedSurface, IGESGeom_BoundedSurface)
    loose = [face for face in faces if entities.was_tried(face) and face not in in_solids]
    return Catalogue(entities, [*bodies, body("", loose, False)])


def faces_of(solid: IGESSolid_ManifoldSolid) -> list[Any]:
    """The faces of the outer shell and then of the voids, with None for what the file lacks."""
    shells = [solid.Shell(), *listed(solid.NbVoidShells(), solid.VoidShell)]
    return [face for shell in shells for face in ([None] if shell is None else listed(shell.NbFaces(), shell.Face))]


def _name(entity: IGESData_IGESEntity) -> str:
    """The entity's name property. Its short label is left aside, since systems fill that with the entity's type."""
    properties = entity.Properties()
    while properties.More():
        if isinstance(properties.Value(), IGESBasic_Name):
            return text_of(properties.Value().Value())
        properties.Next()
    return ""
