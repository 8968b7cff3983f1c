"""Selectors by name, colour, diameter and tangency, and what is said of a face."""

import tomllib

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad import (
    Label,
    Labels,
    Part,
    Selection,
    read_part,
    select,
    selector_for_all,
    selector_text,
    summarize,
    surfaces_of,
    whole_features,
    write_part,
)
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.core.errors import InputError

TURN, SHIFT = Rotation.from_rotvec([0.4, 0.1, 0.9]).as_matrix(), np.array([300, -40, 2000])
HOLES = {10: 10.287, 30: 10.287, 50: 10.33, 70: 6}  # diameters, by x


def placed(point):
    return (TURN @ point + SHIFT).tolist()


def area(part, selector):
    return sum(part.face(number).area for number in select(part, selector).faces)


@pytest.fixture(scope="module", params=["analytic", "splines"])
def plate(request):
    """Skewed, 5 thick, with each hole in two halves."""
    shape = BRepPrimAPI_MakeBox(80, 20, 5).Shape()
    for x, diameter in HOLES.items():
        drill = BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(x, 10, -1), gp_Dir(0, 0, 1)), diameter / 2, 7).Shape()
        shape = BRepAlgoAPI_Cut(shape, drill).Shape()
    halving = ShapeUpgrade_ShapeDivideClosed(shape)
    halving.Perform()
    shape = halving.Result() if request.param == "analytic" else BRepBuilderAPI_NurbsConvert(halving.Result()).Shape()
    return Part(subshapes(shape, "solid")[0]).transformed(TURN, SHIFT)


def test_a_diameter_picks_the_nearest_size_within_its_rounding(plate):
    assert area(plate, {"diameter": 10.3}) == pytest.approx(2 * np.pi * 10.287 * 5)
    assert area(plate, {"diameter": "1.033 cm"}) == pytest.approx(np.pi * 10.33 * 5)
    with pytest.raises(InputError, match=r"closest have 6, 10\.287, 10\.33\."):
        select(plate, {"diameter": 6.1})


def test_except_spares_a_whole_split_hole(plate):
    selector = {"on": {"diameter": 10.3}, "except": {"near": placed([10, 15, 2])}}
    assert area(plate, selector) == pytest.approx(1.5 * np.pi * 10.287 * 5)
    whole, sentences = whole_features(plate, selector)
    assert area(plate, whole) == pytest.approx(np.pi * 10.287 * 5) and len(sentences) == 1
    assert whole_features(plate, [{"near": placed([10, y, 2])} for y in (5, 15)])[1] == []


def test_a_split_hole_is_listed_once_with_its_size_and_axis(plate):
    holes = sorted((each for each in surfaces_of(plate) if each.kind == "hole"), key=lambda each: each.traits["centre"])
    assert len(plate.faces) == 14 and len(surfaces_of(plate)) == 10
    for hole, (x, diameter) in zip(holes, HOLES.items(), strict=True):
        assert (len(hole.faces), hole.traits["diameter"]) == (2, pytest.approx(diameter))
        assert hole.traits["centre"] == pytest.approx(placed([x, 10, 2.5]))
        assert abs(hole.traits["axis"] @ TURN[:, 2]) == pytest.approx(1)
    (top,) = select(plate, {"near": placed([20, 2, 5])}).faces
    assert next(each for each in surfaces_of(plate) if top in each.faces).traits["normal"] == pytest.approx(TURN[:, 2])


def test_a_tangent_chain_ends_at_sharp_edges(data):
    part = read_part(data / "bracket.step")
    inner = select(part, [{"x": 20}, {"near": [22.3, 10, 22.3]}, {"z": 20}])
    assert select(part, {"tangent": {"x": "2 cm"}}) == inner
    assert select(part.transformed(TURN, SHIFT), {"tangent": {"near": placed([60, 10, 20])}}) == inner
    assert select(part, {"tangent": {"z": 100}}) == select(part, {"z": 100})


def test_names_and_colours_survive_an_export_to_another_place(data, tmp_path):
    part = read_part(data / "bracket.step")
    (hole,), (top,) = (select(part, selector).faces for selector in ({"near": [88, 10, 6]}, {"z": 100}))
    name = 'pin "é" <b>\\'
    part.labels = Labels(solid=Label("", (0.5, 0.5, 0.5)), faces={hole: Label(name), top: Label("Top", (1, 0.2, 0))})
    write_part(part.transformed(TURN, SHIFT), tmp_path / "new.step")
    new = read_part(tmp_path / "new.step")
    typed = tomllib.loads(f"on = {selector_text(selector_for_all(part, Selection(faces=(hole,))))}")["on"]
    assert typed == {"name": name}
    assert area(new, typed) == pytest.approx(part.face(hole).area)
    assert area(new, {"name": "TOP"}) == area(new, {"color": "#FF3300"}) == pytest.approx(400)
    assert len(select(new, {"color": "#7f7f7f"}).faces) == len(part.faces) - 1
    with pytest.raises(InputError, match='closest names are "Top"'):
        select(new, {"name": "tip"})
    with pytest.raises(InputError, match='closest colours are "#ff3300"'):
        select(new, {"color": "#ff0000"})


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ({"name": "bore"}, "names no face"),
        ({"name": 3}, "a text"),
        ({"color": "#ff0000"}, "colours no face"),
        ({"color": "red"}, "hexadecimal"),
        ({"diameter": 3}, "no cylinder"),
        ({"x": "3 kg"}, "wrong dimension"),
        ({"tangent": {"x": 0, "y": 0}}, "starts from edges"),
        ({"tangent": 3}, "not a selector"),
        ({"on": {"x": 0}}, "except = SELECTOR"),
        ({"on": {"x": 0}, "except": {"x": 0}}, "takes all"),
        ({"on": {"x": 0}, "except": {"x": 0, "y": 0}}, "faces from faces"),
    ],
)
def test_a_bad_selector_says_what_is_wrong(data, selector, message):
    with pytest.raises(InputError, match=message):
        select(read_part(data / "beam.step"), selector)


def test_any_set_of_faces_of_a_real_part_gets_a_selector_without_numbers(third_party):
    part, random = summarize(third_party / "ge_bracket.step").part, np.random.default_rng(1)
    holes = [each.faces for each in surfaces_of(part) if each.kind == "hole"]
    for faces in [*holes, sum(holes, ()), *(1 + random.choice(len(part.faces), size, False) for size in (1, 5, 20))]:
        wanted = Selection(faces=tuple(sorted(map(int, faces))))
        text = selector_text(selector_for_all(part, wanted))
        assert select(part, tomllib.loads(f"on = {text}")["on"]) == wanted and "faces" not in text
