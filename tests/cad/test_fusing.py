"""Solids that touch become one part; others are refused."""

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

from dolfinx_beztet.cad import read_part, summarize
from dolfinx_beztet.core.errors import InputError


def box(corner, *sides):
    return BRepPrimAPI_MakeBox(gp_Pnt(*corner), *sides).Shape()


def drilled(shape):
    drill = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(-1, 3, 2), gp_Dir(1, 0, 0)), 1, 40)
    return BRepAlgoAPI_Cut(shape, drill.Shape()).Shape()


@pytest.fixture
def assembly(export, skew, tmp_path):
    return lambda *shapes: export(tmp_path / "pieces.step", [skew(shape).solid for shape in shapes])


@pytest.mark.parametrize("start", [10, 7, 10 + 2e-5], ids=["touching", "overlapping", "rounded"])
def test_a_bar_in_pieces_is_the_bar_modelled_whole(assembly, start):
    pieces = [box((0, 0, 0), 10, 6, 4), box((20, 0, 0), 5, 6, 4), box((start, 0, 0), 20 - start, 6, 4)]
    path = assembly(*map(drilled, pieces))
    summary = summarize(path, solid="all")
    summary.part.validate()
    assert (summary.solid, len(summary.volumes), len(summary.part.faces)) == ("all", 3, 7)
    assert summary.part.volume == pytest.approx(25 * (24 - np.pi), rel=1e-6)
    with pytest.raises(InputError, match='solid = "all"'):
        read_part(path)


@pytest.mark.parametrize(("corner", "cause"), [((15.25, 0, 0), "gap is 0.25 mm"), ((15, 6, 0), "along an edge")])
def test_a_solid_that_shares_no_face_is_named(assembly, corner, cause):
    path = assembly(box((0, 0, 0), 10, 6, 4), box(corner, 2, 2, 4), box((10, 0, 0), 5, 6, 4))
    with pytest.raises(InputError, match=rf"pieces\.step.*2 separate bodies: solid 2 .*{cause}.*choose one"):
        read_part(path, solid="all")


def test_all_of_one_solid_is_that_solid_and_other_words_are_refused(data):
    assert read_part(data / "beam.step", solid="all").volume == pytest.approx(900)
    with pytest.raises(InputError, match=r"'both' is not understood.*\"all\""):
        read_part(data / "beam.step", solid="both")


def test_the_pieces_of_the_engine_bracket_give_the_whole(third_party):
    fused = read_part(third_party / "ge_bracket_pieces.step", solid="all")
    whole = read_part(third_party / "ge_bracket.step")
    fused.validate()
    assert sorted(face.area for face in fused.faces) == pytest.approx(sorted(face.area for face in whole.faces))
    assert fused.volume == pytest.approx(463257, abs=1)
