"""The pieces of which the report's sections are made."""

from collections.abc import Mapping, Sequence

from dolfinx_beztet.output.web.page import Html, tag


def section(heading: str, content: object, *notes: Html, **attributes: str) -> Html:
    """A section, or nothing if it has no content."""
    return tag("section", tag("h2", heading), content, *notes, **attributes) if content else Html()


def note(text: str) -> Html:
    return tag("p", text, class_="soft")


def grid(columns: Mapping[str, Sequence[object]], numeric: Sequence[str] = ()) -> Html:
    """A table of the columns that hold anything; nothing if none does. Numbers stand to the right."""
    columns = {head: cells for head, cells in columns.items() if any(cells)}
    styles = [{"class_": "number"} if head in numeric else {} for head in columns]

    def row(name: str, cells: Sequence[object]) -> Html:
        return tag("tr", *(tag(name, cell, **style) for cell, style in zip(cells, styles, strict=True)))

    body = tag("tbody", *(row("td", cells) for cells in zip(*columns.values(), strict=True)))
    return tag("div", tag("table", tag("thead", row("th", list(columns))), body), class_="table") if columns else Html()


def facts(pairs: Mapping[str, object]) -> Html:
    """A list of terms, without those that have no value."""
    return tag("dl", *(Html(tag("dt", term) + tag("dd", value)) for term, value in pairs.items() if value))
