import numpy as np
import pytest
from OCP.BRep import BRep_Builder
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
    BRepBuilderAPI_NurbsConvert,
)
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakePrism,
    BRepPrimAPI_MakeRevol,
    BRepPrimAPI_MakeSphere,
    BRepPrimAPI_MakeTorus,
)
from OCP.gp import gp_Ax1, gp_Ax2, gp_Dir, gp_Elips, gp_Pnt, gp_Vec
from OCP.IGESControl import IGESControl_Writer
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer
from OCP.TopoDS import TopoDS_Compound
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.brep.kernel import settings, subshapes


def _ellipse():
    curve = gp_Elips(gp_Ax2(gp_Pnt(8, 0, 0), gp_Dir(0, 1, 0)), 3, 2)
    return BRepBuilderAPI_MakeFace(BRepBuilderAPI_MakeWire(BRepBuilderAPI_MakeEdge(curve).Edge()).Wire()).Face()


def _cut(body, tool):
    return BRepAlgoAPI_Cut(body.Shape(), tool.Shape())


def _splined(maker):
    return BRepBuilderAPI_NurbsConvert(maker.Shape())


PI = np.pi
# Each solid's maker, and its volume in closed form.
SOLIDS = {
    "cylinder": (lambda: BRepPrimAPI_MakeCylinder(2, 5), 20 * PI),
    "cone": (lambda: BRepPrimAPI_MakeCone(3, 0, 4), 12 * PI),
    "sphere": (lambda: BRepPrimAPI_MakeSphere(3), 36 * PI),
    "torus": (lambda: BRepPrimAPI_MakeTorus(5, 2), 40 * PI**2),
    "extrusion": (lambda: BRepPrimAPI_MakePrism(_ellipse(), gp_Vec(1, 4, 2)), 24 * PI),
    "revolution": (lambda: BRepPrimAPI_MakeRevol(_ellipse(), gp_Ax1(gp_Pnt(), gp_Dir(0, 0, 1))), 96 * PI**2),
    "spline sphere": (lambda: _splined(BRepPrimAPI_MakeSphere(3)), 36 * PI),
    "spline torus": (lambda: _splined(BRepPrimAPI_MakeTorus(5, 2)), 40 * PI**2),
    "spline cylinder": (lambda: _splined(BRepPrimAPI_MakeCylinder(2, 5)), 20 * PI),
    "thin tube": (lambda: _cut(BRepPrimAPI_MakeCylinder(5, 3), BRepPrimAPI_MakeCylinder(4.99, 3)), 0.2997 * PI),
    "void": (lambda: _cut(BRepPrimAPI_MakeBox(gp_Pnt(-4, -4, -4), 8, 9, 10), BRepPrimAPI_MakeSphere(3)), 720 - 36 * PI),
}


class Skew:
    """Turns solids and points, and moves them off the origin."""

    rotation = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    shift = (130, -70, 45)

    def __call__(self, shape):
        return Part(subshapes(shape, "solid")[0]).transformed(self.rotation, self.shift)

    def point(self, point):
        return (self.rotation @ point + self.shift).tolist()


@pytest.fixture(scope="session")
def skew():
    return Skew()


@pytest.fixture(scope="session")
def skewed(skew):
    """Make the solid of that name, turned and moved off the origin."""
    return lambda name: skew(SOLIDS[name][0]().Shape())


def _export(path, shapes):
    """Write any shapes as another CAD system might: in IGES, as loose faces."""
    compound = TopoDS_Compound()
    BRep_Builder().MakeCompound(compound)
    for shape in shapes:
        BRep_Builder().Add(compound, shape)
    with settings():
        if path.suffix == ".igs":
            writer = IGESControl_Writer("MM", 0)
            writer.AddShape(compound)
        else:
            writer = STEPControl_Writer()
            writer.Transfer(compound, STEPControl_AsIs)
        writer.Write(str(path))
    return path


@pytest.fixture(scope="session")
def export():
    return _export


@pytest.fixture(params=SOLIDS)
def known_solid(request, skewed):
    """A solid of each surface kind, with seams, poles or a void, and its exact volume."""
    return skewed(request.param), SOLIDS[request.param][1]
