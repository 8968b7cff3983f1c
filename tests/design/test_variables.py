import numpy as np
import pytest

from dolfinx_beztet.cad import NurbsPatch, part_from_patches
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design import FaceDesign, Variable, create_design

ORIGIN = np.array([5.0, -3, 2])
UP = [0, 0, 1]


def brick(weight=1.0):
    """A 4 × 2 × 1 brick of quadratic patches; the top, face 6, may have a heavy middle point."""
    lattice = ORIGIN + np.moveaxis(np.indices((3, 3, 3)), 0, -1) * [2, 1, 0.5]
    nets = [lattice.take(end, axis) for axis in range(3) for end in (0, 2)]
    top = NurbsPatch(nets[5], (2, 2), weights=np.pad([[weight]], 1, constant_values=1))
    return part_from_patches([*(NurbsPatch(net, (2, 2)) for net in nets[:5]), top], "cm")


def test_linked_points_move_the_top_and_its_flat_neighbours_follow():
    rows = [Variable(ORIGIN + [[x, y, 1] for y in range(3)], UP, [2.1, 6]) for x in (0, 2, 4)]
    design = create_design(brick(), rows, keep=[1], mirrors=[3])
    assert design.faces == (6,) and design.start == pytest.approx(3) and not design.spacings
    assert design.roughness.nnz == 0
    assert design.reshape([5, 2.5, 4]).volume == pytest.approx(8 * (3 + 0.5 + 2) / 3, rel=1e-10)


def test_a_rational_face_keeps_its_weights():
    design = create_design(brick(3.0), [Variable([ORIGIN + np.array([2, 1, 1])], UP, [-1, 1], start=0)])
    share = 3 * 0.25 / (1 + 2 * 0.25)
    assert design.displacement(6, [0.5, 0.5]).toarray().ravel() == pytest.approx([0, 0, share])
    assert design.reshape([0.5]).face(6).evaluate([0.5, 0.5])[0] == pytest.approx(
        ORIGIN + np.array([2, 1, 1 + share / 2])
    )


def test_a_corner_moves_three_faces():
    design = create_design(brick(), [Variable([ORIGIN + np.array([4, 2, 1])], [1, 1, 1], [-1, 1], start=0)])
    assert design.faces == (2, 4, 6)
    slope = (design.reshape([1e-3]).volume - design.reshape([-1e-3]).volume) / 2e-3
    assert slope == pytest.approx((2 + 4 + 8) / 9, rel=1e-5)


def test_a_singular_patch_with_a_moving_tip():
    o, x, y, z = np.vstack([np.zeros(3), np.eye(3)])
    patches = [NurbsPatch([[a, b], [c, c]], (1, 1)) for a, b, c in [(x, y, z), (o, x, z), (o, y, z), (o, x, y)]]
    design = create_design(part_from_patches(patches), [Variable([tip], tip, [0.1, 5]) for tip in (x, y, z)])
    assert 1 in design.faces
    assert design.reshape([2, 0.5, 3]).volume == pytest.approx(3 / 6, rel=1e-9)


def test_variables_and_designs_on_different_faces():
    items = [Variable([ORIGIN + np.array([2, 1, 1])], UP, [2, 4]), FaceDesign({"faces": [5]}, spacing=4)]
    design = create_design(brick(), items)
    assert design.start[-1] == pytest.approx(3)
    assert design.reshape(design.start + 0.09).volume == pytest.approx(8 * (1 + 0.09 + 0.01), rel=1e-9)


@pytest.mark.parametrize(
    ("point", "direction", "bounds", "others", "keywords", "cause"),
    [
        ([2, 1, 0.9], UP, [0, 9], [], {}, r'"ridge".*no control point.*nearest is \[7, -2, 3\]'),
        ([2, 1, 1], [1, 0, 0], [0, 9], [], {}, "changes no shape"),
        ([2, 1, 1], [0, 0, 0], [0, 9], [], {}, "non-zero"),
        ([2, 1, 1], UP, [4, 9], [], {}, "exclude the variable's start"),
        ([2, 0, 1], UP, [0, 9], [], {"keep": [6]}, "supported or loaded"),
        ([2, 1, 1], UP, [0, 9], [], {"mirrors": [6]}, "plane of symmetry"),
        ([2, 1, 1], UP, [0, 9], [FaceDesign({"faces": [6]})], {}, "by a design and by a variable"),
    ],
)
def test_refusals(point, direction, bounds, others, keywords, cause):
    with pytest.raises(InputError, match=cause):
        create_design(brick(), [Variable([ORIGIN + point], direction, bounds, name="ridge"), *others], **keywords)


def test_a_variable_that_tears_an_edge_is_refused(shape):
    part = shape("spline holes")
    top = next(face for face in part.faces if face.plane and face.plane[1][2] > 0.9)
    with pytest.raises(InputError, match=r"opens the solid at edge \d+"):
        create_design(part, [Variable([top.nurbs.points[0, 0]], [1, 1, 1], [-99, 99])])
