import numpy as np
import pytest
from mpi4py import MPI
from scipy.interpolate import BSpline

from dolfinx_beztet.cad import read_part, write_part
from dolfinx_beztet.cad.exchange.reading import summarize
from dolfinx_beztet.cad.splines.bases import KnotVector
from dolfinx_beztet.design import FaceDesign, create_design
from dolfinx_beztet.meshing.create import create_mesh

INNER = [{"x": 20}, {"near": [22.3, 10, 22.3]}, {"z": 20}]


def shaken(design, share, seed=0):
    return share * np.random.default_rng(seed).uniform(design.lower, design.upper)


def swept_volume(design, s):
    """The volume that the design faces sweep, by a midpoint rule that knows nothing of the rebuilt solid."""
    total = 0.0
    for face in map(design.part.face, design.faces):
        shares = (np.indices((90, 90)).reshape(2, -1).T + 0.5) / 90
        size = np.ptp(face.uv_bounds, axis=0)
        uv = face.uv_bounds[0] + size * shares
        uv = uv[face.contains(uv)]
        start = np.array(face.derivatives(uv))
        shift = design.motion.derivatives(design.motion.modes @ s, face.number, uv) - start
        for time, weight in ((0, 1 / 6), (0.5, 2 / 3), (1, 1 / 6)):
            areas = face.sense * np.cross(*(start + time * shift)[1:]) * size.prod() / 90**2
            total += weight * (areas * shift[0]).sum()
    return total


def read_back(part, path):
    write_part(part, path)
    again = read_part(path, part.unit)
    again.validate()
    assert len(again.faces) == len(part.faces)
    assert again.volume == pytest.approx(part.volume, rel=1e-5)
    return again


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_basis_is_scipys(order):
    axis = KnotVector.clamped([-1, 0.3, 0.5, 2, 4], 4, [1, 3, 1, 2, 1])
    x = np.linspace(-1, 4, 58)
    assert axis.basis(x, order).toarray() == pytest.approx(BSpline(axis.knots, np.eye(axis.size), 4)(x, order))


@pytest.mark.parametrize(
    ("file", "faces", "spacing", "reach"),
    [
        ("cone.step", [1, 3], 10, 0.5),  # a seam, and a sharp edge between design faces
        pytest.param("screw.step", [4, 5], 4, 0.5, marks=pytest.mark.long),  # tori, with loose edges
        pytest.param("footfront.stp", [2, 7, 8, 9], 9, 0.3, marks=pytest.mark.long),  # splines with poles
        ("sg1-c5-214.stp", [1, 2], 40, 2),  # a bore in two halves
        ("as1-tu-203.stp", [1], 50, 5),  # holes stored as splines, which must be extended
        ("dm1-id-214.stp", [10, 12], 40, 2),  # planes stored as splines
        ("cube.igs", [1], 5, 2),
    ],
)
def test_other_peoples_parts(third_party, tmp_path, file, faces, spacing, reach):
    old = summarize(third_party / file, "mm").part
    design = create_design(old, [FaceDesign({"faces": faces}, range=[-reach, reach], spacing=spacing)])
    s = shaken(design, 0.3) + 0.5 * design.upper
    new = design.reshape(s)
    assert new.tolerance < 2 * old.tolerance + 1e-6 * old.diagonal
    assert new.volume - old.volume == pytest.approx(swept_volume(design, s), rel=1e-2)
    assert [face.edges for face in new.faces] == [face.edges for face in old.faces]
    for before, after in zip(old.faces, new.faces, strict=True):
        if before.number not in faces:
            assert after.kind == before.kind or (after.kind == "plane" and before.plane is not None)
            points = after.evaluate(after.uv_bounds.mean(axis=0))
            assert before.evaluate(before.invert(points)) == pytest.approx(points, abs=1e-5)
    read_back(new, tmp_path / "new.step")
    read_back(new, tmp_path / "new.igs")


def test_the_output_can_be_optimised_again_and_again(data, tmp_path):
    part = read_part(data / "bracket.step")
    faces, sizes = list(create_design(part, [FaceDesign(INNER, extrude="y")]).faces), []
    for turn in range(6):
        design = create_design(part, [FaceDesign({"faces": faces}, range=[-1, 1], extrude="y")])
        part = read_back(design.reshape(shaken(design, 0.2, turn)), tmp_path / "again.step")
        sizes.append(sum(part.face(face).nurbs.weights.size for face in faces))
        assert part.tolerance < 1e-4
    assert sizes[-1] < 1.3 * sizes[2] and max(sizes) < 5 * sizes[0]
    assert [face.kind for face in part.faces].count("cylinder") == 1
    assert create_mesh(MPI.COMM_SELF, part, 15, 2).gap < 0.1


def test_reshaping_leaves_the_part_and_earlier_results_alone(data):
    part = read_part(data / "bracket.step")
    design = create_design(part, [FaceDesign(INNER, extrude="y")])
    before, first = part.to_brep(), design.reshape(shaken(design, 0.1))
    text = first.to_brep()
    design.reshape(shaken(design, 0.2, 1))
    assert first.to_brep() == text and part.to_brep() == before
    assert design.reshape(design.start).volume == pytest.approx(part.volume, rel=1e-9)
