import tomllib

import numpy as np
import pytest
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeVertex
from OCP.BRepExtrema import BRepExtrema_DistShapeShape
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.gp import gp_Pnt

from dolfinx_beztet.cad import Part, Selection, read_part, select, select_region, selector_text
from dolfinx_beztet.core.errors import InputError


@pytest.fixture(scope="module")
def beam(data):
    return read_part(data / "beam.step")


def test_planes_lines_boxes_and_unions(beam):
    (end,) = select(beam, {"x": 30}).faces
    (edge,) = select(beam, {"x": 30, "z": 0}).edges
    np.testing.assert_allclose(beam.face(end).bounds, [[30, 0, 0], [30, 5, 6]], atol=1e-12)
    np.testing.assert_allclose(beam.edge(edge).bounds, [[30, 0, 0], [30, 5, 0]], atol=1e-12)
    assert select(beam, {"box": [[31, 5, 6], [29, 0, 0]]}) == Selection(faces=(end,))
    assert select(beam, [{"x": 30.001}, {"faces": [end]}, {"edges": [edge]}]) == Selection((end,), (edge,))


def test_a_plane_picks_every_face_in_it(data):
    part = read_part(data / "le10.step")
    assert sum(part.face(n).area for n in select(part, {"z": 300}).faces) == pytest.approx(part.volume / 600)


def test_the_two_sides_of_a_foil_are_told_apart():
    foil = Part(BRepPrimAPI_MakeBox(1000, 1000, 0.05).Solid())
    for level in (0, 0.05):
        (number,) = select(foil, {"z": level}).faces
        assert foil.face(number).point[2] == pytest.approx(level)


def test_the_nearest_face_and_edge_are_those_of_opencascade(known_solid):
    part, _ = known_solid
    for point in np.random.default_rng(2).uniform(part.bounds[0] - 2, part.bounds[1] + 2, (8, 3)):
        vertex = BRepBuilderAPI_MakeVertex(gp_Pnt(*point)).Vertex()
        picked = select(part, [{"near": point}, {"edge_near": point}])
        for (number,), entities in ((picked.faces, part.faces), (picked.edges, [e for e in part.edges if e.length])):
            distances = {entity.number: BRepExtrema_DistShapeShape(vertex, entity.shape).Value() for entity in entities}
            assert distances[number] == pytest.approx(min(distances.values()), abs=1e-6)


def test_a_point_in_a_hole_picks_the_hole_not_the_face_around_it(data):
    part = read_part(data / "bracket.step")
    assert part.face(*select(part, {"near": [88, 0.5, 9]}).faces).kind == "cylinder"


def test_a_region_keeps_its_boxes(beam):
    region = select_region(beam, [{"box": [[2, 2, 2], [1, 1, 1]]}, {"x": 0}])
    assert region.faces == select(beam, {"x": 0}).faces
    np.testing.assert_array_equal(region.boxes, [[[1, 1, 1], [2, 2, 2]]])
    with pytest.raises(InputError, match="outside the part"):
        select_region(beam, {"box": [[40, 0, 0], [50, 1, 1]]})


def test_the_text_of_a_selector_is_toml():
    selector = [{"x": -1e-7, "z": 3}, {"near": [1.5, 2e20, 0.0]}, {"faces": [1, 2]}]
    assert tomllib.loads(f"on = {selector_text(selector)}")["on"] == selector


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ({"x": 29}, r"No face lies in the plane \{ x = 29 \}.*\{ x = 30 \}"),
        ({"x": 29, "z": 1}, r"No edge lies on the line.*\{ x = 30, z = 0 \}"),
        ([{"x": 0}, {"y": 99}], r"y = 99.*spans \[0, 0, 0\] to \[30, 5, 6\] m"),
        ({"box": [[1, 1, 1], [2, 2, 2]]}, "wholly inside"),
        ({"near": [42, 5, 22]}, "lies 20 m outside the part's box.*unit"),
        ({"edge_near": [-16, 0, 0]}, "lies 16 m outside"),
        ({"near": [1e300, 0, 0]}, "outside"),
        ({"faces": [7]}, "numbered 1 to 6"),
        ({"edges": [0]}, "numbered 1 to 12"),
        ({"faces": []}, "list of the numbers"),
        ({"faces": [1.5]}, "list of the numbers"),
        ({"naer": [0, 0, 0]}, "Did you mean 'near'"),
        ({"near": [0, 0]}, "a point"),
        ({"near": [0, 0, [1]]}, "a point"),
        ({"x": float("nan")}, "a number"),
        ({"x": "0"}, "a number"),
        ({"x": True}, "a number"),
        ({"x": 0, "y": 0, "z": 0}, "too many keys"),
        ({"x": 0, "near": [0, 0, 0]}, "too many keys"),
        ({}, "not a selector"),
        ("top", "not a selector"),
        ([], "selects nothing"),
    ],
)
def test_a_bad_selector_says_what_is_wrong(beam, selector, message):
    with pytest.raises(InputError, match=message):
        select(beam, selector)
