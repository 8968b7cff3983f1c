"""Small helpers around OpenCASCADE: its containers, its measures and its global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.GProp import GProp_GProps
from OCP.Interface import Interface_Static
from OCP.Message import Message
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID, TopAbs_VERTEX
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS, TopoDS_Shape

_KINDS = {
    "solid": (TopAbs_SOLID, TopoDS.Solid),
    "shell": (TopAbs_SHELL, TopoDS.Shell),
    "face": (TopAbs_FACE, TopoDS.Face),
    "edge": (TopAbs_EDGE, TopoDS.Edge),
    "vertex": (TopAbs_VERTEX, TopoDS.Vertex),
}


def subshapes(shape: TopoDS_Shape, kind: str) -> list[Any]:
    """The distinct solids, shells, faces, edges or vertices of a shape, in OpenCASCADE's order."""
    code, downcast = _KINDS[kind]
    found = ShapeMap()
    TopExp.MapShapes_s(shape, code, found)
    return [downcast(found.FindKey(index + 1)) for index in range(found.Extent())]


def numbered(shapes: list[Any]) -> ShapeMap:
    """A map whose `FindIndex` gives a shape's 1-based place in the list, whatever its orientation."""
    found = ShapeMap()
    for shape in shapes:
        found.Add(shape)
    return found


def coordinates(point: Any) -> np.ndarray:
    """The coordinates of a point, vector or direction, in space or in the plane."""
    return np.array(point.Coord())


def bounds_of(shape: TopoDS_Shape) -> np.ndarray:
    """The tight box (2, 3) of the geometry, without tolerances, in millimetres."""
    box = Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box, False, False)
    box.SetGap(0.0)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def volume_of(shape: TopoDS_Shape) -> float:
    """The signed volume in cubic millimetres."""
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, 1e-9)
    return properties.Mass()


@contextmanager
def settings(values: dict[str, str]) -> Iterator[None]:
    """Silence OpenCASCADE and set its global parameters, then put both back: Gmsh shares them with us."""
    printers = Message.DefaultMessenger_s().ChangePrinters()
    kept = [printers.Value(index + 1) for index in range(printers.Length())]
    before = {name: Interface_Static.CVal_s(name) for name in values}
    printers.Clear()
    for name, value in values.items():
        Interface_Static.SetCVal_s(name, value)
    try:
        yield
    finally:
        for name, value in before.items():
            Interface_Static.SetCVal_s(name, value)
        for printer in kept:
            printers.Append(printer)
