import os
import select
import subprocess
import sys

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakeSphere
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

from dolfinx_beztet.bezier.linear_mesh import Rejected
from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import Part, read_part
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.core.errors import MeshError
from dolfinx_beztet.meshing import create
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.meshing.gmsh import generator
from dolfinx_beztet.meshing.gmsh.crossings import crossing_pairs
from dolfinx_beztet.meshing.gmsh.process import TimedOut
from dolfinx_beztet.meshing.repair import rounds
from dolfinx_beztet.meshing.sizing.field import size_field


def box(*sides):
    return BRepPrimAPI_MakeBox(*sides).Shape()


def rod(base, radius, height):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*base), gp_Dir(0, 0, 1)), radius, height).Shape()


def solid(maker):
    return Part(subshapes(maker.Shape(), "solid")[0])


def thin_tube():
    return solid(BRepAlgoAPI_Cut(rod((0, 0, 0), 10, 10), rod((0, 0, 0), 9.8, 10)))


AWKWARD = {
    "thin tube": (thin_tube, 4, np.pi * 10 * (100 - 9.8**2), 1e-8),
    "ligament": (
        lambda: solid(BRepAlgoAPI_Cut(box(30, 30, 6), rod((10.02, 15, 0), 10, 6))),
        6,
        5400 - 600 * np.pi,
        1e-8,
    ),
    "apex": (lambda: solid(BRepPrimAPI_MakeCone(3, 0, 10)), 3, 30 * np.pi, 1e-4),
    "void": (
        lambda: solid(BRepAlgoAPI_Cut(box(10, 10, 10), BRepPrimAPI_MakeSphere(gp_Pnt(4, 5, 5), 3).Shape())),
        4,
        1000 - 36 * np.pi,
        1e-5,
    ),
    "tangent boss": (
        lambda: solid(BRepAlgoAPI_Fuse(box(40, 20, 5), rod((20, 10, 5), 10, 10))),
        4,
        4000 + 1000 * np.pi,
        1e-3,
    ),
    "knife edge": (
        lambda: solid(BRepAlgoAPI_Cut(box(10, 10, 4), rod((10, 10, 0), 10, 4))),
        1.5,
        400 - 100 * np.pi,
        1e-3,
    ),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_solids_get_valid_cells_with_a_margin(valid_volume, name):
    build, size, volume, error = AWKWARD[name]
    bezier = create_mesh(MPI.COMM_SELF, build(), size, curvature=8)
    assert measure_quality(bezier).jacobian > 0.03
    assert valid_volume(bezier) == pytest.approx(volume, rel=error)


@pytest.mark.parametrize(
    ("name", "volume"), [("footfront.stp", 2403.656), ("screw.step", 3788.274), ("MAINBODY_BACK.stp", 72809.03)]
)
def test_other_peoples_parts(third_party, valid_volume, name, volume):
    bezier = create_mesh(MPI.COMM_SELF, read_part(third_party / name, "mm"))
    assert valid_volume(bezier) == pytest.approx(volume, rel=1e-3)


def test_cells_that_nothing_else_mends_are_straightened_without_a_second_mesh(monkeypatch, valid_volume):
    monkeypatch.setattr(rounds, "relax", lambda mesh, *_: mesh)
    build, _, volume, _ = AWKWARD["tangent boss"]
    bezier = create_mesh(MPI.COMM_SELF, build(), 6)
    assert bezier.warnings == () and measure_quality(bezier).jacobian > 0
    assert valid_volume(bezier) == pytest.approx(volume, rel=2e-3)


def test_a_run_of_gmsh_that_takes_too_long_costs_one_attempt():
    part = solid(BRepPrimAPI_MakeBox(1, 1, 1))
    with pytest.raises(TimedOut, match="did not finish"):
        generator.generate(part, size_field(part, 0.005, (), 0), generator.FRONTAL, 0.2)
    assert len(create_mesh(MPI.COMM_SELF, part, 1, 1).curved) > 4


def test_meshing_ends_if_gmsh_hangs_every_time(monkeypatch):
    limits = []

    def hanging(part, sizes, algorithm, seconds, crossed):
        limits.append(seconds)
        raise TimedOut("Gmsh did not finish")

    monkeypatch.setattr(create, "generate", hanging)
    with pytest.raises(MeshError, match=r"narrowest faces \[\d.*did not finish"):
        create_mesh(MPI.COMM_SELF, solid(BRepPrimAPI_MakeBox(1, 1, 1)), 1)
    assert limits == sorted(limits) and sum(limits) < 60


def test_a_mesh_of_another_size_than_asked_for_says_so(monkeypatch):
    def choosy(part, sizes, *settings):
        if sizes.size == 1:
            raise Rejected("Gmsh crashed")
        return generator.generate(part, sizes, *settings)

    part = solid(BRepPrimAPI_MakeBox(1, 1, 1))
    assert create_mesh(MPI.COMM_SELF, part, 1, 1).warnings == ()
    monkeypatch.setattr(create, "generate", choosy)
    (warning,) = create_mesh(MPI.COMM_SELF, part, 1, 1).warnings
    assert "Gmsh crashed" in warning and "a size of 0.7 mm in place of 1 mm" in warning


def test_gmsh_ends_with_a_run_that_is_killed(data):
    program = f"""
import os, signal, threading
from dolfinx_beztet.cad import read_part
from dolfinx_beztet.meshing.gmsh import generator
from dolfinx_beztet.meshing.sizing.field import size_field
part = read_part({str(data / "beam.step")!r}, "m")
generator.generate(part, size_field(part, 6, (), 0), generator.FRONTAL, 60)
endless = size_field(part, 0.1, (), 0)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGKILL)).start()
generator.generate(part, endless, generator.FRONTAL, 60)
"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as run:
        assert run.wait() == -9
        # The child shares this pipe, which therefore closes only once it has ended too.
        while select.select([run.stderr], [], [], 10)[0]:
            if not os.read(run.stderr.fileno(), 4096):
                return
    pytest.fail("Gmsh is still running")


def test_crossing_triangles_are_told_from_neighbours():
    floor = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]
    points = np.array([*floor, [0.2, 0.2, -1], [0.2, 0.3, 1], [0.3, 0.2, 1], [0.9, 0.9, 1e-3]])
    assert not len(crossing_pairs(points, np.array([[0, 1, 2], [1, 3, 2], [0, 1, 5]])))
    assert crossing_pairs(points, np.array([[0, 1, 2], [1, 3, 2], [4, 5, 6]])).tolist() == [[0, 2]]
    assert crossing_pairs(points, np.array([[0, 1, 2], [1, 3, 2], [1, 7, 2]])).tolist() == [[1, 2]]
