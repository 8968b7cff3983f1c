"""Slivers, short edges and cracks, as booleans of nearly coincident faces leave them."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from scipy.spatial.transform import Rotation

from dolfinx_beztet.bezier.linear_mesh import CELL_EDGES, LinearMesh
from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import Part, read_part
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.meshing.gmsh.flipping import with_flipped_edges

SELF = MPI.COMM_SELF
SKEW = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()


def box(corner, *sides):
    return BRepPrimAPI_MakeBox(gp_Pnt(*corner), *sides).Shape()


def rod(base, radius, height):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*base), gp_Dir(0, 0, 1)), radius, height).Shape()


def prism(outline, start, height):
    polygon = BRepBuilderAPI_MakePolygon()
    for x, y in outline:
        polygon.Add(gp_Pnt(x, y, start))
    polygon.Close()
    return BRepPrimAPI_MakePrism(BRepBuilderAPI_MakeFace(polygon.Wire()).Face(), gp_Vec(0, 0, height)).Shape()


def skewed(shape):
    return Part(subshapes(shape, "solid")[0]).transformed(SKEW, [40, -70, 9])


def shortest_edge(bezier):
    ends = bezier.linear.points[bezier.linear.cells[:, CELL_EDGES]]
    return np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).min()


def shaft(step):
    return BRepAlgoAPI_Fuse(rod((0, 0, 0), 10, 12), rod((0, 0, 12), 10 - step, 12)).Shape()


def ledge(step):
    return BRepAlgoAPI_Fuse(box((0, 0, 0), 20, 20, 10), box((20, 0, 0), 20, 20, 10 + step)).Shape()


def wedge(step):
    """A ledge that tapers to nothing."""
    upper = prism([(0, 0), (30, 0), (30, 20 - step), (0, 20)], 10, 10)
    return BRepAlgoAPI_Fuse(box((0, 0, 0), 30, 20, 10), upper).Shape()


def chamfer(step):
    return prism([(0, 0), (30, 0), (30, 20 - step), (30 - step, 20), (0, 20)], 0, 10)


@pytest.mark.parametrize("step", [1e-2, 1e-4])
@pytest.mark.parametrize(
    ("build", "volume"), [(shaft, 2400 * np.pi), (ledge, 8000), (wedge, 12000), (chamfer, 6000)], ids=range(4)
)
def test_a_sliver_sets_no_size_and_leaves_no_thin_cell(valid_volume, build, volume, step):
    bezier = create_mesh(SELF, skewed(build(step)), 6, 2, detail=0.5)
    assert [notice.code for notice in bezier.warnings] == ["slivers-closed"]
    assert shortest_edge(bezier) > 2 and len(bezier.curved) < 700
    assert valid_volume(bezier) == pytest.approx(volume, rel=2e-3)
    assert measure_quality(bezier).jacobian > 0.2 and bezier.gap < 2 * step
    assert set(bezier.boundary.faces) == {face.number for face in bezier.part.faces}


def test_the_unit_leaves_no_trace_at_a_sliver():
    solid = skewed(shaft(0.01)).solid
    first, second = create_mesh(SELF, Part(solid, "mm"), 6, 2), create_mesh(SELF, Part(solid, "in"), 6 / 25.4, 2)
    assert np.array_equal(first.linear.cells, second.linear.cells)
    assert np.allclose(first.control_points(), 25.4 * second.control_points(), rtol=0, atol=1e-9)


def test_a_sliver_alone_cannot_be_integrated_over():
    bezier = create_mesh(SELF, skewed(chamfer(0.01)), 6, 1)
    sliver = min(bezier.part.faces, key=lambda face: face.area).number
    with pytest.raises(InputError, match="only a sliver"):
        bezier.measure({"faces": [sliver]})
    assert bezier.measure({"faces": [sliver, sliver % 7 + 1]}).integral_type() == "exterior_facet"


@pytest.mark.parametrize("turn", [0, 0.4, 2.2])
def test_a_shoulder_that_is_tangent_on_one_side_needs_no_finer_mesh(valid_volume, turn):
    upper = rod((0.2 * np.cos(turn), 0.2 * np.sin(turn), 30), 9.8, 30)
    bezier = create_mesh(SELF, skewed(BRepAlgoAPI_Fuse(rod((0, 0, 0), 10, 30), upper).Shape()), 4, 2)
    assert bezier.warnings == () and len(bezier.curved) < 2000
    assert valid_volume(bezier) == pytest.approx(30 * np.pi * (100 + 9.8**2), rel=1e-4)


def test_a_thin_fin_keeps_its_thickness(valid_volume):
    part = skewed(BRepAlgoAPI_Fuse(box((0, 0, 0), 20, 20, 20), box((5, 10, 20), 10, 0.02, 8)).Shape())
    bezier = create_mesh(SELF, part, 5, 1)
    assert bezier.warnings == ()
    assert valid_volume(bezier) - 8000 == pytest.approx(1.6, rel=1e-6)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_crack_needs_no_finer_mesh_and_stays_a_crack(valid_volume, width):
    crack = prism([(-1, 10), (12, 10), (-1, 10 + width)], -1, 12)
    part = skewed(BRepAlgoAPI_Cut(box((0, 0, 0), 30, 20, 10), crack).Shape())
    bezier = create_mesh(SELF, part, 5, 1)
    assert bezier.warnings == () and len(bezier.curved) < 700
    assert valid_volume(bezier) == pytest.approx(6000 - 120 * width * 6 / 13, rel=1e-9)
    assert set(bezier.facet_tags.values) == {face.number for face in part.faces}


@pytest.mark.parametrize("sign", [-1, 1], ids=["hole", "pin"])
def test_a_coarse_mesh_has_long_cells_along_a_narrow_cylinder(valid_volume, sign):
    join, base = (BRepAlgoAPI_Cut, 0) if sign < 0 else (BRepAlgoAPI_Fuse, 30)
    part = skewed(join(box((0, 0, 0), 12, 12, 30), rod((5, 6, base), 0.5, 30)).Shape())
    coarse, fine = (create_mesh(SELF, part, 5, 2, curvature=count) for count in (6, 8))
    assert coarse.warnings == () and len(coarse.curved) < len(fine.curved) / 2
    assert sign * (valid_volume(coarse) - 4320) == pytest.approx(7.5 * np.pi, rel=5e-3)


def test_a_triangle_on_the_rim_of_a_cylinder_is_flipped_away():
    part = Part(subshapes(rod((0, 0, 0), 5, 1.5), "solid")[0])
    angles = np.array([0.1, 0.8, 1.5, 0.1, 0.8, 1.5])
    points = np.column_stack([5 * np.cos(angles), 5 * np.sin(angles), [0, 0, 0, 1.5, 1.5, 1.5]])
    triangles = np.array([[0, 1, 2], [0, 2, 4], [0, 4, 3], [2, 5, 4]])
    rim = np.array([[0, 1], [1, 2], [2, 5], [5, 4], [4, 3], [3, 0]])
    (side,) = (face.number for face in part.faces if face.kind == "cylinder")
    surface = LinearMesh(points, np.empty((0, 4), int), triangles, np.full(4, side), rim, np.ones(6, int), rim[:0, 0])
    corners = points[with_flipped_edges(surface, part).triangles]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
    assert areas == pytest.approx(1.5 * 5 * np.sin(0.35))


@pytest.mark.parametrize("size", [10, 3])
def test_a_published_part_with_cracks_slivers_and_needles(third_party, valid_volume, size):
    path = third_party.parent / "parts" / "koch-leader-link.step"
    if not path.exists():
        pytest.skip("the published parts are absent")
    bezier = create_mesh(SELF, read_part(path, solid=1), size, 2, detail=0.4)
    assert [notice.code for notice in bezier.warnings] == ["slivers-closed"]
    assert valid_volume(bezier) == pytest.approx(bezier.part.volume, rel=2e-3)
