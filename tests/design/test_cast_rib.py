"""A filleted rib as OpenCASCADE blends it: its corner patches fold over, and its STEP file has gaps in outlines."""

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepOffsetAPI import BRepOffsetAPI_ThruSections
from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism
from OCP.gp import gp_Pnt, gp_Vec
from scipy.spatial.transform import Rotation

from dolfinx_beztet import create_mesh
from dolfinx_beztet.assessment.accuracy.readback import try_export
from dolfinx_beztet.cad import Part, read_part, write_part
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.design import FaceDesign, Keep, create_design


def outline(*points):
    polygon = BRepBuilderAPI_MakePolygon()
    for point in points:
        polygon.Add(gp_Pnt(*point))
    polygon.Close()
    return polygon.Wire()


@pytest.fixture(scope="module")
def bracket(tmp_path_factory):
    corners = [(0, 0), (100, 0), (100, 10), (13 - 1 / 3, 10), (10, 90), (0, 90)]
    side = BRepBuilderAPI_MakeFace(outline(*((x, -20, z) for x, z in corners))).Face()
    rib = BRepOffsetAPI_ThruSections(True, True)
    for end, half, z in ((92, 4.5, 5), (7, 2.5, 82)):
        rib.AddWire(outline((5, -half, z), (end, -half, z), (end, half, z), (5, half, z)))
    sharp = Part(
        subshapes(
            BRepAlgoAPI_Fuse(BRepPrimAPI_MakePrism(side, gp_Vec(0, 40, 0)).Shape(), rib.Shape()).Shape(), "solid"
        )[0]
    )
    fillets = BRepFilletAPI_MakeFillet(sharp.solid)
    for edge in sharp.edges:
        x, y, z = edge.evaluate(np.mean(edge.interval))[0]
        if (abs(z - 10) < 0.01 or abs(x - 13 + z / 30) < 0.01) and x < 95 and z < 85 and abs(y) < 19:
            fillets.Add(3.0, edge.shape)
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    path = tmp_path_factory.mktemp("rib") / "rib.step"
    write_part(Part(subshapes(fillets.Shape(), "solid")[0]).transformed(turn, [400, -700, 90]), path)
    return read_part(path)


def test_an_edge_of_no_length_that_closes_a_gap_is_no_pole(bracket):
    gaps = [edge for edge in bracket.edges if edge.is_degenerate and np.ptp(edge.interval) < 0.01]
    design = create_design(
        bracket,
        [FaceDesign("rest", spacing=30), Keep({"faces": [max(bracket.faces, key=lambda face: face.area).number]})],
    )
    moved = design.rough_fit(design.start + 0.2)
    assert gaps and moved.tolerance < 1e-3 * bracket.diagonal
    assert try_export(design.reshape(design.start + 0.2)).notices == ()


def test_no_cells_crowd_into_the_fold_of_a_blend(bracket):
    assert [notice.code for notice in create_mesh(MPI.COMM_SELF, bracket, degree=2).warnings] == []
