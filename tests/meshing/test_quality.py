import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial.transform import Rotation

from dolfinx_beztet.bezier.jacobian import jacobian_ratios
from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import read_part
from dolfinx_beztet.element import nodes
from dolfinx_beztet.meshing.create import create_mesh


def mapped(bezier, matrix, shift=(0, 0, 0)):
    bezier.move((bezier.control_points() @ np.transpose(matrix) + shift) * bezier.weights.x.array[:, None])
    return measure_quality(bezier)


@pytest.fixture(params=["beam", "sphere"])
def bezier(data, request):
    part = read_part(data / f"{request.param}.step")
    return create_mesh(MPI.COMM_SELF, part, part.diagonal / 5, 3, curvature=0)


def test_a_similarity_changes_nothing(bezier):
    before = measure_quality(bezier)
    after = mapped(bezier, 3 * Rotation.from_rotvec([1, 2, 3]).as_matrix(), (50, 60, 70))
    assert before.distortion == pytest.approx(1) and after.distortion == pytest.approx(1)
    assert after.jacobian == pytest.approx(before.jacobian) and after.jacobian > 0.1


def test_a_stretch_has_its_closed_form(bezier):
    assert mapped(bezier, np.diag([1, 1, 0.2])).distortion == pytest.approx(2.04 / 3 / 0.2 ** (2 / 3))


def test_a_mirror_image_is_invalid(bezier):
    quality = mapped(bezier, np.diag([1, 1, -1]))
    assert quality.jacobian < 0 and quality.distortion == np.inf


def test_a_fold_away_from_every_corner_is_found(bezier):
    points = bezier.weighted_points.x.array.reshape(-1, 3).copy()
    points[bezier.functionspace().dofmap.list[0, -1]] += 3 * bezier.part.diagonal  # the middle of a facet
    bezier.move(points)
    quality = measure_quality(bezier)
    assert quality.jacobian < 0 and quality.distortion == pytest.approx(1)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_the_bound_is_safe_and_seldom_rejects_a_valid_cell(sample_cells, degree):
    random = np.random.default_rng(degree)
    shape = (300, len(nodes(degree)))
    points = nodes(degree) + random.normal(size=(*shape, 3)) * random.uniform(0, 0.35 / degree, (300, 1, 1)) + 100
    weights = random.uniform(0.9, 1.1, (*shape, 1))
    nets = np.dstack([weights * points, weights])
    ratios = jacobian_ratios(nets, degree)
    _, determinants, _ = sample_cells(nets, degree)
    sampled = determinants.min(axis=1) / np.abs(determinants).max(axis=1)
    assert (sampled < 0).sum() > 10 and (ratios[sampled < 0] < 0).all()
    assert (sampled > 0.3).sum() > 50 and (ratios[sampled > 0.3] > 0).all()
    assert ((ratios > 0) & (ratios < 0.1)).sum() > 5  # these were subdivided
