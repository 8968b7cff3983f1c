import tomllib
from functools import cache

import numpy as np
import pytest
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_NurbsConvert
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import (
    BRepPrimAPI_MakeBox,
    BRepPrimAPI_MakeCone,
    BRepPrimAPI_MakeCylinder,
    BRepPrimAPI_MakeSphere,
)
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt

from dolfinx_beztet.cad import Part, read_part, select
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.design import FaceDesign, create_design


def block():
    return BRepPrimAPI_MakeBox(30, 20, 10).Shape()


def rod(start, direction, radius):
    return BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(*start), gp_Dir(*direction)), radius, 40).Shape()


def cut(shape, *tools):
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape


def rounded(shape):
    fillets = BRepFilletAPI_MakeFillet(shape)
    for edge in subshapes(shape, "edge"):
        fillets.Add(2.0, edge)
    return fillets.Shape()


SHAPES = {
    "block": block,
    "holes": lambda: cut(block(), rod((8, 10, -1), (0, 0, 1), 3), rod((22, 10, -1), (0, 0, 1), 3)),
    "spline holes": lambda: BRepBuilderAPI_NurbsConvert(SHAPES["holes"]()).Shape(),
    "slanted hole": lambda: cut(block(), rod((10, 10, -3), (0.4, 0.2, 1), 3)),
    "cross hole": lambda: cut(block(), rod((14.3, -1, 5), (0, 1, 0), 1)),
    "countersunk": lambda: cut(
        block(), BRepPrimAPI_MakeCone(gp_Ax2(gp_Pnt(8, 10, -1), gp_Dir(0, 0, 1)), 1, 4, 12).Shape()
    ),
    "void": lambda: cut(block(), BRepPrimAPI_MakeSphere(gp_Pnt(15, 10, 5), 3).Shape()),
    "rounded": lambda: rounded(block()),
    "shaft": lambda: rod((0, 0, 0), (0, 0, 1), 10),
}


@pytest.fixture(scope="session")
def shape():
    """A part by its name in SHAPES. Most are cut from the block [0, 30] × [0, 20] × [0, 10]."""
    return cache(lambda name: Part(subshapes(SHAPES[name](), "solid")[0]))


@pytest.fixture(scope="session")
def case_design(data):
    """The design of one of the project's cases, with some keys changed."""

    @cache
    def create(name, **changes):
        case = tomllib.loads((data / f"{name}.toml").read_text())
        part = read_part(data / case["geometry"]["file"], case["geometry"]["unit"])
        mirrors = select(part, [{"x": 0}, {"y": 0}, {"z": 0}]).faces if name == "plate" else ()
        return create_design(part, [FaceDesign(**table | changes) for table in case["design"]], mirrors=mirrors)

    return create


@pytest.fixture(scope="session")
def shaken():
    """Seeded random variables, a share of the way to the bounds."""

    def draw(design, share=0.2, seed=0):
        return design.start + share * (np.random.default_rng(seed).uniform(design.lower, design.upper) - design.start)

    return draw


@pytest.fixture(scope="session")
def inside():
    """Seeded random parameters within a face."""

    def draw(face, count=300):
        uv = np.random.default_rng(face.number).uniform(*face.uv_bounds, (count, 2))
        return uv[face.contains(uv)]

    return draw
