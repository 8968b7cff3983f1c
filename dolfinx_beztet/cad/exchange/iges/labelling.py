"""Writing a part's names and colours into an IGES model."""

import unicodedata

from OCP.IGESBasic import IGESBasic_Name
from OCP.IGESControl import IGESControl_Writer
from OCP.IGESGraph import IGESGraph_Color
from OCP.IGESSolid import IGESSolid_ManifoldSolid
from OCP.TCollection import TCollection_HAsciiString

from dolfinx_beztet.cad.brep.kernel import numbered, subshapes
from dolfinx_beztet.cad.brep.labels import Color, Label, Labels
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.exchange.entities import entities_of
from dolfinx_beztet.cad.exchange.iges.catalogue import faces_of


def label_iges(writer: IGESControl_Writer, part: Part, labels: Labels) -> None:
    """Name and colour the entities of a writer that holds the part's solid."""
    model = writer.Model()
    if product := labels.product.name or labels.product.number:
        header = model.GlobalSection()
        header.SetSendName(_in_ascii(product))
        header.SetReceiveName(_in_ascii(product))
        model.SetGlobalSection(header)
    if not (labels.solid or labels.faces):
        return
    solid = next(entity for entity in entities_of(model) if isinstance(entity, IGESSolid_ManifoldSolid))
    numbers = numbered([face.shape for face in part.faces])
    items = {solid: labels.solid}
    # The writer walks the faces in OpenCASCADE's order. Many systems show only the colours of faces.
    for entity, face in zip(faces_of(solid), subshapes(part.solid, "face"), strict=True):
        items[entity] = labels.faces.get(numbers.FindIndex(face), Label()).over(Label(color=labels.solid.color))
    definitions = {label.color: _definition(label.color) for label in items.values() if label.color}
    for entity, label in items.items():
        if label.color:
            entity.InitColor(definitions[label.color])
            writer.AddEntity(definitions[label.color])
        if label.name:
            name = IGESBasic_Name()
            name.Init(1, _in_ascii(label.name))
            entity.AddProperty(name)
            writer.AddEntity(name)


def _definition(color: Color) -> IGESGraph_Color:
    definition = IGESGraph_Color()
    definition.Init(*(100 * value for value in color), None)
    return definition


def _in_ascii(text: str) -> TCollection_HAsciiString:
    """IGES holds printable ASCII only: letters lose their accents, and the rest becomes underscores."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return TCollection_HAsciiString("".join(letter if " " <= letter <= "~" else "_" for letter in letters))
