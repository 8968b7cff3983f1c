"""What a run has to say about its input or its result: a sentence, with a code for programs."""

from collections.abc import Iterable
from typing import Literal, Self

type Bearing = Literal["none", "unproven", "fail"]


class Notice(str):
    """A warning in plain words. It is that text wherever a text will do.

    Attributes:
        code: A short name that outlasts any rewording, such as "large-deflection". docs/verdict.md lists them.
        bearing: The verdict that it forces: "fail", "unproven", or "none" if the result can be signed all the same.
    """

    code: str
    bearing: Bearing

    def __new__(cls, code: str, text: str, bearing: Bearing = "none") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.bearing = code, bearing
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Bearing]]:
        return type(self), (self.code, str(self), self.bearing)


def as_notices(texts: Iterable[str]) -> tuple[Notice, ...]:
    """Each once. A plain text, as from a script's own response, gets the code "warning"."""
    return tuple(dict.fromkeys(text if isinstance(text, Notice) else Notice("warning", text) for text in texts))
