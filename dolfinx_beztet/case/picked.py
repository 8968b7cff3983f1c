"""What each condition picked, in words."""

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.selection.wording import in_numbers, in_words
from dolfinx_beztet.statement.cases import Conditions


def picked_text(part: Part, conditions: Conditions) -> list[str]:
    """A line for each condition on faces or edges, such as "support[0]: 2 holes of diameter 10 (faces 7, 8)"."""
    lines = []
    for key, condition in conditions.keyed.items():
        if condition.on is not None:
            name, picked = getattr(condition, "name", None), condition.selection(part)
            title = f'{key} "{name}"' if name else key
            share = "patches of " if condition.patches else ""
            lines.append(f"{title}: {share}{in_words(part.initial, picked)} ({in_numbers(picked)})")
    return lines
