"""Reading what people export, refusing the rest with the cause, and writing what reads back."""

import gzip
import re
import tomllib

import gmsh
import numpy as np
import pytest
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeEdge
from OCP.gp import gp_Pnt, gp_Trsf, gp_Vec
from OCP.TopLoc import TopLoc_Location

from dolfinx_beztet.cad import read_part, summarize, write_part
from dolfinx_beztet.core.errors import InputError

SUFFIXES = [".step", ".igs"]


def moved(shape, *shift):
    motion = gp_Trsf()
    motion.SetTranslation(gp_Vec(*shift))
    return shape.Moved(TopLoc_Location(motion))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_kind_of_solid_reads_back(known_solid, tmp_path, suffix):
    part, volume = known_solid
    write_part(part, tmp_path / f"part{suffix}")
    back = read_part(tmp_path / f"part{suffix}")
    back.validate()
    assert back.volume == pytest.approx(volume, rel=1e-6)
    np.testing.assert_allclose(back.bounds, part.bounds, atol=1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_loose_faces_are_sewn(export, known_solid, tmp_path, suffix):
    part, volume = known_solid
    if suffix == ".igs" and len(part.edges) == 2 and part.face(1).kind != "torus":
        pytest.xfail("OpenCASCADE loses the outline of a loose free-form IGES face that is closed both ways")
    back = read_part(export(tmp_path / f"faces{suffix}", [face.shape for face in part.faces]))
    back.validate()
    assert back.volume == pytest.approx(volume, rel=1e-5)


def test_small_gaps_are_closed_and_stray_surfaces_left_out(export, data, skewed, tmp_path):
    first, *rest = (face.shape for face in read_part(data / "bracket.step").faces)
    back = read_part(
        export(tmp_path / "gaps.igs", [moved(first, 2e-3, 2e-3, 2e-3), *rest, skewed("cone").face(2).shape])
    )
    back.validate()
    assert len(back.faces) == 10 and back.volume == pytest.approx(71269.4, rel=2e-4)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("file_unit", "unit", "length", "millimetres"),
    [
        ("mm", "mm", 1, 1),
        ("cm", "cm", 10, 10),
        ("m", "m", 1e3, 1e3),
        ("in", "in", 25.4, 25.4),
        ("ft", "in", 25.4, 304.8),
        ("um", "mm", 1, 1e-3),
    ],
)
def test_unit_and_position_are_kept(data, tmp_path, suffix, file_unit, unit, length, millimetres):
    path = tmp_path / f"part{suffix}"
    write_part(read_part(data / "bracket.step").transformed(shift=[123456.789, 0, 0], file_unit=file_unit), path)
    back = read_part(path)
    assert (back.unit, back.file_unit) == (unit, file_unit)
    np.testing.assert_allclose(back.bounds * length, [[123456.789, 0, 0], [123556.789, 20, 100]], atol=1e-6, rtol=0)
    numbers = np.array(re.findall(r"\d+\.\d*(?:E[-+]\d+)?", path.read_text()), dtype=float)
    assert np.isclose(numbers, 123456.789 / millimetres, rtol=1e-10, atol=0).any()


def test_iges_holds_one_solid_entity(data, tmp_path):
    write_part(read_part(data / "plate.step"), tmp_path / "plate.igs")
    assert len(re.findall(r"^186,", (tmp_path / "plate.igs").read_text(), re.MULTILINE)) == 1


