import numpy as np
import pytest

from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.design import FaceDesign, create_design
from dolfinx_beztet.design.surface.windings import winding_numbers

TOP, HOLE, VOID = {"z": 10}, {"near": [8, 13, 5]}, {"near": [15, 10, 8]}


@pytest.mark.parametrize(
    ("name", "on", "safe", "unsafe", "cause"),
    [
        ("block", TOP, -9.8, [-10.1, -50], "shrinks to nothing"),
        ("cross hole", TOP, -3.9, [-4.1, -5, -8], "crosses edge|passed over"),
        ("holes", HOLE, 2.9, [3.1, 7], "folds"),
        ("holes", HOLE, -4.9, [-5.1, -60], "crosses edge|passed over"),
        ("holes", {"x": 0}, -4.9, [-5.1, -13], "crosses edge|passed over"),
        ("void", VOID, 2.5, [3.1, 4.5], "folds"),
        ("void", VOID, -1.9, [-2.1, -40], "runs into|void has passed"),
        ("void", TOP, -1.9, [-2.1, -9], "runs into|void has passed"),
        ("shaft", {"z": 40}, -39, [-41], "shrinks to nothing"),
    ],
)
def test_an_offset_is_stopped_where_the_closed_form_says(shape, name, on, safe, unsafe, cause):
    design = create_design(shape(name), [FaceDesign(on, spacing=10)])
    design.reshape(design.start + safe)
    for offset in unsafe:
        with pytest.raises(ShapeError, match=cause):
            design.check(design.start + offset)


def dent(design, point):
    """The variable that moves a point of the design face most, scaled to move it by one."""
    face = design.part.face(design.faces[0])
    effects = face.normals(uv := face.invert(point))[0] @ design.displacement(face.number, uv).toarray()
    return np.eye(len(effects))[effects.argmax()] / effects.max()


@pytest.mark.parametrize(
    ("name", "on", "point", "wall"),
    [("block", TOP, [15, 10, 10], 10), ("holes", {"y": 0}, [22, 0, 5], 7)],
)
def test_a_dent_that_moves_no_edge_is_stopped_at_the_far_face(shape, name, on, point, wall):
    design = create_design(shape(name), [FaceDesign(on, spacing=2.5)])
    design.check(-0.9 * wall * dent(design, point))
    with pytest.raises(ShapeError, match="runs into"):
        design.check(-1.1 * wall * dent(design, point))


def test_two_design_faces_cannot_meet(shape):
    design = create_design(shape("holes"), [FaceDesign([HOLE, {"near": [22, 13, 5]}], extrude="z")])
    design.check(design.start - 3.9)
    with pytest.raises(ShapeError):
        design.reshape(design.start - 4.1)


@pytest.mark.parametrize("name", ["beam", "plate"])
def test_no_false_alarm_anywhere_in_the_box(case_design, shaken, name):
    design = case_design(name)
    for s in [design.lower, design.upper, *(shaken(design, 1, seed) for seed in range(30))]:
        assert design.reshape(s).volume > 0


def test_wrong_variables_are_refused(case_design):
    design = case_design("beam")
    for s in (design.start[1:], design.start * np.nan):
        with pytest.raises(InputError, match="finite values"):
            design.check(s)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_winding_numbers_do_not_depend_on_the_unit(scale):
    def placed(points):
        shear = np.triu(np.ones((points.shape[-1],) * 2))
        return scale * (points @ shear + 100)

    corners = np.array([[0.0, 0], [1, 0], [0, 1]])
    segments = np.array([corners, 0.999 * np.roll(corners, -1, axis=0)])  # with gaps, as in a CAD file
    numbers = winding_numbers(placed(np.array([[0.2, 0.3], [0.6, 0.6]])), placed(segments))
    assert numbers == pytest.approx([1, 0], abs=1e-2)
    triangles = np.eye(4, 3, -1)[[[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]].swapaxes(0, 1)
    for point, number in [([0.2, 0.3, 0.1], 1), ([0.4, 0.4, 0.4], 0)]:
        assert winding_numbers(placed(np.array([point])), placed(triangles)) == pytest.approx([number], abs=1e-9)
