"""Packed, lower-case, tessellated and damaged files, and solids beside surfaces."""

import gzip
import re
import zipfile

import numpy as np
import pytest
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

from dolfinx_beztet.cad import Label, Labels, read_part, summarize, write_part
from dolfinx_beztet.cad.brep.kernel import settings, subshapes
from dolfinx_beztet.core.errors import InputError


def without(text, record, index=-1):
    """The STEP text without one record of that type, and the record's #number."""
    found = list(re.finditer(rf"(#\d+) = {record}\([^;]*;", text))[index]
    return text.replace(found[0], ""), found[1]


@pytest.fixture
def no_trial(monkeypatch):
    """Spare the second that the trial read takes, for damage that does not crash OpenCASCADE."""
    monkeypatch.setattr("dolfinx_beztet.cad.exchange.translation._crashes", lambda kind, content, with_colors: False)


def test_packed_files_are_read(data, tmp_path):
    path, text = tmp_path / "beam.stpZ", (data / "beam.step").read_bytes()
    path.write_bytes(gzip.compress(text))
    assert read_part(path).volume == pytest.approx(900)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("beam.stp", text)
    assert read_part(path).volume == pytest.approx(900)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.stp", text)
    with pytest.raises(InputError, match="zip archive of 2 files"):
        read_part(path)
    for content in (path.read_bytes()[:500], gzip.compress(text)[:20] + bytes(5000)):
        path.write_bytes(content)
        with pytest.raises(InputError, match="cannot be unpacked"):
            read_part(path)


@pytest.mark.parametrize("lowered", [r"(?s).*", r"(?s)DATA;.*ENDSEC;"], ids=["all", "data"])
def test_lower_case_is_read_and_names_keep_theirs(data, tmp_path, lowered):
    text = re.sub(lowered, lambda match: match[0].lower(), (data / "beam.step").read_text())
    text = text.replace("advanced_face(''", "/* Jo's */ advanced_face('Jo''s Face'", 1)
    (tmp_path / "beam.step").write_text(text)
    part = read_part(tmp_path / "beam.step")
    assert (part.unit, part.volume, part.labels.faces) == ("m", pytest.approx(900), {1: Label("Jo's Face")})


@pytest.mark.usefixtures("no_trial")
def test_triangles_are_refused_unless_exact_faces_come_with_them(skewed, tmp_path):
    part, path = skewed("cylinder"), tmp_path / "part.step"
    BRepMesh_IncrementalMesh(part.solid, 0.1)
    with settings({"write.step.schema": "AP242DIS", "write.step.tessellated": "On"}):
        writer = STEPControl_Writer()
        writer.Transfer(part.solid, STEPControl_AsIs)
        writer.Write(str(path))
    assert "TRIANGULATED_FACE" in path.read_text()
    assert read_part(path).volume == pytest.approx(20 * np.pi)
    path.write_text(re.sub(r"#\d+ = (ADVANCED_FACE|CLOSED_SHELL|MANIFOLD_SOLID_BREP)\([^;]*;", "", path.read_text()))
    with pytest.raises(InputError, match=r"tessellated.*exact geometry"):
        read_part(path)


def test_the_trial_read_imports_nothing_from_the_users_folder(data, tmp_path, monkeypatch):
    (tmp_path / "random.py").write_text("open('imported', 'w'); raise SystemExit(3)")
    (tmp_path / "flawed.step").write_text(without((data / "beam.step").read_text(), "APPLICATION_CONTEXT")[0])
    monkeypatch.chdir(tmp_path)
    assert read_part("flawed.step").volume == pytest.approx(900)
    assert not (tmp_path / "imported").exists()


def test_a_dropped_face_of_a_void_is_named(data):
    with pytest.raises(InputError, match="damaged: face #668 cannot be read"):
        summarize(data / "damaged.step")


@pytest.mark.parametrize(("record", "lost"), [("ADVANCED_FACE", "face"), ("ORIENTED_CLOSED_SHELL", "shell")])
@pytest.mark.usefixtures("no_trial")
def test_a_void_does_not_vanish_with_a_record(skewed, tmp_path, record, lost):
    path = tmp_path / "part.step"
    write_part(skewed("void"), path)
    text, name = without(path.read_text(), record)
    path.write_text(text)
    with pytest.raises(InputError, match=f"damaged: {lost} {name} cannot"):
        read_part(path)


@pytest.mark.usefixtures("no_trial")
def test_a_face_that_lacks_a_curve_is_not_made_up(data, tmp_path):
    (tmp_path / "part.step").write_text(without((data / "plate.step").read_text(), "CIRCLE", 0)[0])
    with pytest.raises(InputError, match=r"damaged: face #\d+, face #\d+ cannot"):
        read_part(tmp_path / "part.step")


def test_a_void_that_does_not_close_is_refused(data, tmp_path):
    text = (data / "damaged.step").read_text().replace(",#641,#668)", ",#641)")
    (tmp_path / "part.step").write_text(without(text, "ADVANCED_FACE")[0])
    with pytest.raises(InputError, match=r"open shell.*5 faces"):
        read_part(tmp_path / "part.step")


@pytest.mark.usefixtures("no_trial")
def test_a_dropped_iges_face_is_named(skewed, tmp_path):
    part, path = skewed("void"), tmp_path / "part.igs"
    part.labels = Labels(faces={7: Label("cavity")})
    write_part(part, path)
    found = list(re.finditer(r"^510,(\d+),.*?(\d+)P *\d+$", path.read_text(), re.MULTILINE))[-1]
    path.write_text(path.read_text().replace(found[0], found[0].replace(found[1], "0" * len(found[1]), 1)))
    with pytest.raises(InputError, match=rf'damaged: face D{int(found[2])} \("cavity"\)'):
        read_part(path)


@pytest.mark.usefixtures("no_trial")
def test_only_an_intact_solid_is_taken_from_a_damaged_assembly(export, skewed, tmp_path):
    path = export(tmp_path / "two.step", [skewed("cone").solid, skewed("void").solid])
    path.write_text(without(path.read_text(), "SPHERICAL_SURFACE")[0])
    assert read_part(path, solid=1).volume == pytest.approx(12 * np.pi)
    with pytest.raises(InputError, match=r"face #\d+ cannot be read.*such as solid = 1"):
        read_part(path, solid=2)


def test_a_closed_shell_beside_a_solid_is_listed_after_it(data):
    with pytest.raises(InputError, match=r"holds 2 solids.*2 \(4000\), 1 \(160\)"):
        read_part(data / "shell-and-pin.step")
    assert read_part(data / "shell-and-pin.step", solid=2).volume == pytest.approx(4000)


def test_a_copy_of_the_solid_as_surfaces_is_no_second_solid(export, skewed, tmp_path):
    path = export(tmp_path / "twice.step", [skewed("cone").solid, *subshapes(skewed("cone").solid, "shell")])
    assert read_part(path).warnings == []


def test_large_open_surfaces_beside_a_solid_are_a_warning(export, skewed, tmp_path):
    faces = [face.shape for face in skewed("void").faces]
    cone = skewed("cone").solid
    assert read_part(export(tmp_path / "small.step", [cone, skewed("cylinder").face(2).shape])).warnings == []
    (warning,) = read_part(export(tmp_path / "large.step", [cone, *faces[:5]])).warnings
    assert "5 faces that enclose no solid" in warning
