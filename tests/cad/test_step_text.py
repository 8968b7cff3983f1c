"""STEP texts as other systems spell them give the same solid, and their names."""

import pytest

from dolfinx_beztet.cad import read_part, select, write_part


@pytest.fixture
def faults(data):
    return data / "faults" / "files"


@pytest.fixture
def text(faults):
    return (faults / "apostrophes.step").read_bytes().replace(b"'Bracket (rev ''B'')'", b"NAME")


def exported(part, folder):
    write_part(part, folder / "out.step")
    return read_part(folder / "out.step")


def test_apostrophes_latin_1_and_a_named_section(faults, tmp_path):
    bracket, beam = read_part(faults / "apostrophes.step"), read_part(faults / "latin1.step")
    for part in (bracket, exported(bracket, tmp_path)):
        assert part.labels.solid.name == "Bracket (rev 'B')"
    for part in (beam, exported(beam, tmp_path)):
        assert part.labels.product.name == "Träger Ø8"
        assert select(part, {"name": "Auflagefläche"}) == select(part, {"x": 0})
    assert read_part(faults / "named-section.step").volume == pytest.approx(2 * 25.4**3)


@pytest.mark.parametrize(
    ("spelt", "name"),
    [
        (b"'a'', ''b'''", "a', 'b'"),
        (b"'''\")'", "'\")"),
        (b"'Jo's part'", "Jo's part"),
        (b"'bar 6''", "bar 6'"),
        (b"'x' /* it's (a */\t", "x"),
        (b"'/* #1=A(); */ ENDSEC;DATA;'", "/* #1=A(); */ ENDSEC;DATA;"),
        (b"'fol\r\nded'", "folded"),
        (rb"'\S\d \S\) \X\E4\X2\00D8\X0\(1) C:\(2) \\('", r"ä © äØ(1) C:\(2) \("),
        ("'5 µm – 20 €'".encode("cp1252"), "5 µm – 20 €"),
        ("'8×8 支架'".encode(), "8×8 支架"),
    ],
)
def test_names(text, tmp_path, spelt, name):
    (tmp_path / "part.step").write_bytes(text.replace(b"NAME,", spelt + b","))
    part = read_part(tmp_path / "part.step")
    assert part.labels.solid.name == exported(part, tmp_path).labels.solid.name == name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"#137 =", b"ENDSEC;\nDATA ( 'more; (data)', ('AUTOMOTIVE_DESIGN') ) ;\n#137\n="),
        (b"DATA;", b"ANCHOR;\n<body> = #15;\nENDSEC;\nDATA;"),
        (b"ISO-10303-21;\nH", b"/* one */ /* two */\nISO-10303-21 ;\nH"),
        (b"1.E-07", b"1.e-07"),
    ],
)
def test_sections_and_blanks(text, tmp_path, old, new):
    (tmp_path / "part.step").write_bytes(text.replace(b"NAME,", b"'',").replace(old, new))
    assert read_part(tmp_path / "part.step").volume == pytest.approx(2 * 25.4**3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_file_that_an_editor_saved(faults, tmp_path, encoding):
    (tmp_path / "part.step").write_text((faults / "latin1.step").read_text("latin-1"), encoding)
    assert read_part(tmp_path / "part.step").labels.product.name == "Träger Ø8"
