"""Every way in which STEP and IGES state a unit gives the real size, or a refusal."""

import re

import numpy as np
import pytest
from OCP.BRepPrimAPI import BRepPrimAPI_MakeTorus
from OCP.gp import gp_Trsf, gp_Vec
from OCP.TopLoc import TopLoc_Location

from dolfinx_beztet.cad import read_part, summarize, write_part
from dolfinx_beztet.core.errors import InputError

MILLIMETRE = "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))"
RADIAN = "(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))"


def converted(base, *steps, kind="LENGTH", first=9000):
    """The text of a unit that is the product of the (name, factor) steps and the base, with the records after it."""
    records = []
    for number, (name, factor) in zip(range(first, first + 999, 2), steps, strict=False):
        records.append(f"(CONVERSION_BASED_UNIT('{name}',#{number}) {kind}_UNIT() NAMED_UNIT(*));\n")
        records.append(
            f"#{number} = {kind}_MEASURE_WITH_UNIT({kind}_MEASURE({factor}),#{number + 1});\n#{number + 1} = "
        )
    return "".join(records) + base


def with_length(text, unit):
    return re.sub(r"\( LENGTH_UNIT\(\)[^;]*", unit, text, count=1)


@pytest.fixture
def cone(skewed, tmp_path):
    """A skewed cone in millimetres, as a part and as a text."""

    def written(suffix):
        write_part(skewed("cone"), tmp_path / f"cone{suffix}")
        return skewed("cone"), (tmp_path / f"cone{suffix}").read_text()

    return written


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "part").write_text(text)
        return read_part(tmp_path / "part", **options)

    return read_text


@pytest.mark.parametrize(("name", "inches"), [("feet.step", [48, 12, 6]), ("scaled.igs", [8, 2, 1])])
@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_feet_and_a_model_scale_give_the_real_size_also_in_the_export(data, tmp_path, name, inches, suffix):
    part = read_part(data / "faults" / "files" / name)
    write_part(part, tmp_path / f"out{suffix}")
    for each in (part, read_part(tmp_path / f"out{suffix}")):
        assert (each.unit, each.warnings) == ("in", [])
        np.testing.assert_allclose(each.bounds, [[0, 0, 0], inches], atol=1e-9)


@pytest.mark.parametrize(
    ("unit", "millimetres"),
    [
        (converted(MILLIMETRE, ("YARD", "3."), ("FOOT", "12."), ("INCH", "25.4")), 914.4),
        (converted(MILLIMETRE.replace("MILLI", "CENTI"), ("mil", "1.E-3"), ("inch", "2.54")), 0.0254),
        (converted(MILLIMETRE.replace(".MILLI.", "$"), ("MICRON", "0.001"), ("MM", "1e-3")), 0.001),
        (converted("SI_UNIT(*,.MILLI.,.METRE.)", ("HAND", "4"), ("INCH", "25.4")), 101.6),
        (MILLIMETRE.replace("MILLI", "DECI"), 100),
        ("(SI_UNIT(.DECA.,.METRE.) NAMED_UNIT(*) LENGTH_UNIT())", 1e4),
    ],
    ids=["yard", "mil", "micron", "hand", "decimetre", "unsorted"],
)
def test_step_lengths(cone, read, unit, millimetres):
    original, text = cone(".step")
    part = read(with_length(text, unit), unit="mm")
    assert (part.volume, part.warnings) == (pytest.approx(12 * np.pi * millimetres**3, rel=1e-6), [])
    np.testing.assert_allclose(part.bounds, original.bounds * millimetres, rtol=1e-6)


@pytest.mark.parametrize(
    ("steps", "per_radian"),
    [
        ([("GON", "0.9"), ("DEGREE", np.pi / 180)], 200 / np.pi),
        ([("RADIAN", "1."), ("RAD", "1.")], 1),
    ],
)
def test_step_angles(cone, read, steps, per_radian):
    text = re.sub(r"\( NAMED_UNIT\(\*\) PLANE[^;]*", converted(RADIAN, *steps, kind="PLANE_ANGLE"), cone(".step")[1])
    text = re.sub(r"(CONICAL_SURFACE[^;]*,)([^,;]*)\);", lambda m: f"{m[1]}{float(m[2]) * per_radian});", text)
    text = re.sub(r"\b(?:SURFACE|SEAM)_CURVE\('',(#\d+),[^;]*", r"SURFACE_CURVE('',\1,(),.CURVE_3D.)", text)
    assert read(text).volume == pytest.approx(12 * np.pi)


