"""The entities of a STEP or IGES file, and what OpenCASCADE made of them."""

from collections.abc import Callable
from typing import Any

from OCP.TCollection import TCollection_HAsciiString
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.core.files import decoded


class Entities:
    """A view of a reader that has transferred its file.

    The bindings cannot pass an entity to a function that takes any kind of entity. So entities are told apart by their
    Python objects, which are kept alive here, and looked up by their places in the file.
    """

    def __init__(self, reader: Any) -> None:
        self.reader, self.model = reader, reader.Model()
        self._places = {entity: place for place, entity in enumerate(entities_of(self.model), start=1)}
        self._transfer = reader.WS().TransferReader()
        process = self._transfer.TransientProcess()
        self._outcomes = {process.Mapped(n): process.MapItem(n) for n in range(1, process.NbMapped() + 1)}

    def of_kind(self, *kinds: type) -> list[Any]:
        """All entities of these classes, in the file's order."""
        return [entity for entity in self._places if isinstance(entity, kinds)]

    def place(self, entity: Any) -> int:
        """The entity's place in the file, counted from 1."""
        return self._places[entity]

    def was_tried(self, entity: Any) -> bool:
        """Whether the transfer came by the entity. It passes over those that no product uses."""
        return entity in self._outcomes

    def was_built(self, entity: Any) -> bool:
        """Whether the transfer made a shape of the entity."""
        outcome = self._outcomes.get(entity)
        while outcome is not None and not outcome.HasResult():
            outcome = outcome.NextResult()
        return outcome is not None

    def has_failed(self, entity: Any) -> bool:
        """Whether the transfer reported a failure on the entity, from which it may have recovered."""
        return entity in self._outcomes and self._outcomes[entity].Check().HasFailed()

    def source_of(self, shape: TopoDS_Shape) -> Any:
        """The entity that the shape was made of, or None. Each call searches the whole file."""
        return self._transfer.EntityFromShapeResult(shape.Located(TopLoc_Location()), -1)


def entities_of(model: Any) -> list[Any]:
    """All entities of a STEP or IGES model."""
    return listed(model.NbEntities(), model.Value)


def listed(count: int, item: Callable[[int], Any]) -> list[Any]:
    """The items of one of OpenCASCADE's lists, which count from 1."""
    return [item(index) for index in range(1, count + 1)]


def text_of(string: TCollection_HAsciiString | None) -> str:
    """An entity's text, without the blanks around it."""
    try:
        return "" if string is None else string.ToCString().strip()
    except UnicodeDecodeError as error:  # older systems write their own code page
        return decoded(error.object).strip()
