from dataclasses import replace

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread
from mpi4py import MPI

from dolfinx_beztet.bezier.sampling import sample_points
from dolfinx_beztet.cad import read_part
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.output import draw_part, draw_snapshots
from dolfinx_beztet.output.pictures.raster import rasterize
from dolfinx_beztet.output.pictures.snapshot import SharedNodes, Snapshot


def test_each_pixel_sees_the_nearer_of_two_crossing_triangles():
    flat = np.array([[2.5, 3.5], [90.5, 10.5], [20.5, 70.5]])
    corners = np.array([np.column_stack([flat, flat[:, 0]]), np.column_stack([flat[::-1], np.full(3, 40.5)])])
    view = rasterize(corners, 80, 100)
    rows, columns = np.nonzero(view.triangles >= 0)
    assert len(rows) == pytest.approx(abs(np.linalg.det(flat[1:] - flat[0])) / 2, rel=0.01)
    np.testing.assert_array_equal(view.triangles[rows, columns], columns < 40.5)
    places = np.einsum("kc,kcn->kn", view.weights[rows, columns], corners[view.triangles[rows, columns]])
    np.testing.assert_allclose(places, np.column_stack([columns, rows, np.maximum(columns, 40.5)]), atol=1e-6)


def share(image, colour):
    pixels = image[..., :3].reshape(-1, 3)
    return np.mean(pixels @ colour[:3] > 0.999 * np.linalg.norm(pixels, axis=1) * np.linalg.norm(colour[:3]))


def test_snapshots_share_one_range_of_colours(data, tmp_path):
    points, triangles, faces = read_part(data / "bracket.step").tessellate().merged()
    before = Snapshot(points, triangles, faces, np.full(len(points), 8.0), None)
    draw_snapshots(tmp_path / "both.png", {"$before": before, "after": replace(before, stress=before.stress / 2)})
    image = imread(tmp_path / "both.png")
    left, _, right, _ = np.array_split(image, (np.array([0.35, 0.5, 0.8]) * image.shape[1]).astype(int), axis=1)
    assert share(left, colormaps["turbo"](1.0)) > 0.1 > 5 * share(right, colormaps["turbo"](1.0))
    assert share(right, colormaps["turbo"](0.5)) > 0.1 > 5 * share(left, colormaps["turbo"](0.5))
    with pytest.raises(InputError, match="shape_change"):
        draw_snapshots(tmp_path / "both.png", {"before": before}, "heat")


def test_two_views_show_every_side_of_a_box(data, tmp_path):
    draw_part(read_part(data / "beam.step"), tmp_path / "part.png")
    image = imread(tmp_path / "part.png")
    assert all(share(image, colour) > 0.003 for colour in colormaps["Set3"].colors[1:7])


def outline_misses(file):
    """How far the outline lies from the same nodes in the whole mesh, and how large the part is."""
    bezier = create_mesh(MPI.COMM_WORLD, read_part(file), size=25, degree=2, curvature=4)
    lattice = SharedNodes(bezier, 2)
    outline, points = lattice.outline(bezier), lattice.gather(sample_points(bezier))
    return outline and [np.abs(outline.points - lattice.snapshot(points).points).max(), np.ptp(outline.points)]


def test_an_outline_is_the_surface_of_the_whole_mesh(data, on_ranks):
    miss, size = on_ranks(2, outline_misses, str(data / "bracket.step"))
    assert miss < 1e-12 * size
