"""A file's bodies as its entities state them, for what XCAF does not tell.

OpenCASCADE drops a face that it cannot build without a word. XCAF also loses the names of a STEP product's only solid
and of the faces of voids, and gives an IGES entity that has no name the name of its type.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from OCP.TopoDS import TopoDS_Face

from dolfinx_beztet.cad.exchange.entities import Entities


@dataclass(frozen=True, eq=False)
class Body:
    """A solid or a set of surfaces as the file states it.

    `faces` holds a name for each face's entity, and `lost` says what could not be built, as in "face #12". A set of
    surfaces `is_closed` if any of its shells is; the faces of its other shells are `beside` those.
    """

    name: str
    faces: dict[Any, str]
    is_closed: bool
    lost: list[str]
    beside: frozenset[Any] = frozenset()


class Catalogue:
    """A file's bodies."""

    def __init__(self, entities: Entities, bodies: list[Body]) -> None:
        self.bodies, self._entities = bodies, entities
        self._owners = {face: body for body in bodies for face in body.faces}
        self._names = {face: name for body in bodies for face, name in body.faces.items() if name}

    def name_of(self, face: TopoDS_Face) -> str:
        """The face's name, if it has one."""
        return self._names.get(self._entities.source_of(face), "") if self._names else ""  # spares a search

    def body_of(self, faces: Iterable[TopoDS_Face]) -> Body | None:
        """The body of the first of these faces that has one."""
        owners = (self._owners.get(self._entities.source_of(face)) for face in faces)
        return next(filter(None, owners), None)

    def should_close(self, face: TopoDS_Face) -> bool:
        """Whether the file says that the face bounds a solid."""
        body = self.body_of([face])
        return body is not None and body.is_closed and self._entities.source_of(face) not in body.beside


def face_text(identifier: str, name: str) -> str:
    """A face as a message names it."""
    return f"face {identifier}" + (f' ("{name}")' if name else "")
