"""Names and colours, through files that the package or OpenCASCADE alone has written."""

import re
from dataclasses import replace

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakePrism
from OCP.gp import gp_Pnt, gp_Trsf, gp_Vec
from OCP.IGESCAFControl import IGESCAFControl_Reader
from OCP.Quantity import Quantity_Color, Quantity_TOC_sRGB
from OCP.STEPCAFControl import STEPCAFControl_Reader, STEPCAFControl_Writer
from OCP.STEPControl import STEPControl_AsIs
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS_Shell, TopoDS_Solid
from OCP.XCAFDoc import XCAFDoc_ColorGen, XCAFDoc_ColorSurf, XCAFDoc_DocumentTool

from dolfinx_beztet import FaceDesign, InputError, create_design
from dolfinx_beztet.cad import Label, Labels, Part, Product, read_part, write_part
from dolfinx_beztet.cad.brep.kernel import area_of, settings, subshapes
from dolfinx_beztet.cad.exchange.formats import load
from dolfinx_beztet.cad.exchange.preparing import prepared
from dolfinx_beztet.cad.exchange.sewing import _assemble
from dolfinx_beztet.cad.exchange.translation import _parse

RED, TEAL, GREY = (1, 0, 0), (0.1, 0.6, 0.55), (0.7, 0.7, 0.75)
NAME = "Träger 'links', 支架"


class Document:
    def __init__(self):
        self.document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
        self.shapes = XCAFDoc_DocumentTool.ShapeTool_s(self.document.Main())
        self.colors = XCAFDoc_DocumentTool.ColorTool_s(self.document.Main())

    def mark(self, entry, label):
        TDataStd_Name.Set_s(entry, TCollection_ExtendedString(label.name, True))
        if label.color:
            self.colors.SetColor(entry, Quantity_Color(*label.color, Quantity_TOC_sRGB), XCAFDoc_ColorSurf)
        return entry

    def add(self, solid, label, by_area):
        entry = self.mark(self.shapes.AddShape(solid, False), label)
        for face in subshapes(solid, "face"):
            if round(area_of(face)) in by_area:
                self.mark(self.shapes.AddSubShape(entry, face), by_area[round(area_of(face))])
        return entry

    def write(self, path):
        self.shapes.UpdateAssemblies()
        writer = STEPCAFControl_Writer()  # declares the setting
        with settings({"write.stepcaf.subshapes.name": "On"}):
            writer.Perform(self.document, str(path))
        return path

    def read(self, path):
        with settings():
            reader = STEPCAFControl_Reader() if path.suffix == ".step" else IGESCAFControl_Reader()
            assert reader.Perform(str(path), self.document)
        return subshapes(self.shapes.GetOneShape(), "solid")[0]

    def color(self, shape):
        found = Quantity_Color()
        if any(self.colors.GetColor(shape, kind, found) for kind in (XCAFDoc_ColorSurf, XCAFDoc_ColorGen)):
            return tuple(np.round(found.Values(Quantity_TOC_sRGB), 4))
        return None


def box(corner, *sides):
    return BRepPrimAPI_MakeBox(gp_Pnt(*corner), *sides).Shape()


def labels_by_area(part):
    return {round(part.face(number).area): label for number, label in part.initial.labels.faces.items()}


@pytest.fixture
def assembly(skew, tmp_path):
    """A bar with a named band, and a block at its end, each placed by the assembly."""
    bar = skew(BRepAlgoAPI_Fuse(box((0, 0, 0), 3, 7, 4), box((3, 0, 0), 8, 7, 4)).Shape())
    block = skew(box((11, 0, 0), 5, 2, 4))
    document, motion = Document(), gp_Trsf()
    motion.SetTranslation(gp_Vec(5, 6, 7))
    root = document.mark(document.shapes.NewShape(), Label("frame"))
    for entry in (
        document.add(bar.solid, Label("bar", GREY), {21: Label("band", RED)}),
        document.add(block.solid, Label("block", TEAL), {10: Label("cheek")}),
    ):
        document.shapes.AddComponent(root, entry, TopLoc_Location(motion))
    return document.write(tmp_path / "assembly.step")


