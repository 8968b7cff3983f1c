"""What only the text of a STEP file tells: how it numbers its records, and which of them are missing."""

import re
from functools import cached_property
from itertools import islice
from typing import Any

from dolfinx_beztet.cad.exchange.entities import Entities
from dolfinx_beztet.cad.exchange.step.structure import Texts, references


class Records:
    """The text behind a file's entities."""

    def __init__(self, entities: Entities, texts: Texts) -> None:
        self._entities, self._texts = entities, texts

    def identifier(self, entity: Any) -> str:
        """The #12 by which the text knows the entity."""
        place = self._entities.place(entity)
        candidates = islice(self._names, place - 1, None)  # records that could not be parsed have no place
        found = (name for name in candidates if self._entities.model.NextNumberForLabel(name, place - 1) == place)
        return next(found, f"in record {place}")

    def missing_from(self, entity: Any) -> list[str]:
        """The records that the entity refers to and the file lacks. OpenCASCADE just leaves them out of its lists."""
        if not self._has_gaps:
            return []
        return [name for name in self._needs(self.identifier(entity)) if name not in self._texts]

    def is_complete(self, entity: Any) -> bool:
        """Whether the file has all the records that the entity needs, however indirectly.

        OpenCASCADE makes up an edge or a direction that it cannot find, and so another solid.
        """
        if not self._has_gaps or self.identifier(entity) not in self._texts:
            return True
        queue = [self.identifier(entity)]
        seen = set(queue)
        for name in queue:
            if name not in self._texts:
                return False
            new = set(self._needs(name)) - seen
            seen |= new
            queue += new
        return True

    def _needs(self, name: str) -> list[str]:
        text = self._texts.get(name, "")
        named = references(text)
        # The curves in the faces' parameters, which follow the curve in space, can be computed from it.
        return named[:1] if re.match(r"(SURFACE|SEAM|INTERSECTION)_CURVE", text) else named

    @cached_property
    def _has_gaps(self) -> bool:
        if not self._entities.model.GlobalCheck(True).HasFailed():
            return False
        return any(other not in self._texts for name in self._texts for other in self._needs(name))

    @cached_property
    def _names(self) -> list[str]:
        return list(self._texts)
