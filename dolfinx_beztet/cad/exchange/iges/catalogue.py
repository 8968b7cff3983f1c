"""The bodies that an IGES file states, with their labels."""

from functools import cache
from typing import Any

from OCP.IGESBasic import IGESBasic_Name
from OCP.IGESData import IGESData_IGESEntity
from OCP.IGESGeom import IGESGeom_BoundedSurface, IGESGeom_TrimmedSurface
from OCP.IGESGraph import IGESGraph_Color
from OCP.IGESSolid import IGESSolid_Face, IGESSolid_ManifoldSolid

from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.cad.brep.labels import Color, Label, Product
from dolfinx_beztet.cad.exchange.catalogue import Body, Catalogue, face_text
from dolfinx_beztet.cad.exchange.entities import Entities, listed, text_of

_NUMBERED_COLORS: dict[int, Color] = {
    1: (0, 0, 0),
    2: (1, 0, 0),
    3: (0, 1, 0),
    4: (0, 0, 1),
    5: (1, 1, 0),
    6: (1, 0, 1),
    7: (0, 1, 1),
    8: (1, 1, 1),
}


def iges_catalogue(entities: Entities) -> Catalogue:
    """The file's solids, and one more body of all its loose faces."""
    product = Product(name=text_of(entities.model.GlobalSection().SendName()))

    @cache
    def sources() -> set[Any]:
        return set(map(entities.source_of, subshapes(entities.reader.OneShape(), "face")))

    def is_dropped(face: Any) -> bool:
        # This reader also records an empty shape as a result.
        return not entities.was_built(face) or (entities.has_failed(face) and face not in sources())

    def body(label: Label, faces: list[Any], is_closed: bool) -> Body:
        labels = {face: _label(face) for face in faces if face is not None}
        lost = [face_text(f"D{2 * entities.place(face) - 1}", labels[face]) for face in filter(is_dropped, labels)]
        if None in faces:
            lost.append("a face that a shell refers to")
        return Body(product, label, labels, is_closed, lost)

    solids = filter(entities.was_tried, entities.of_kind(IGESSolid_ManifoldSolid))
    bodies = [body(_label(solid), faces_of(solid), True) for solid in solids]
    in_solids = {face for solid in bodies for face in solid.faces}
    faces = entities.of_kind(IGESSolid_Face, IGESGeom_TrimmedSurface, IGESGeom_BoundedSurface)
    loose = [face for face in faces if entities.was_tried(face) and face not in in_solids]
    return Catalogue(entities, product, [*bodies, body(Label(), loose, False)])


def faces_of(solid: IGESSolid_ManifoldSolid) -> list[Any]:
    """The faces of the outer shell and then of the voids, with None for what the file lacks."""
    shells = [solid.Shell(), *listed(solid.NbVoidShells(), solid.VoidShell)]
    return [face for shell in shells for face in ([None] if shell is None else listed(shell.NbFaces(), shell.Face))]


def _label(entity: IGESData_IGESEntity) -> Label:
    return Label(_name(entity), _color(entity))


def _name(entity: IGESData_IGESEntity) -> str:
    """The entity's name property. Its short label is left aside, since systems fill that with the entity's type."""
    properties = entity.Properties()
    while properties.More():
        if isinstance(properties.Value(), IGESBasic_Name):
            return text_of(properties.Value().Value())
        properties.Next()
    return ""


def _color(entity: IGESData_IGESEntity) -> Color | None:
    if not isinstance(entity.Color(), IGESGraph_Color):
        return _NUMBERED_COLORS.get(entity.RankColor())
    red, green, blue = (round(min(max(percent / 100, 0), 1), 6) for percent in entity.Color().RGBIntensity())
    return red, green, blue
