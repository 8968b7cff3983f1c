import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad import read_part, select
from dolfinx_beztet.cad.modelling import prism
from dolfinx_beztet.core.errors import ShapeError
from dolfinx_beztet.design import FaceDesign, Thickness, create_design

TURN = Rotation.from_rotvec([0.4, 0.9, -0.3]).as_matrix()


@pytest.mark.parametrize(
    ("name", "wall"), [("block", 10), ("holes", 5), ("cross hole", 4), ("void", 2), ("rounded", 10), ("shaft", 20)]
)
def test_the_thinnest_wall_of_a_part(shape, name, wall):
    assert Thickness(shape(name).transformed(TURN, [70, -20, 300])).value() == pytest.approx(wall, rel=1e-3)


def test_only_walls_of_the_named_faces_count(shape, data):
    assert Thickness(shape("holes"), on={"y": 0}).value() == pytest.approx(7, rel=1e-3)
    assert Thickness(read_part(data / "sphere.step"), on={"faces": [1]}).value() == pytest.approx(3)


def test_a_taper_is_thinnest_at_its_tip_and_its_corners_do_not_count(case_design):
    design = case_design("beam", degree=2)
    x = np.array([0, 3.75, 11.25, 18.75, 26.25, 30])
    for heights in (10 - 0.3 * x, 1 + 0.3 * x):
        assert Thickness(design).value(heights) == pytest.approx(1, rel=5e-3)


def test_a_wall_between_two_design_faces(shape):
    holes = [{"near": [8, 13, 5]}, {"near": [22, 13, 5]}]
    design = create_design(shape("holes"), [FaceDesign(holes, extrude="z")])
    assert Thickness(design).value(design.start - 3.5) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "on"),
    [("block", {"faces": [5, 6]}), ("cross hole", {"z": 10}), ("void", [{"z": 10}, {"near": [15, 10, 8]}])],
)
def test_the_gradient_passes_a_taylor_test(shape, shaken, name, on):
    faces = {"faces": list(select(shape(name), on).faces)}
    design = create_design(shape(name).transformed(TURN, [70, -20, 300]), [FaceDesign(faces, range=[-1, 1], spacing=7)])
    thickness, direction = Thickness(design), shaken(design, 1, seed=1)
    for s in (design.start, shaken(design)):
        true, smooth, gradient = thickness.measure(s, 40)
        assert 0.8 * true < smooth <= true
        errors = [
            abs(thickness.measure(s + h * direction, 40)[1] - smooth - h * gradient @ direction)
            for h in (4e-3, 2e-3, 1e-3)
        ]
        assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


def test_it_agrees_with_the_exported_solid(case_design, shaken):
    design = case_design("bracket")
    s = shaken(design, 0.3) - 3
    exported = Thickness(design.reshape(s), on={"faces": list(design.faces)})
    assert Thickness(design).value(s) == pytest.approx(exported.value(), rel=2e-3)


def test_a_face_without_an_opposite_is_reported():
    chamfered = prism([(0, 0, 0), (30, 0, 0), (30, 8, 0), (28, 10, 0), (0, 10, 0)], (0, 0, 40))
    with pytest.raises(ShapeError, match="no wall"):
        Thickness(chamfered, on={"near": [29, 9, 20]}).value()