@pytest.fixture
def labelled(skewed):
    """A box with a void. Its faces are numbered against OpenCASCADE's order, as a reshaped part's may be."""
    part = skewed("void")
    faces = sorted(part.faces, key=lambda face: -face.area)
    labels = Labels(Product(NAME, "A-17"), Label("body", GREY), {1: Label("bore", TEAL), 2: Label("top", RED)})
    return Part(part.solid, faces=[face.shape for face in faces], labels=labels)


def test_a_solid_of_an_assembly_has_its_own_labels(assembly):
    bar, block = read_part(assembly, solid=1), read_part(assembly, solid=2)
    assert (bar.labels.product.name, bar.labels.solid.color) == ("bar", GREY)
    assert (block.labels.product.name, block.labels.solid.color) == ("block", TEAL)
    assert labels_by_area(bar) == {21: Label("band", RED)}
    assert labels_by_area(block) == {10: Label("cheek")}


def test_fused_solids_keep_their_labels_and_the_outlines_of_named_faces(assembly):
    part = read_part(assembly, solid="all")
    assert (part.labels.product.name, part.labels.solid.color) == ("frame", GREY)
    teal = Label(color=TEAL)
    assert labels_by_area(part) == {21: Label("band", RED), 56 + 10: Label("cheek"), 20: teal, 8: teal}


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_another_reader_finds_the_colours(labelled, tmp_path, suffix):
    write_part(labelled.transformed(shift=[1, 2, 3], file_unit="in"), tmp_path / f"part{suffix}")
    document = Document()
    solid = document.read(tmp_path / f"part{suffix}")
    seen = [(round(area_of(face)), document.color(face) or document.color(solid)) for face in subshapes(solid, "face")]
    assert sorted(pair for pair in seen if pair[1] != GREY) == [(90, RED), (113, TEAL)]


@pytest.mark.parametrize(("suffix", "name"), [(".step", NAME), (".igs", "Trager 'links', __")])
def test_labels_read_back(labelled, tmp_path, suffix, name):
    write_part(labelled, tmp_path / f"part{suffix}")
    assert (tmp_path / f"part{suffix}").read_bytes().isascii()
    back = read_part(tmp_path / f"part{suffix}")
    assert (back.labels.product.name, back.labels.solid) == (name, Label("body", GREY))
    named = {round(back.face(n).area): label for n, label in back.labels.faces.items() if label.name}
    assert named == {113: Label("bore", TEAL), 90: Label("top", RED)}


@pytest.mark.parametrize(
    "name", ["it's", "a');#1=b('", r"C:\X2\N\ \\", "two\nlines", "🔩", "ü'" * 60, "a b" * 60, "/*"]
)
def test_any_name_survives_step(labelled, tmp_path, name):
    labelled.labels = Labels(Product(name, "A-17"), faces={1: Label(name)})
    write_part(labelled, tmp_path / "part.step")
    back = read_part(tmp_path / "part.step")
    assert (back.labels.product, labels_by_area(back)) == (Product(name, "A-17"), {113: Label(name)})


def test_names_are_spelt_as_the_standard_says(labelled, tmp_path):
    labelled.labels = replace(labelled.labels, product=Product("Jo's Ö", "A-17"))
    write_part(labelled, tmp_path / "part.step")
    assert r"PRODUCT('A-17','Jo''s \X2\00D6\X0\'" in (tmp_path / "part.step").read_text()


def test_labels_follow_sewing(labelled, tmp_path):
    write_part(labelled, tmp_path / "part.step")
    text = (tmp_path / "part.step").read_text()
    outer, void = re.findall(r"(#\d+) = CLOSED_SHELL", text)
    text = re.sub(r"BREP_WITH_VOIDS\([^;]*", f"SHELL_BASED_SURFACE_MODEL('skin',({outer},{void}))", text)
    (tmp_path / "part.step").write_text(text.replace("= CLOSED_SHELL", "= OPEN_SHELL"))
    back = read_part(tmp_path / "part.step")
    assert (back.volume, back.labels.solid) == (pytest.approx(720 - 36 * np.pi), Label("skin", GREY))
    assert labels_by_area(back) == {113: Label("bore", TEAL), 90: Label("top", RED)}


def test_labels_follow_repair(labelled):
    first, *rest = (face.shape for face in labelled.faces[1:])
    solid = _assemble(TopoDS_Solid(), [_assemble(TopoDS_Shell(), [*rest, first.Reversed()])])
    part = prepared(Part(solid, labels=Labels(faces={6: Label("top")})), "flipped.step")
    part.validate()
    ((number, label),) = part.labels.faces.items()
    assert label.name == "top" and part.face(number).point == pytest.approx(labelled.face(2).point)


