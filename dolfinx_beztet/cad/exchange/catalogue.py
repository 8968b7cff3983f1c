"""What a file says of its bodies: their labels, and the faces that OpenCASCADE dropped without a word."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from OCP.TopoDS import TopoDS_Face

from dolfinx_beztet.cad.brep.labels import Label, Product
from dolfinx_beztet.cad.exchange.entities import Entities


@dataclass(frozen=True, eq=False)
class Body:
    """A solid or a set of surfaces as the file states it.

    `faces` holds a label for each face's entity, and `lost` names what could not be built, as in "face #12".
    """

    product: Product
    label: Label
    faces: dict[Any, Label]
    is_closed: bool
    lost: list[str]


class Catalogue:
    """A file's bodies, and the product or assembly that holds them all."""

    def __init__(self, entities: Entities, product: Product, bodies: list[Body]) -> None:
        self.product, self.bodies = product, bodies
        self._entities = entities
        self._owners = {face: body for body in bodies for face in body.faces}

    def look_up(self, face: TopoDS_Face) -> tuple[Body | None, Label]:
        """The body that a face belongs to, and the face's own label."""
        source = self._entities.source_of(face)
        body = self._owners.get(source)
        return body, Label() if body is None else body.faces[source]

    def body_of(self, faces: Iterable[TopoDS_Face]) -> Body | None:
        """The body of the first of these faces that has one."""
        return next((body for body, _ in map(self.look_up, faces) if body is not None), None)


def face_text(identifier: str, label: Label) -> str:
    """A face as a message names it."""
    return f"face {identifier}" + (f' ("{label.name}")' if label.name else "")
