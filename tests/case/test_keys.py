"""A key is declared once, and all that reads or shows it follows."""

import runpy
from dataclasses import dataclass
from typing import Literal

import pytest

import dolfinx_beztet as beztet
from dolfinx_beztet.app.editor.forms import fields_of
from dolfinx_beztet.cad import Selector
from dolfinx_beztet.case.schema import TABLES, Table
from dolfinx_beztet.case.validation import CaseError, Faults, validate
from dolfinx_beztet.core.keys import REQUIRED, documented, key, store_numbers
from dolfinx_beztet.core.quantities.measures import FORCE
from dolfinx_beztet.output.report.record import condition_text
from dolfinx_beztet.output.study import Study
from dolfinx_beztet.statement.cases import Conditions


@documented
@dataclass(frozen=True)
class Rivet:
    """Its `size` is no length, as the mesh's is, and its `preload` no load case, as that of buckling is."""

    on: Selector = key("The holes.", default=REQUIRED)
    size: str | None = key("As in the catalogue.")
    preload: float = key("The clamping force.", FORCE, default=0.0, at_least=0, label="Clamped by", place=1)
    head: Literal["round", "flat"] = key("The head's shape.", default="round")

    def __post_init__(self):
        store_numbers(self)


@pytest.fixture(scope="module")
def part(data):
    return beztet.read_part(data / "bracket.step", "mm")


@pytest.fixture
def with_rivets(monkeypatch):
    monkeypatch.setitem(TABLES, "rivet", Table("Rivet", Rivet, is_repeated=True))


def validated(*rivets):
    faults = Faults("case.toml")
    tables = validate({"geometry": {"file": "a.step"}, "material": {}, "rivet": list(rivets)}, faults, None)
    faults.raise_any()
    return [Rivet(**entry.given()) for entry in tables["rivet"].values()]


def test_a_new_table_is_read_with_its_own_units(with_rivets):
    typed = {"on": {"diameter": "1 cm"}, "size": "5 mm", "preload": "2 kN"}
    assert validated(typed) == [Rivet({"diameter": 10}, "5 mm", 2000)]
    with pytest.raises(beztet.InputError, match=r"preload: .* wrong dimension"):
        Rivet({"x": 0}, preload=beztet.quantity("100 lb", "in"))


def test_a_new_table_names_its_faults(with_rivets):
    with pytest.raises(CaseError) as refusal:
        validated({"preload": -1, "head": "flatt", "sise": "A"})
    assert dict(refusal.value.faults) == {
        "rivet[0].on": "The key is missing. Add it.",
        "rivet[0].preload": "It should be greater than or equal to 0, not -1.",
        "rivet[0].head": "'flatt' is not understood. Did you mean flat?",
        "rivet[0].sise": "There is no such key. Did you mean size?",
    }


def test_a_new_table_has_its_form_and_its_reference(with_rivets, part, data):
    fields = {field["key"]: field for field in fields_of("rivet", {"on": {"x": 0}}, part, {})}
    assert [fields["preload"][name] for name in ("label", "unit", "isMain")] == ["Clamped by", "N", True]
    assert [value for value, _ in fields["head"]["choices"]] == ["", "round", "flat"]
    reference = runpy.run_path(str(data.parent.parent / "scripts" / "reference.py"))["tables"]()
    assert "| `preload` | force | 0 | The clamping force. |" in reference["rivet"]
    assert "preload: The clamping force." in Rivet.__doc__


@pytest.mark.parametrize(
    ("condition", "text"),
    [
        (beztet.Load({"z": 100}, traction=[0, 0, 3], rigid=True), "traction [0, 0, 3] MPa, the faces stay rigid"),
        (beztet.Load({"edges": [1]}, traction=[0, 0, 3]), "traction [0, 0, 3] N/mm"),
        (beztet.Support({"z": 100}, "z", stiffness=50), "held in z, on a mount of 50 N/mm"),
        (beztet.Heat({"z": 100}, film=0.01, ambient=20), "film 0.01 N/(mm·s·K), to an ambient of 20 °C"),
    ],
)
def test_the_record_gives_each_key_with_its_unit(part, condition, text):
    assert condition_text(Study("", part, None, Conditions()), condition) == text
