"""The records of a normalized STEP text, and the limits on how they refer to each other."""

import re
from collections import defaultdict

from dolfinx_beztet.cad.limits import check_assembly, check_references

type Texts = dict[str, str]  # each record's text, by its name, such as "#12"

_SHAPE = re.compile(r"SHAPE_REPRESENTATION\w*\(")
_USAGE = re.compile(r"(?:ASSEMBLY_USAGE_OCCURRENCE|PRODUCT_DEFINITION_RELATIONSHIP)\([^#)]*(#\d+),(#\d+)")
# A style may name the representation that holds it.
_STYLE_IN_CONTEXT = re.compile(r"PRESENTATION_STYLE_BY_CONTEXT\(|CONTEXT_DEPENDENT_OVER_RIDING_STYLED_ITEM\(")


def record_texts(content: bytes) -> Texts:
    """All records, in the file's order."""
    return dict(re.findall(r"(#\d+)=([^;]*)", content.decode(errors="replace")))


def references(text: str) -> list[str]:
    """The records that a record names."""
    return re.findall(r"#\d+", text)


def shape_representations(texts: Texts) -> dict[str, list[str]]:
    """What each shape representation names: its items, and last its context."""
    shapes = (name for name, text in texts.items() if _SHAPE.search(text))
    others = ("RELATIONSHIP", "CONTEXT_DEPENDENT")
    return {name: references(texts[name]) for name in shapes if not any(word in texts[name] for word in others)}


def check_structure(texts: Texts) -> None:
    """Refuse cycles, and chains and assemblies that are past the limits."""
    needs = {name: references(text) for name, text in texts.items() if "#" in text}
    check_references({name: needs[name] for name in needs if not _STYLE_IN_CONTEXT.search(texts[name])}, str)
    styles = {name for name, text in texts.items() if "STYLED_ITEM(" in text}
    check_references({name: [other for other in needs.get(name, ()) if other in styles] for name in styles}, str)
    components = defaultdict(list)
    for usage in filter(None, map(_USAGE.search, texts.values())):
        components[usage[1]].append(usage[2])
    shapes = shape_representations(texts)
    for name, items in shapes.items():
        maps = (source for item in items if "MAPPED_ITEM(" in texts.get(item, "") for source in needs.get(item, ()))
        components[name] += [shape for source in maps for shape in needs.get(source, ()) if shape in shapes]
    check_assembly(components, str)
