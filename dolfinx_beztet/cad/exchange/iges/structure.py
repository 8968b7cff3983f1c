"""The limits on how the entities of an IGES file refer to each other."""

from typing import Any

from OCP.IGESBasic import IGESBasic_Group, IGESBasic_SingularSubfigure, IGESBasic_SubfigureDef
from OCP.IGESGeom import (
    IGESGeom_Boundary,
    IGESGeom_BoundedSurface,
    IGESGeom_CompositeCurve,
    IGESGeom_CurveOnSurface,
    IGESGeom_OffsetCurve,
    IGESGeom_OffsetSurface,
    IGESGeom_Plane,
    IGESGeom_RuledSurface,
    IGESGeom_SurfaceOfRevolution,
    IGESGeom_TabulatedCylinder,
    IGESGeom_TrimmedSurface,
)

from dolfinx_beztet.cad.exchange.entities import entities_of, listed
from dolfinx_beztet.cad.limits import check_assembly, check_references


def check_entities(model: Any) -> None:
    """Refuse cycles, and chains and assemblies that are past the limits."""
    places = {entity: place for place, entity in enumerate(entities_of(model))}

    def among(entities: list[Any]) -> list[int]:
        return [places[entity] for entity in entities if entity in places]

    def name(place: int) -> str:
        return f"D{2 * place + 1}"

    members = {place: among(_members(entity)) for entity, place in places.items()}
    needs = {place: members[place] + among([entity.Transf(), *_geometry(entity)]) for entity, place in places.items()}
    check_references(needs, name)
    # Faces are no instances, however many a group holds.
    check_assembly({place: [inner for inner in held if members[inner]] for place, held in members.items()}, name)


def _members(entity: Any) -> list[Any]:
    match entity:
        case IGESBasic_Group():
            return listed(entity.NbEntities(), entity.Entity)
        case IGESBasic_SubfigureDef():
            return listed(entity.NbEntities(), entity.AssociatedEntity)
        case IGESBasic_SingularSubfigure():
            return [entity.Subfigure()]
        case IGESGeom_CompositeCurve():
            return listed(entity.NbCurves(), entity.Curve)
    return []


def _geometry(entity: Any) -> list[Any]:
    """The curves and surfaces that a curve or a surface is made from."""
    match entity:
        case IGESGeom_OffsetSurface() | IGESGeom_BoundedSurface():
            return [entity.Surface()]
        case IGESGeom_TrimmedSurface():
            return [entity.Surface(), entity.OuterContour(), *listed(entity.NbInnerContours(), entity.InnerContour)]
        case IGESGeom_CurveOnSurface():
            return [entity.Surface(), entity.CurveUV(), entity.Curve3D()]
        case IGESGeom_Boundary():
            return [entity.Surface(), *listed(entity.NbModelSpaceCurves(), entity.ModelSpaceCurve)]
        case IGESGeom_OffsetCurve():
            return [entity.BaseCurve()]
        case IGESGeom_Plane():
            return [entity.BoundingCurve()]
        case IGESGeom_RuledSurface():
            return [entity.FirstCurve(), entity.SecondCurve()]
        case IGESGeom_SurfaceOfRevolution():
            return [entity.Generatrix()]
        case IGESGeom_TabulatedCylinder():
            return [entity.Directrix()]
    return []
