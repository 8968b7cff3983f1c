import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dolfinx_beztet.bezier.linear_mesh import CELL_FACETS, LinearMesh
from dolfinx_beztet.meshing.repair.slivers import without_slivers


def octahedron(twist):
    """A square, whose corners lie so far off its plane, as one cell between two pyramids of two cells each."""
    points = np.array([[1, 0, twist], [0, 1, -twist], [-1, 0, twist], [0, -1, -twist], [0, 0, 1], [0, 0, -1]])
    cells = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 2, 3, 4], [0, 1, 3, 5], [1, 2, 3, 5]])
    is_reversed = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[is_reversed] = cells[is_reversed][:, [1, 0, 2, 3]]
    facets, counts = np.unique(np.sort(cells[:, CELL_FACETS].reshape(-1, 3)), axis=0, return_counts=True)
    points = Rotation.from_rotvec([0.3, -1.1, 0.7]).apply(points) + np.array([40, -70, 9])
    none = np.empty(0, dtype=int)
    return LinearMesh(points, cells, facets[counts == 1], np.ones(8, dtype=int), none.reshape(0, 2), none, none)


def test_a_sliver_is_split_into_sound_cells_that_fill_the_same_space():
    old = octahedron(1e-4)
    new = without_slivers(old)
    assert old.volumes().min() < 1e-3 and new.volumes().min() > 0.02
    assert new.volumes().sum() == pytest.approx(old.volumes().sum(), rel=1e-12)
    facets, counts = np.unique(np.sort(new.cells[:, CELL_FACETS].reshape(-1, 3)), axis=0, return_counts=True)
    assert np.array_equal(facets[counts == 1], old.triangles) and counts.max() == 2


def test_a_sound_mesh_is_left_alone():
    mesh = octahedron(0.2)
    assert without_slivers(mesh) is mesh
