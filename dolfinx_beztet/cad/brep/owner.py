"""What faces and edges need to know of the part that they belong to."""

from typing import Any, Protocol

from OCP.TopoDS import TopoDS_Edge


class Owner(Protocol):
    """A `Part`, whose methods say more."""

    scale: float

    @property
    def diagonal(self) -> float: ...

    @property
    def faces_by_edge(self) -> dict[int, tuple[int, ...]]: ...

    def face(self, number: int) -> Any: ...

    def edge(self, number: int) -> Any: ...

    def edge_number(self, shape: TopoDS_Edge) -> int: ...
