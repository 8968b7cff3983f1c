"""Print the manual's tables of keys, or with --write renew them in docs/.

A page asks for a table with the line `<!-- keys: support -->`, and ends it with `<!-- end -->`.
"""

import argparse
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from dolfinx_beztet.case.schema import RESPONSE_KEYS, TABLES, nested_keys
from dolfinx_beztet.core.keys import Key, keys_of
from dolfinx_beztet.mechanics.responses import KINDS

DOCS = Path(__file__).resolve().parent.parent / "docs"
_MARKED = re.compile(r"<!-- keys: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def tables() -> dict[str, str]:
    """As Markdown, by the names under which a page asks for them."""
    found = {}
    for name, table in TABLES.items():
        keys = keys_of(table.owner) if name in ("objective", "constraint") else table.keys
        found[name] = _key_table(f"`[[{name}]]`" if table.is_repeated else f"`[{name}]`", keys)
        for inner, key in keys.items():
            if nested_keys(key):
                found[f"{name}.{inner}"] = _key_table(f"`{name}.{inner}`", nested_keys(key))
    return found | {"responses": _response_table(), "response-keys": _key_table("Key", RESPONSE_KEYS)}


def renewed(page: str) -> str:
    """A page's text with each marked table as the code declares it."""
    known = tables()

    def fill(mark: re.Match[str]) -> str:
        if mark[1] not in known:
            raise SystemExit(f"There is no table {mark[1]}. Use one of {', '.join(known)}.")
        return f"<!-- keys: {mark[1]} -->\n{known[mark[1]]}\n<!-- end -->"

    return _MARKED.sub(fill, page)


def _key_table(heading: str, keys: Mapping[str, Key]) -> str:
    rows = [
        [f"`{name}`", _unit(key.measure.unit) if key.measure else "", _default(key), key.meaning]
        for name, key in keys.items()
    ]
    return _markdown([heading, "Unit", "Default", "Meaning"], rows)


def _response_table() -> str:
    rows = [
        [f"`{name}`", ", ".join(f"`{key}`" for key in keys_of(kind)), _unit(kind.unit), kind.aggregation, kind.label]
        for name, kind in KINDS.items()
    ]
    return _markdown(["Response", "Keys", "Unit", "Of several load cases", "Meaning"], rows)


def _default(key: Key) -> str:
    if key.is_required:
        return "required"
    if key.otherwise or key.default in (None, (), "") or nested_keys(key):
        return key.otherwise
    is_number = isinstance(key.default, int | float) and not isinstance(key.default, bool)
    return f"{key.default:g}" if is_number else f"`{json.dumps(key.default)}`"


def _unit(unit: str) -> str:
    return unit.replace("{", "").replace("}", "")


def _markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (head, *rows))
    return "\n".join([first, "|---" * len(head) + "|", *others])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="renew the marked tables in docs/")
    if parser.parse_args().write:
        for path in sorted(DOCS.rglob("*.md")):
            if (text := renewed(path.read_text())) != path.read_text():
                path.write_text(text)
                print(f"Renewed {path.relative_to(DOCS.parent)}")
    else:
        print("\n\n".join(f"<!-- keys: {name} -->\n{text}\n<!-- end -->" for name, text in tables().items()))