@pytest.mark.parametrize("name", ["pièce ü 1.STP", "pièce ü 1.IGES"])
def test_odd_names_and_windows_text_work_in_silence(data, tmp_path, capfd, name):
    write_part(read_part(data / "beam.step"), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    (tmp_path / name).write_bytes(b"\xef\xbb\xbf" + (tmp_path / name).read_bytes().replace(b"\n", b"\r\n"))
    assert read_part(tmp_path / name).volume == pytest.approx(900)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_gmsh_changing_the_global_unit_does_no_harm(data, tmp_path, suffix):
    before = read_part(data / "bracket.step")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setString("Geometry.OCCTargetUnit", "M")
        gmsh.model.occ.importShapes(str(data / "bracket.step"))
        assert gmsh.model.occ.getMass(3, 1) == pytest.approx(71269.4e-9, rel=1e-5)
        write_part(before, tmp_path / f"part{suffix}")
        after = read_part(tmp_path / f"part{suffix}")
        assert (after.unit, after.volume) == ("mm", pytest.approx(71269.4, rel=1e-5))
        assert read_part(data / "beam.step").volume == pytest.approx(900)
        assert gmsh.model.occ.getMass(
            *gmsh.model.occ.importShapes(str(tmp_path / f"part{suffix}"))[0]
        ) == pytest.approx(71269.4e-9, rel=1e-5)
    finally:
        gmsh.finalize()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_one_of_several_solids_must_be_chosen(export, skewed, tmp_path, suffix):
    cone, torus = skewed("cone"), skewed("torus")
    path = export(tmp_path / f"two{suffix}", [cone.solid, moved(torus.solid, 50, 0, 0)])
    summary = summarize(path)
    assert sorted(summary.volumes) == pytest.approx([cone.volume, torus.volume], rel=1e-3)
    described = summary.as_json()
    assert (described["solids"], described["volume"]) == (2, pytest.approx(torus.volume, rel=1e-5))
    np.testing.assert_allclose(
        read_part(path, solid=summary.solid).bounds, torus.bounds + np.array([50, 0, 0]), atol=1e-4
    )
    with pytest.raises(InputError, match=f"holds 2 solids.*solid = {summary.solid}"):
        read_part(path)
    with pytest.raises(InputError, match="no solid 0"):
        read_part(path, solid=0)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_refusal_names_its_cause(export, data, tmp_path, capfd, suffix):
    part, path = read_part(data / "bracket.step"), tmp_path / f"part{suffix}"

    def refused(cause):
        with pytest.raises(InputError, match=f"{re.escape(path.name)}.*{cause}"):
            read_part(path)

    refused("is missing")
    write_part(part, path)
    whole = path.read_bytes()
    for content, cause in [
        (b"", "is empty"),
        (whole[: len(whole) // 2], "is truncated"),
        (b"Dear all,\n", "is not a STEP or IGES file"),
        (gzip.compress(whole)[:-100], "is truncated"),
    ]:
        path.write_bytes(content)
        refused(cause)
    export(path, [face.shape for face in part.faces[1:]])
    refused("open shell")
    export(path, [BRepBuilderAPI_MakeEdge(gp_Pnt(), gp_Pnt(1, 2, 3)).Edge()])
    refused("only curves")
    assert capfd.readouterr().out == ""


def test_a_solid_that_lacks_a_face_is_an_open_shell(data, tmp_path):
    text = re.sub(r"(CLOSED_SHELL\('',\()#\d+,", r"\1", (data / "bracket.step").read_text())
    (tmp_path / "open.step").write_text(text)
    with pytest.raises(InputError, match=r"open shell.*9 faces.*near \["):
        read_part(tmp_path / "open.step")


def test_a_sheet_that_is_stated_twice_is_no_solid(export, data, skewed, tmp_path):
    faces = [face.shape for face in read_part(data / "bracket.step").faces]
    export(tmp_path / "loose.step", [*faces, *(skewed("cone").face(2).shape for _ in range(2))])
    assert read_part(tmp_path / "loose.step").volume == pytest.approx(71269.4, rel=1e-5)


def test_a_surface_model_may_hold_a_sheet_beside_its_closed_shell(export, data, skewed, tmp_path):
    faces = [face.shape for face in read_part(data / "bracket.step").faces]
    text = export(tmp_path / "loose.step", [*faces, skewed("cone").face(2).shape]).read_text()
    numbers = re.findall(r"OPEN_SHELL\('',\((#\d+)\)\)", text)
    first, *others = re.findall(r"#\d+ = SHELL_BASED_SURFACE_MODEL[^;]*;", text)

    def with_closed_shell(members):
        model = first.split("=")[0] + "= SHELL_BASED_SURFACE_MODEL('',(#90001,#90002));"
        shells = f"#90001 = CLOSED_SHELL('',({','.join(members)}));\n#90002 = OPEN_SHELL('',({numbers[-1]}));"
        written = text.replace(first, f"{model}\n{shells}")
        for other in others:
            written = written.replace(other, other.split("=")[0] + "= CARTESIAN_POINT('',(0.,0.,0.));")
        (tmp_path / "model.step").write_text(written)
        return read_part(tmp_path / "model.step")

    assert with_closed_shell(numbers[:-1]).volume == pytest.approx(71269.4, rel=1e-5)
    with pytest.raises(InputError, match="open shell"):
        with_closed_shell(numbers[1:-1])


def test_damage_that_would_crash_opencascade_is_refused(data, tmp_path):
    part = read_part(data / "beam.step")
    write_part(part, tmp_path / "part.igs")
    lines = (tmp_path / "part.igs").read_text().splitlines(keepends=True)
    (tmp_path / "part.igs").write_text("".join(lines[:30] + lines[50:]))
    with pytest.raises(InputError, match="damaged: 20 of its lines"):
        read_part(tmp_path / "part.igs")
    write_part(part, tmp_path / "part.step")
    (tmp_path / "part.step").write_text(re.sub(r"#\d+ = VECTOR\(.*\n", "", (tmp_path / "part.step").read_text()))
    with pytest.raises(InputError, match="damaged"):
        read_part(tmp_path / "part.step")


def test_an_unknown_unit_or_suffix_is_refused(data, tmp_path):
    with pytest.raises(InputError, match="mm, cm, m, in"):
        read_part(data / "beam.step", "ell")
    with pytest.raises(InputError, match=r"\.step"):
        write_part(read_part(data / "beam.step"), tmp_path / "beam.stl")


@pytest.mark.parametrize(
    "faces", [range(20), pytest.param(range(20, 10_000), marks=pytest.mark.long)], ids=["small", "large"]
)
def test_other_peoples_files_match_their_manifest_and_read_back(third_party, tmp_path, faces):
    entries = tomllib.loads((third_party / "manifest.toml").read_text())["part"]
    for entry in (entry for entry in entries if entry.get("faces", 0) in faces):
        if entry["solids"] == 0:
            with pytest.raises(InputError, match="only refers to other files"):
                read_part(third_party / entry["file"])
            continue
        summary = summarize(third_party / entry["file"], "mm")
        part = summary.part
        assert (len(summary.volumes), len(part.faces)) == (entry["solids"], entry["faces"])
        # The manifest's volumes come from OpenCASCADE's plain rule, which is 8e-6 off its own finest on footfront.
        assert part.volume == pytest.approx(entry["volume_mm3"], rel=1e-5)
        # Gaps between the faces leave the volume open by about their width.
        accuracy = max(1e-6, part.tolerance / part.diagonal)
        for suffix in SUFFIXES:
            write_part(part, tmp_path / f"part{suffix}")
            back = read_part(tmp_path / f"part{suffix}", "mm")
            back.validate()
            assert back.volume == pytest.approx(part.volume, rel=accuracy)
            assert back.file_unit == part.file_unit
