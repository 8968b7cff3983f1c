"""The direction of imports, as the contributors' page lays it down."""

import ast
import re
from pathlib import Path

import pytest

import dolfinx_beztet

PACKAGE = Path(dolfinx_beztet.__file__).parent
PAGE = (Path(__file__).parent.parent / "docs" / "contributing.md").read_text()
ROWS = [line.split("|") for line in PAGE.split("## Layers")[1].split("\n## ")[0].splitlines() if line.startswith("| `")]
LAYER = {name: index for index, row in enumerate(ROWS) for name in re.findall(r"`(\w+)`", row[1])}
HOME = {name: index for index, row in enumerate(ROWS) for name in re.findall(r"`(\w+)`", row[3])}
MODULES = [
    path.relative_to(PACKAGE) for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE or path.name[0] != "_"
]


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_to_earlier_layers(module):
    own = module.parts[0].removesuffix(".py")
    for top, *inner in imports(module):
        if top == "dolfinx_beztet":
            assert inner[0] == own or LAYER[inner[0]] < LAYER[own]
        assert HOME.get(top, LAYER[own]) == LAYER[own], f"{top} belongs to another layer"


def test_every_public_name_exists_and_is_documented():
    reference = (Path(__file__).parent.parent / "docs" / "api.md").read_text()
    for name in dolfinx_beztet.__all__:
        assert getattr(dolfinx_beztet, name) is not None
        assert re.search(rf"`{name}\b", reference), name
