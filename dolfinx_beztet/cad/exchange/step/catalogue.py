"""The bodies that a STEP file states, with their products and labels."""

from typing import Any

from OCP.StepBasic import StepBasic_ProductDefinition
from OCP.StepRepr import StepRepr_RepresentationRelationshipWithTransformation, StepRepr_ShapeRepresentationRelationship
from OCP.StepShape import (
    StepShape_AdvancedBrepShapeRepresentation,
    StepShape_BrepWithVoids,
    StepShape_ClosedShell,
    StepShape_ManifoldSolidBrep,
    StepShape_OrientedClosedShell,
    StepShape_ShapeDefinitionRepresentation,
    StepShape_ShellBasedSurfaceModel,
)

from dolfinx_beztet.cad.brep.labels import Label, Product
from dolfinx_beztet.cad.exchange.catalogue import Body, Catalogue, face_text
from dolfinx_beztet.cad.exchange.entities import Entities, listed, text_of
from dolfinx_beztet.cad.exchange.step.colors import surface_colors
from dolfinx_beztet.cad.exchange.step.records import Records
from dolfinx_beztet.cad.exchange.step.structure import Texts


def step_catalogue(entities: Entities, texts: Texts) -> Catalogue:
    """The solids and surface models that the file's products use."""
    file = _StepFile(entities, texts)
    stated = entities.of_kind(StepShape_ManifoldSolidBrep, StepShape_ShellBasedSurfaceModel)
    bodies = [file.body(entity) for entity in stated if entities.was_tried(entity)]
    return Catalogue(entities, file.root_product(), bodies + file.absent_bodies())


class _StepFile:
    def __init__(self, entities: Entities, texts: Texts) -> None:
        self._entities, self._records = entities, Records(entities, texts)
        self._colors = surface_colors(entities)
        self._representations = self._representations_by_item()

    def root_product(self) -> Product:
        reader = self._entities.reader
        roots = filter(self._entities.was_built, listed(reader.NbRootsForTransfer(), reader.RootForTransfer))
        return self._product(next(roots, None))

    def body(self, entity: Any) -> Body:
        shells = _shells(entity)
        labels = {face: self._label(face) for shell in shells for face in _faces(shell) if face is not None}
        representation, product = self._representations.get(entity, (None, Product()))
        color = next(filter(None, map(self._colors.get, [*shells[:1], entity, representation])), None)
        is_closed = isinstance(entity, StepShape_ManifoldSolidBrep)
        is_closed |= any(isinstance(shell, StepShape_ClosedShell) for shell in shells)
        return Body(product, Label(self._label(entity).name, color), labels, is_closed, self._lost(entity))

    def absent_bodies(self) -> list[Body]:
        """The solids that a product refers to and the file lacks."""
        holders = self._entities.of_kind(StepShape_AdvancedBrepShapeRepresentation)
        names = [name for holder in holders for name in self._records.missing_from(holder)]
        return [Body(Product(), Label(), {}, True, [f"record {name}"]) for name in names]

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
                    lost.append(face_text(records.identifier(face), self._label(face)))
        if not lost and (None in shells or not self._entities.was_built(body)):
            lost.append(f"a shell of body {records.identifier(body)}")
        return lost

    def _label(self, entity: Any) -> Label:
        name = text_of(entity.Name())
        return Label("" if name == "NONE" else name, self._colors.get(entity))  # some systems write NONE for no name

    def _representations_by_item(self) -> dict[Any, tuple[Any, Product]]:
        entities = self._entities
        products = {}
        for link in filter(entities.is_sound, entities.of_kind(StepShape_ShapeDefinitionRepresentation)):
            shape = link.Definition().PropertyDefinition()
            if entities.is_sound(shape):
                products[link.UsedRepresentation()] = self._product(shape.Definition().ProductDefinition())
        # A product often holds only a frame, and is tied to the representation that holds its bodies.
        for tie in filter(entities.is_sound, entities.of_kind(StepRepr_ShapeRepresentationRelationship)):
            if not isinstance(tie, StepRepr_RepresentationRelationshipWithTransformation):
                for one, other in ((tie.Rep1(), tie.Rep2()), (tie.Rep2(), tie.Rep1())):
                    if one in products:
                        products.setdefault(other, products[one])
        return {
            item: (representation, product)
            for representation, product in products.items()
            if product != Product() and representation is not None and representation.Items() is not None
            for item in listed(representation.NbItems(), representation.ItemsValue)
        }

    def _product(self, definition: Any) -> Product:
        formation = definition.Formation() if isinstance(definition, StepBasic_ProductDefinition) else None
        product = None if formation is None else formation.OfProduct()
        return Product() if product is None else Product(text_of(product.Name()), text_of(product.Id()))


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