def test_each_body_and_each_place_in_an_assembly_has_its_own_unit(export, skewed, tmp_path):
    shift = gp_Trsf()
    shift.SetTranslation(gp_Vec(1, 2, 3))
    parts = [skewed("cone"), skewed("cylinder")]
    path = export(tmp_path / "two.step", [part.solid.Moved(TopLoc_Location(shift)) for part in parts])
    text = path.read_text()
    for first, factor in ((9000, "12."), (9100, "2."), (9200, "0.5")):  # the assembly, and each solid
        unit = converted("SI_UNIT(*,.MILLI.,.METRE.)", ("", factor), ("INCH", "25.4"), first=first)
        text = with_length(text, unit)
    path.write_text(text)
    for number, (part, inches) in enumerate(zip(parts, (2, 0.5), strict=True), start=1):
        found = summarize(path, "in", number).part
        np.testing.assert_allclose(found.bounds, inches * part.bounds + [12, 24, 36], rtol=1e-6)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        ("(CONTEXT_DEPENDENT_UNIT('PACE') LENGTH_UNIT() NAMED_UNIT(*))", "not defined in metres"),
        ("(CONVERSION_BASED_UNIT('INCH',#9999) LENGTH_UNIT() NAMED_UNIT(*))", "not defined in metres"),
        (converted(RADIAN, ("INCH", "25.4")), "not defined in metres"),
        (converted(MILLIMETRE, ("INCH", "0.")), "not defined in metres"),
        (converted(MILLIMETRE, ("INCH", "-25.4")), "not defined in metres"),
        (MILLIMETRE.replace("MILLI", "MINI"), "not defined in metres"),
        (MILLIMETRE.replace("MILLI", "EXA"), "limits are"),
        ("(MASS_UNIT() NAMED_UNIT(*) SI_UNIT(.KILO.,.GRAM.))", "no unit of length"),
        (converted(MILLIMETRE, ("A", "2.")).replace(MILLIMETRE, "X(#9000)"), "cycle"),
    ],
    ids=["named only", "absent", "angle", "zero", "negative", "prefix", "huge", "none", "cycle"],
)
def test_a_step_unit_that_cannot_be_resolved_is_refused(cone, read, unit, cause):
    with pytest.raises(InputError, match=f"{cause}.*Export the part again"):
        read(with_length(cone(".step")[1], unit))


def test_cones_need_a_unit_of_angle(cone, read):
    with pytest.raises(InputError, match="no unit for their angles"):
        read(re.sub(r"(UNIT_ASSIGNED_CONTEXT\s*\(\s*\(#\d+),#\d+", r"\1", cone(".step")[1]))


def iges_in(text, scale, flag, name):
    """The IGES text with other parameters 13 to 15."""
    lines = text.splitlines()
    header = "".join(line[:72].rstrip() for line in lines if line[72] == "G")
    header, count = re.subn(r",1\.,2,2HMM,", f",{scale},{flag},{f'{len(name)}H{name}' if name else ''},", header)
    assert count == 1
    new = [f"{header[at : at + 72]:72}G{1 + at // 72:07}" for at in range(0, len(header), 72)]
    return "\n".join([lines[0], *new, *(line for line in lines[1:] if line[72] != "G"), ""])


@pytest.mark.parametrize(
    ("scale", "flag", "name", "millimetres"),
    [
        ("0.125", 2, "MM", 8),
        ("2.D1", 4, "FT", 15.24),
        ("", 10, "", 10),
        ("1.", "", "", 25.4),
        ("1.", 3, "Inches", 25.4),
        ("2", 3, "YD", 457.2),
        ("1.", 3, "METERS", 1000),
        ("1.", 8, "MIL", 0.0254),
    ],
)
def test_iges_units(cone, read, scale, flag, name, millimetres):
    original, text = cone(".igs")
    part = read(iges_in(text, scale, flag, name), unit="mm")
    assert (part.volume, part.warnings) == (pytest.approx(12 * np.pi * millimetres**3, rel=1e-6), [])
    np.testing.assert_allclose(part.bounds, original.bounds * millimetres, rtol=1e-6)


def test_the_model_scale_also_acts_on_loose_faces(export, skewed, read, tmp_path):
    text = export(tmp_path / "faces.igs", [skewed("void").solid]).read_text()
    assert read(iges_in(text, "0.5", 2, "MM")).volume == pytest.approx(8 * (720 - 36 * np.pi), rel=1e-5)


@pytest.mark.parametrize(
    "stated", [("1.", 3, "PACE"), ("1.", 3, ""), ("1.", 12, ""), ("0.", 2, "MM"), ("-1.", 1, "IN")]
)
def test_an_unknown_iges_unit_or_scale_is_refused(cone, read, stated):
    with pytest.raises(InputError, match="size is unknown"):
        read(iges_in(cone(".igs")[1], *stated))


def test_a_unit_that_is_not_what_it_is_called_leaves_the_result_unproven(cone, read):
    step = with_length(cone(".step")[1], converted(MILLIMETRE, ("INCH", "1.")))
    for part in (read(step), read(iges_in(cone(".igs")[1], "1.", 2, "INCH"))):
        assert part.volume == pytest.approx(12 * np.pi)
        assert [(notice.code, notice.bearing) for notice in part.warnings] == [("unit-conflict", "unproven")]


def test_a_fat_torus_is_written_in_feet(skew, tmp_path):
    part = skew(BRepPrimAPI_MakeTorus(2, 3, -1.0, 1.0).Shape()).transformed(file_unit="ft")
    write_part(part, tmp_path / "part.step")
    assert "DEGENERATE_TOROIDAL_SURFACE" in (tmp_path / "part.step").read_text()
    assert read_part(tmp_path / "part.step", "mm").volume == pytest.approx(part.volume)
