"""Writing a part's names and colours into a STEP file."""

import re
from io import BytesIO
from typing import Any

from OCP.IFSelect import IFSelect_RetDone
from OCP.StepBasic import StepBasic_Product
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_Writer
from OCP.StepShape import StepShape_ManifoldSolidBrep, StepShape_ShapeRepresentation
from OCP.TCollection import TCollection_HAsciiString

from dolfinx_beztet.cad.brep.labels import Color, Labels, Product
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.exchange.entities import entities_of

# All but printable ASCII; and the backslashes and quotes that a reader would take for syntax.
_TO_ESCAPE = re.compile(r"[^ -~]|\\|'(?= *[,)])")
# From a colour to the style that items refer to. Each record refers to the one before it.
_STYLE_CHAIN = (
    "FILL_AREA_STYLE_COLOUR('',{})",
    "FILL_AREA_STYLE('',({}))",
    "SURFACE_STYLE_FILL_AREA({})",
    "SURFACE_SIDE_STYLE('',({}))",
    "SURFACE_STYLE_USAGE(.BOTH.,{})",
    "PRESENTATION_STYLE_ASSIGNMENT(({}))",
)


def labelled_step(writer: STEPControl_Writer, part: Part, labels: Labels) -> bytes | None:
    """The text of a writer that has transferred the part's solid, with the labels; None if it cannot be written."""
    written = entities_of(writer.Model())
    names: list[str] = []

    def first(kind: type) -> Any:
        return next(entity for entity in written if isinstance(entity, kind))

    def stand_in(name: str) -> TCollection_HAsciiString:
        """OpenCASCADE breaks a long name into lines even within an escape, so names are put into its text."""
        names.append(name)
        return TCollection_HAsciiString(f"@{len(names) - 1}")

    if labels.product != Product():
        first(StepBasic_Product).SetName(stand_in(labels.product.name or labels.product.number))
        first(StepBasic_Product).SetId(stand_in(labels.product.number or labels.product.name))
    transfer = writer.WS().TransferWriter().FinderProcess()
    items = {STEPConstruct.FindEntity_s(transfer, part.face(n).shape): label for n, label in labels.faces.items()}
    if labels.solid:
        items = {first(StepShape_ManifoldSolidBrep): labels.solid} | items
    for item, label in items.items():
        item.SetName(stand_in(label.name))
    stream = BytesIO()
    if writer.WriteStream(stream) != IFSelect_RetDone:
        return None
    text = re.sub(rb"'@(\d+)'", lambda match: _quoted(names[int(match[1])]), stream.getvalue())
    colors = {item: label.color for item, label in items.items() if label.color}
    if not colors:
        return text
    # The bindings cannot add an entity to a model, so the styles are added to its text.
    styles = _style_records(written, colors, first(StepShape_ShapeRepresentation).ContextOfItems())
    data, end, rest = text.rpartition(b"ENDSEC;")
    return data + styles.encode() + end + rest


def _style_records(written: list[Any], colors: dict[Any, Color], context: Any) -> str:
    """The records that colour the items. A solid comes first, and the colours of faces override its own."""
    names = {entity: f"#{place}" for place, entity in enumerate(written, start=1)}
    lines: list[str] = []

    def add(record: str) -> str:
        name = f"#{len(written) + len(lines) + 1}"
        lines.append(f"{name} = {record};\n")
        return name

    styles = {}
    for color in dict.fromkeys(colors.values()):
        styles[color] = add("COLOUR_RGB('',{:.6f},{:.6f},{:.6f})".format(*color))
        for link in _STYLE_CHAIN:
            styles[color] = add(link.format(styles[color]))
    styled, of_solid = [], None
    for item, color in colors.items():
        arguments = f"'color',({styles[color]}),{names[item]}"
        styled.append(
            add(f"OVER_RIDING_STYLED_ITEM({arguments},{of_solid})" if of_solid else f"STYLED_ITEM({arguments})")
        )
        if isinstance(item, StepShape_ManifoldSolidBrep):
            of_solid = styled[-1]
    listing = ",\n  ".join(styled)
    add(f"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',({listing}),{names[context]})")
    return "".join(lines)


def _quoted(name: str) -> bytes:
    def escaped(match: re.Match) -> str:
        code = ord(match[0])
        return f"\\X2\\{code:04X}\\X0\\" if code < 0x10000 else f"\\X4\\{code:08X}\\X0\\"

    doubled = _TO_ESCAPE.sub(escaped, name).replace("'", "''")
    return f"'{doubled}'".encode()
