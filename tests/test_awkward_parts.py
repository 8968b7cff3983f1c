"""Parts of our own with the habits of real exporters, from the file to the mesh and back to a file."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakeSphere
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet
from dolfinx_beztet.cad import selector_for
from dolfinx_beztet.cad.brep.kernel import subshapes

ROTATION, SHIFT = Rotation.from_rotvec([0.7, 0.2, -1.1]).as_matrix(), np.array([850.0, -420.0, 133.0])


def block(*corner, sides=(30, 20, 10)):
    return BRepPrimAPI_MakeBox(gp_Pnt(*corner), *sides).Shape()


def upright(x, y, z):
    return gp_Ax2(gp_Pnt(x, y, z), gp_Dir(0, 0, 1))


def bored():
    return BRepAlgoAPI_Cut(block(0, 0, 0), BRepPrimAPI_MakeCylinder(upright(12, 10, -1), 4, 12).Shape()).Shape()


def splines(shape):
    return BRepBuilderAPI_NurbsConvert(shape).Shape()


def in_halves(shape):
    divider = ShapeUpgrade_ShapeDivideClosed(shape)
    divider.Perform()
    return divider.Result()


def hollowed():
    """A spherical dimple and a drill's tip: each closes in a pole."""
    dimple = BRepPrimAPI_MakeSphere(gp_Pnt(8, 10, 10), 4).Shape()
    tip = BRepPrimAPI_MakeCone(upright(22, 10, 0), 4, 0, 3).Shape()
    return BRepAlgoAPI_Cut(BRepAlgoAPI_Cut(block(0, 0, 0), dimple).Shape(), tip).Shape()


def rounded_rod():
    rod = BRepPrimAPI_MakeCylinder(upright(0, 0, 0), 8, 10).Shape()
    fillets = BRepFilletAPI_MakeFillet(rod)
    fillets.Add(2.0, subshapes(rod, "edge")[0])
    return fillets.Shape()


def misaligned():
    """Two blocks that were meant to be flush leave a face of 0.02 by 20."""
    return BRepAlgoAPI_Fuse(block(0, 0, 0), block(30, 0, 0, sides=(10, 20, 9.98))).Shape()


# By Pappus: the area of the fillet's spandrel, times the way round of its centroid.
SPANDREL = (4 - np.pi) * 2 * np.pi * (8 - 2 * (10 - 3 * np.pi) / (12 - 3 * np.pi))
# The shape, its file's suffix, its volume, a point on a flat face to push outwards, and the area of that face.
PARTS = {
    "planes and a hole as splines": (
        lambda: splines(bored()),
        "step",
        6000 - 160 * np.pi,
        [25, 10, 10],
        600 - 16 * np.pi,
    ),
    "a bore in two halves": (lambda: in_halves(bored()), "igs", 6000 - 160 * np.pi, [25, 10, 0], 600 - 16 * np.pi),
    "splines with poles": (lambda: splines(hollowed()), "step", 6000 - (128 / 3 + 16) * np.pi, [0, 10, 5], 200),
    "a torus in two halves": (lambda: in_halves(rounded_rod()), "step", 640 * np.pi - SPANDREL, [1, 1, 0], 64 * np.pi),
    "a sliver": (misaligned, "step", 6000 + 1996, [40, 10, 5], 199.6),
}


@pytest.fixture(scope="module", params=PARTS)
def awkward(request, tmp_path_factory):
    """Turned, far from the origin, and read from a file in inches."""
    build, suffix, volume, point, area = PARTS[request.param]
    path = tmp_path_factory.mktemp("awkward") / f"part.{suffix}"
    beztet.write_part(beztet.Part(subshapes(build(), "solid")[0]).transformed(ROTATION, SHIFT, file_unit="in"), path)
    return beztet.read_part(path, "mm"), volume, {"near": ROTATION @ point + SHIFT}, area


def test_it_has_its_volume_and_each_face_a_selector(awkward):
    part, volume, _, _ = awkward
    assert part.volume == pytest.approx(volume, rel=1e-6)
    for face in part.faces:
        assert beztet.select(part, selector_for(part, face)).faces == (face.number,)
        np.testing.assert_allclose(face.evaluate(face.invert(face.point))[0], face.point, atol=1e-6)


def test_a_mesh_fills_it(awkward):
    part, volume, _, _ = awkward
    bezier = beztet.create_mesh(MPI.COMM_SELF, part, 8.0, 2, curvature=8)
    assert beztet.volume(bezier).value() == pytest.approx(volume, rel=2e-4)


def test_a_pushed_face_sweeps_its_area_and_reads_back(awkward, tmp_path):
    part, volume, face, area = awkward
    design = beztet.create_design(part, [beztet.FaceDesign(face, range=(-0.5, 0.5), spacing=15)])
    beztet.write_part(design.reshape(design.upper), tmp_path / "pushed.step")
    pushed = beztet.read_part(tmp_path / "pushed.step", "mm")
    pushed.validate()
    assert len(pushed.faces) == len(part.faces)
    assert pushed.volume - volume == pytest.approx(0.5 * area, rel=0.01)
