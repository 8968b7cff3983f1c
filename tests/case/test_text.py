"""A case's text: its encodings, and the limits on its size and nesting."""

import pytest
from mpi4py import MPI

from dolfinx_beztet.app.jobs.cases import load_case
from dolfinx_beztet.case import read_case
from dolfinx_beztet.case.text import read_tables, read_text
from dolfinx_beztet.core.errors import InputError

WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
def test_a_short_file_with_one_sign_keeps_it(tmp_path, encoding):
    path = tmp_path / "case.toml"
    for sign in "°µä×²·€–Øß":
        for text in (f'[load]\nname = "a{sign}b"\n', f"#{sign}\n[mesh]\nsize = 2", f"[mesh]\nsize = 2 # {sign}"):
            path.write_bytes(text.encode(encoding))
            assert read_text(path) == text


def test_a_sign_at_the_end_of_a_long_file_counts(tmp_path):
    text = "# a comment\n" * 30_000 + 'name = "ä"'
    (tmp_path / "case.toml").write_bytes(text.encode("cp1252"))
    assert read_tables(tmp_path / "case.toml") == {"name": "ä"}


def test_a_face_of_a_latin_1_file_is_found_by_its_name(data):
    assert read_case(data / "faults" / "files" / "latin1.toml", (), "analyze").part.volume == pytest.approx(1e4)


PAST = {
    "dotted key": ("a." * 30_000 + "a = 1", "limit is 20 levels"),
    "quoted dotted key": ("\"a\" . 'b' . " * 15_000 + "a = 1", "limit is 20 levels"),
    "dotted table": ("[" + "a." * 30_000 + "a]", "limit is 20 levels"),
    "dotted key after a long string": ('a = """ \' \\""" """\n' + "b." * 30_000 + "b = 1", "limit is 20 levels"),
    "lists": ("a = " + "[" * 100_000, "limit is 20 levels"),
    "tables": ("a = " + "{ a = " * 25 + "1" + " }" * 25, "limit is 20 levels"),
    "values": ("a = [" + "1, " * 20_001 + "]", "20,000 values"),
    "entries": ("[[load]]\n" * 20_001, "20,000 values"),
    "size": ("#" * 1_000_001, "larger than 1 MB"),
    "binary": ("\0\1\2\3" * 9 + "\0", "not text"),
}


@pytest.mark.parametrize("name", PAST)
def test_past_a_limit(tmp_path, name):
    text, cause = PAST[name]
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_tables(tmp_path / "case.toml")


@pytest.mark.parametrize(
    "override", ["mesh={" + "a." * 30_000 + "a=1}", "mesh=1\n" + "a." * 30_000 + "a=1", "a." * 21 + "=1"], ids=range(3)
)
def test_the_limits_hold_for_set(data, override):
    with pytest.raises(InputError, match="limit is 20 levels"):
        read_tables(data / "beam.toml", [override])


def test_dots_in_texts_comments_and_numbers_are_no_nesting(tmp_path):
    dots = "a." * 50
    (tmp_path / "case.toml").write_text(f'# {dots}\na = \'{dots}\'\nb = """\n{dots}"""\nc = [{"1.5," * 50}]')
    assert read_tables(tmp_path / "case.toml") == {"a": dots, "b": dots, "c": [1.5] * 50}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_the_record_holds_the_text_as_it_was_read(data, tmp_path, encoding):
    text = "# Träger, 20 °C\n" + (data / "beam.toml").read_text().strip()
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    override = f"geometry.file={read_tables(data / 'beam.toml')['geometry']['file']}"
    case = load_case(MPI.COMM_SELF, tmp_path / "case.toml", "analyze", [override])
    assert case.text == f"{text}\n# --set {override}"
