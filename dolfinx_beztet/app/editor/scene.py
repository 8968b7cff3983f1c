"""A part as the page shows it and picks from it."""

from typing import Any

from dolfinx_beztet.cad import Part, Surface, select, surfaces_of
from dolfinx_beztet.cad.selection.traits import color_of, name_of, smooth_chain
from dolfinx_beztet.output.web.part_view import part_view


def scene_of(part: Part) -> dict[str, Any]:
    surfaces = surfaces_of(part)
    faces = {number: _face(part, number, surface, surfaces) for surface in surfaces for number in surface.faces}
    return part_view(part) | {"faces": [faces[face.number] for face in part.faces]}


def _face(part: Part, number: int, surface: Surface, surfaces: list[Surface]) -> dict[str, Any]:
    """`groups` has a key for each way to pick. A click takes all faces that share it."""
    groups: dict[str, Any] = {
        "face": surface.faces[0],
        "chain": min(smooth_chain(part, [number])),
        "name": name_of(part, number) or None,
        "color": color_of(part, number) or None,
        "diameter": None,
    }
    if "diameter" in surface.traits:
        alike = select(part, {"diameter": surface.traits["diameter"]}).faces
        groups["diameter"] = next(
            (other.faces[0] for other in surfaces if other.kind == surface.kind and other.faces[0] in alike), None
        )
    return {"title": f"Face {surface.numbers} · {surface.kind}", "words": surface.details, "groups": groups}
