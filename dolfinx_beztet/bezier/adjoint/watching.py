"""Finding out what a script's physics makes, of which it returns only the responses."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_made: ContextVar[list[object] | None] = ContextVar("made", default=None)


@contextmanager
def watching() -> Iterator[list[object]]:
    """A list that gains each `State` and `Elasticity` made in the block."""
    made: list[object] = []
    token = _made.set(made)
    try:
        yield made
    finally:
        _made.reset(token)


def note(made: object) -> None:
    if (watched := _made.get()) is not None:
        watched.append(made)