def test_a_reshaped_part_is_written_with_the_labels_of_its_origin(data, tmp_path):
    part = read_part(data / "beam.step")
    top = max(part.faces, key=lambda face: face.point[2]).number
    part.labels = Labels(Product("beam", "B-1"), faces={top: Label("top", RED)})
    design = create_design(part, [FaceDesign({"faces": [top]}, range=(-1, 1))])
    write_part(design.reshape(design.start + 0.5), tmp_path / "part.step")
    back = read_part(tmp_path / "part.step")
    ((number, label),) = back.labels.faces.items()
    assert (back.labels.product, label) == (Product("beam", "B-1"), Label("top", RED))
    assert back.face(number).point[2] > 6.1


@pytest.mark.parametrize("suffix", [".step", ".igs"])
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_the_faces_of_a_placed_solid_with_no_name_keep_theirs(tmp_path, suffix, is_mirrored):
    solid, motion = BRepPrimAPI_MakeCone(5, 2, 7).Solid(), gp_Trsf()
    if is_mirrored:  # its surfaces turn left-handed, and the writers replace those
        motion.SetMirror(gp_Pnt(1, 2, 3))
        solid = BRepBuilderAPI_Transform(solid, motion, True).Shape()
    motion.SetTranslation(gp_Vec(5, 6, 7))
    part = Part(subshapes(solid.Moved(TopLoc_Location(motion)), "solid")[0])
    part.labels = Labels(faces={1: Label("side", RED), 2: Label("end"), 3: Label(color=TEAL)})
    write_part(part, tmp_path / f"part{suffix}")
    back = read_part(tmp_path / f"part{suffix}")
    assert (back.labels.solid, labels_by_area(back)) == (Label(), labels_by_area(part))
    assert back.bounds == pytest.approx(part.bounds)


@pytest.mark.parametrize("schema", ["AP203", "AP214IS"])
def test_the_files_that_an_assembly_refers_to_are_not_opened(tmp_path, monkeypatch, schema):
    monkeypatch.chdir(tmp_path)
    document = Document()
    bar = document.add(box((0, 0, 0), 3, 7, 4), Label("bar"), {})
    document.shapes.AddComponent(document.mark(document.shapes.NewShape(), Label("frame")), bar, TopLoc_Location())
    document.shapes.UpdateAssemblies()
    with settings({"write.step.schema": schema}):
        writer = STEPCAFControl_Writer()
        writer.Transfer(document.document, STEPControl_AsIs, "")  # a file for each part
        writer.Write("frame.step")
    assert round(area_of(Document().read(tmp_path / "frame.step"))) == 122  # as XCAF does by itself
    with settings():
        parsed = _parse("STEP", load(tmp_path / "frame.step")[1])
        parsed.transfer(with_colors=True)
    assert parsed.xcaf.ExternFiles().IsEmpty()
    with pytest.raises(InputError, match=r"holds no solid|empty of solids"):
        read_part("frame.step")


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_the_two_ends_of_a_prism_keep_their_own_labels(tmp_path, suffix):
    """They are one face in two locations."""
    base = subshapes(box((1, 2, 3), 3, 7, 4), "face")[0]
    part = Part(subshapes(BRepPrimAPI_MakePrism(base, gp_Vec(-5, 1, 2)).Shape(), "solid")[0])
    part.labels = Labels(faces={5: Label("base", RED), 6: Label("top", TEAL)})
    write_part(part, tmp_path / f"part{suffix}")
    back = read_part(tmp_path / f"part{suffix}")
    heights = {label: round(back.face(number).point[0]) for number, label in back.labels.faces.items()}
    assert heights == {Label("base", RED): 1, Label("top", TEAL): -4}


def test_damaged_colours_cost_only_the_colours(labelled, tmp_path):
    write_part(labelled, tmp_path / "part.step")
    text = re.sub(r"#\d+ = SURFACE_SIDE_STYLE[^;]*;", "", (tmp_path / "part.step").read_text(), count=1)
    (tmp_path / "part.step").write_text(text)
    back = read_part(tmp_path / "part.step")
    assert labels_by_area(back) == {113: Label("bore"), 90: Label("top")}
    assert [warning.code for warning in back.warnings] == ["damaged-colours"]
