from itertools import product

import numpy as np
import pytest

from dolfinx_beztet.cad import NurbsPatch, part_from_patches, read_part, write_part
from dolfinx_beztet.core.errors import InputError


def cube(half):
    square = np.array([[[-1, -1, 1], [-1, 1, 1]], [[1, -1, 1], [1, 1, 1]]]) * half
    return [NurbsPatch(np.roll(square * [1, 1, side], axis, axis=2), (1, 1)) for axis in range(3) for side in (-1, 1)]


def octants(radius, is_round):
    """Eight quadratic patches, each with a side collapsed to a pole: a sphere, or an octahedron."""
    middle, weight = (1.0, np.sqrt(0.5)) if is_round else (0.5, 1.0)
    arc, weights = np.array([[1, 0], [middle, middle], [0, 1]]), np.array([1, weight, 1])
    net = radius * np.array([[[x * r, y * r, z] for r, z in arc] for x, y in arc])
    return [NurbsPatch(net * signs, (2, 2), weights=np.outer(weights, weights)) for signs in product((1, -1), repeat=3)]


@pytest.mark.parametrize(("is_round", "hole"), [(False, 4 / 3 * 0.75**3), (True, 4 / 3 * np.pi * 0.75**3)])
def test_singular_patches_make_a_void_and_keep_their_nets(tmp_path, is_round, hole):
    patches = octants(0.75, is_round) + cube(2)
    patches = [patches[index] for index in np.random.default_rng(1).permutation(len(patches))]
    part = part_from_patches(patches, "m")
    assert part.volume == pytest.approx(64 - hole, rel=1e-9)
    for face, patch in zip(part.faces, patches, strict=True):
        np.testing.assert_allclose(face.nurbs.points, patch.points, atol=1e-14)
        np.testing.assert_allclose(face.nurbs.weights, patch.weights)
        np.testing.assert_array_equal(face.uv_bounds, [[0, 0], [1, 1]])
    assert sum(edge.is_degenerate for edge in part.edges) == 8
    for name in ("cube.step", "cube.igs"):
        write_part(part, tmp_path / name)
        back = read_part(tmp_path / name)
        back.validate()
        assert (back.unit, back.volume) == ("m", pytest.approx(64 - hole, rel=1e-7))


def test_the_volume_under_a_wavy_net_is_exact():
    count, degree = 12, 3
    knots = np.pad(np.linspace(0, 1, count - degree + 1), degree, "edge")
    greville = [knots[i + 1 : i + degree + 1].mean() for i in range(count)]
    heights = 1 + 0.3 * np.random.default_rng(0).random((count, count))
    top = np.dstack([*np.meshgrid(greville, greville, indexing="ij"), heights])
    bottom = top * [1, 1, 0]
    sides = [np.stack([top[side], bottom[side]], axis=1) for side in (0, -1, np.s_[:, 0], np.s_[:, -1])]
    part = part_from_patches(
        [NurbsPatch(net, (3, 3)) for net in (top, bottom)] + [NurbsPatch(net, (3, 1)) for net in sides]
    )
    integrals = (knots[degree + 1 :] - knots[:count]) / (degree + 1)
    assert part.volume == pytest.approx(integrals @ heights @ integrals, rel=1e-8)


def test_patches_that_enclose_nothing_or_two_bodies_are_refused():
    with pytest.raises(InputError, match="do not close: 4"):
        part_from_patches(cube(1)[1:])
    with pytest.raises(InputError, match="2 solids"):
        part_from_patches(cube(1) + [NurbsPatch(patch.points + 5, (1, 1)) for patch in cube(1)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": np.zeros((3, 3))}, "shape"),
        ({"degrees": (2, 1)}, "degrees"),
        ({"knots": ([0, 1], [0, 1])}, "4 and 4 values"),
        ({"weights": [[1, 1], [1, 0]]}, "positive"),
    ],
)
def test_a_malformed_patch_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        NurbsPatch(**{"points": cube(1)[0].points, "degrees": (1, 1)} | change)
