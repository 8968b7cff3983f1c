"""A selection in a designer's words."""

from collections import Counter

from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.selection.holes import holes_and_bosses
from dolfinx_beztet.cad.selection.selectors import Selection

_MOST_LISTED = 12


def in_words(part: Part, selection: Selection) -> str:
    """Such as "2 holes of diameter 8, 1 flat face"."""
    counts, left = Counter[tuple[str, str]](), set(selection.faces)
    if any(part.face(number).plane is None for number in left):
        for bore in (bore for bore in holes_and_bosses(part) if left & set(bore.faces)):
            noun = ("" if set(bore.faces) <= left else "partial ") + ("hole" if bore.is_hollow else "boss")
            counts[noun, f" of diameter {bore.diameter:.4g}"] += 1
            left -= set(bore.faces)
    for number in sorted(left):
        counts["curved face" if part.face(number).plane is None else "flat face", ""] += 1
    counts["edge", ""] = len(selection.edges)
    return ", ".join(
        f"{count} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}{size}"
        for (noun, size), count in counts.items()
        if count
    )


def in_numbers(selection: Selection) -> str:
    """Such as "faces 3, 7 and edge 12"."""
    phrases = []
    for noun, numbers in (("face", selection.faces), ("edge", selection.edges)):
        more = f" and {len(numbers) - _MOST_LISTED} more" if len(numbers) > _MOST_LISTED else ""
        if numbers:
            phrases.append(f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_LISTED]))}{more}")
    return " and ".join(phrases)
