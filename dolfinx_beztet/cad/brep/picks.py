"""What selectors have picked on a part, and on the part that it was exported from."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Selection:
    """The numbers of the picked faces and edges, in rising order."""

    faces: tuple[int, ...] = ()
    edges: tuple[int, ...] = ()


@dataclass
class Picks:
    """Both tables go by a selector's text, with its lengths in millimetres.

    Attributes:
        made: On this part. They are written into the file of a part that was reshaped from it.
        recalled: From this part's file. None where the file no longer has what was picked.
        bounds: The box (2, 3) in millimetres round the shapes that this part was reshaped from, if its file says so.
        solid: The number by which this part, or the first that it stems from, was chosen in its file.
    """

    made: dict[str, Selection] = field(default_factory=dict)
    recalled: dict[str, Selection | None] = field(default_factory=dict)
    bounds: np.ndarray | None = None
    solid: int = 1
