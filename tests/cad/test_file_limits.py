"""A CAD file past a limit is refused before OpenCASCADE can crash on it, and one within the limits is read."""

import gzip
import zipfile

import pytest

from dolfinx_beztet.cad import read_part
from dolfinx_beztet.core.errors import InputError


def chain(count, record):
    return "".join(f"#{n} = {record.format(next=n + 1)};\n" for n in range(10_000, 10_000 + count))


def assembly(levels, uses):
    """Products that each hold the next one so many times."""
    products = chain(levels + 1, "PRODUCT_DEFINITION('','',#6,#9)")
    usage = "#{} = NEXT_ASSEMBLY_USAGE_OCCURRENCE('#1','','',#{},#{},$);\n"
    places = [(level, use) for level in range(10_000, 10_000 + levels) for use in range(uses)]
    return products + "".join(usage.format(100 * level + use, level, level + 1) for level, use in places)


def mapped(levels):
    """Shapes that each hold the next one twice."""
    level = (
        "#{0}0 = SHAPE_REPRESENTATION('',(#{0}1,#{0}2),#345);\n#{0}1 = MAPPED_ITEM('',#{0}3,#11);\n"
        "#{0}2 = MAPPED_ITEM('',#{0}3,#11);\n#{0}3 = REPRESENTATION_MAP(#11,#{1}0);\n"
    )
    return "".join(level.format(n, n + 1) for n in range(1000, 1000 + levels))


PAST = {
    "list": (f"#9000 = A({'(' * 100_000}{')' * 100_000});", "nested more than 64 deep"),
    "typed list": (f"#9000 = A({'B(' * 65}1{')' * 65});", "nested more than 64 deep"),
    "list after stray brackets": (f"{')' * 1000};#9000 = A({'(' * 1000}{')' * 1000});", "nested more than 64 deep"),
    "scope": ("#9000 = &SCOPE " * 100, "nested more than 64 deep"),
    "string": (f"#9000 = A('{'a' * 40_000}');", "string of more than 32,769"),
    "records": (";" * 5_000_000, "more than 5,000,000 records"),
    "chain": (chain(2000, "ORIENTED_EDGE('',*,*,#{next},.T.)"), "chain of more than 1,000 references"),
    "cycle": ("#9000 = ORIENTED_EDGE('',*,*,#9000,.T.);", "#9000 refers to itself"),
    "style over itself": (
        "#9000 = CONTEXT_DEPENDENT_OVER_RIDING_STYLED_ITEM('',(),#15,#9000,());",
        "#9000 refers to itself",
    ),
    "assembly in itself": ("#9000 = NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#5,#5,$);", "#5 refers to itself"),
    "deep assembly": (assembly(101, 1), "nested more than 100 deep"),
    "doubling assembly": (assembly(40, 2), "more than 100,000 instances"),
    "doubling maps": (mapped(40), "more than 100,000 instances"),
}
WITHIN = {
    "brackets in texts": f"/* {'(' * 100} */ #9000 = APPLICATION_CONTEXT('{'(' * 100}');",
    "chain": chain(900, "ORIENTED_EDGE('',*,*,#{next},.T.)") + "#10900 = ORIENTED_EDGE('',*,*,#21,.T.);",
    "style in its context": (
        "#9000 = PRESENTATION_STYLE_BY_CONTEXT((NULL_STYLE(.NULL.)),#9002);#9001 = STYLED_ITEM('',(#9000),#15);"
        "#9002 = MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION('',(#9001),#345);"
    ),
}


@pytest.fixture
def step(data, tmp_path):
    def with_records(records):
        before, end, after = (data / "faults" / "files" / "apostrophes.step").read_text().rpartition("ENDSEC;")
        (tmp_path / "part.step").write_text(before + records + end + after)
        return tmp_path / "part.step"

    return with_records


@pytest.mark.parametrize("name", PAST)
def test_step_past_a_limit(step, name):
    records, cause = PAST[name]
    with pytest.raises(InputError, match=rf"part\.step.*{cause}.*Export"):
        read_part(step(records))


@pytest.mark.parametrize("name", WITHIN)
def test_step_within_the_limits(step, name):
    assert read_part(step(WITHIN[name])).volume == pytest.approx(2 * 25.4**3)


def test_the_size_is_limited_also_once_unpacked(step, tmp_path, monkeypatch):
    path = step("")
    with path.open("r+b") as file:
        file.truncate(256_000_001)
    with pytest.raises(InputError, match="more than 256 MB, which is the limit"):
        read_part(path)
    monkeypatch.setattr("dolfinx_beztet.cad.exchange.formats.MOST_BYTES", 10**6)
    path.write_bytes(gzip.compress(bytes(2 * 10**6)))
    with zipfile.ZipFile(tmp_path / "part.stpZ", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("part.stp", bytes(2 * 10**6))
    for packed in (path, tmp_path / "part.stpZ"):
        with pytest.raises(InputError, match="more than 1 MB once unpacked"):
            read_part(packed)


def iges(entities):
    """A file of these (type, form, parameters, place of its matrix). The n-th entity is at the place 2 n + 1."""
    header = ",,,,,,32,308,15,308,15,,1.,2,2HMM,1,1.,15H20200101.000000,1.E-7,1.,,,11,0,;"
    lines = [f"{'':72}S{1:7}", f"{header[:72]}G{1:7}", f"{header[72:]:72}G{2:7}"]
    for n, (kind, form, _, matrix) in enumerate(entities):
        lines.append(f"{kind:8}{n + 1:8}{0:8}{0:8}{0:8}{0:8}{matrix:8}{0:8}00000000D{2 * n + 1:7}")
        lines.append(f"{kind:8}{0:8}{0:8}{1:8}{form:8}{'':24}{0:8}D{2 * n + 2:7}")
    lines += [f"{f'{kind},{text};':64}{2 * n + 1:8}P{n + 1:7}" for n, (kind, _, text, _) in enumerate(entities)]
    return "\n".join([*lines, f"S{1:7}G{2:7}D{2 * len(entities):7}P{len(entities):7}{'':40}T{1:7}", ""])


LINE, MATRIX = (110, 0, "0.,0.,0.,1.,0.,0.", 0), "1.,0.,0.,0.,0.,1.,0.,0.,0.,0.,1.,0."
IGES_PAST = {
    "subfigure in itself": ([(408, 0, "3,0.,0.,0.,1.", 0), (308, 0, "0,1HA,1,1", 0)], "refers to itself"),
    "group in itself": ([(402, 7, "1,3", 0), (402, 7, "1,3", 0)], "D3 refers to itself"),
    "curve in itself": ([(102, 0, "1,3", 0), (102, 0, "1,3", 0)], "D3 refers to itself"),
    "matrix on itself": ([(*LINE[:3], 3), (124, 0, MATRIX, 3)], "D3 refers to itself"),
    "chain": ([*((124, 0, MATRIX, 2 * n + 3) for n in range(1100)), (124, 0, MATRIX, 0)], "more than 1,000 references"),
    "deep groups": ([*((402, 7, f"1,{2 * n + 3}", 0) for n in range(150)), LINE], "more than 100 deep"),
    "doubling": ([*((402, 7, f"2,{2 * n + 3},{2 * n + 3}", 0) for n in range(40)), LINE], "100,000 instances"),
}


@pytest.mark.parametrize("name", IGES_PAST)
def test_iges_past_a_limit(tmp_path, name):
    entities, cause = IGES_PAST[name]
    (tmp_path / "part.igs").write_text(iges(entities))
    with pytest.raises(InputError, match=cause):
        read_part(tmp_path / "part.igs")
