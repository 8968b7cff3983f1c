"""Small helpers around OpenCASCADE: its containers, its measures and its global state."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from OCP import Standard
from OCP.Bnd import Bnd_Box
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.GProp import GProp_GProps
from OCP.IGESControl import IGESControl_Controller
from OCP.Interface import Interface_Static
from OCP.Message import Message
from OCP.STEPControl import STEPControl_Controller
from OCP.TopAbs import (
    TopAbs_EDGE,
    TopAbs_FACE,
    TopAbs_FORWARD,
    TopAbs_REVERSED,
    TopAbs_SHELL,
    TopAbs_SOLID,
    TopAbs_VERTEX,
    TopAbs_WIRE,
)
from OCP.TopExp import TopExp, TopExp_Explorer
from OCP.TopoDS import TopoDS, TopoDS_Compound, TopoDS_Shape

# The bindings give OpenCASCADE's exceptions no common base.
KERNEL_ERRORS: tuple[type[Exception], ...] = (
    RuntimeError,
    *(kind for kind in vars(Standard).values() if isinstance(kind, type) and issubclass(kind, Exception)),
)

_KINDS = {
    "solid": (TopAbs_SOLID, TopoDS.Solid),
    "shell": (TopAbs_SHELL, TopoDS.Shell),
    "face": (TopAbs_FACE, TopoDS.Face),
    "wire": (TopAbs_WIRE, TopoDS.Wire),
    "edge": (TopAbs_EDGE, TopoDS.Edge),
    "vertex": (TopAbs_VERTEX, TopoDS.Vertex),
}


def subshapes(shape: TopoDS_Shape, kind: str) -> list[Any]:
    """The distinct solids, shells, faces, wires, edges or vertices of a shape, in OpenCASCADE's order."""
    code, downcast = _KINDS[kind]
    found = ShapeMap()
    TopExp.MapShapes_s(shape, code, found)
    return [downcast(found.FindKey(index + 1)) for index in range(found.Extent())]


def compound_of(shapes: Sequence[TopoDS_Shape]) -> TopoDS_Compound:
    compound, builder = TopoDS_Compound(), BRep_Builder()
    builder.MakeCompound(compound)
    for shape in shapes:
        builder.Add(compound, shape)
    return compound


def numbered(shapes: list[Any]) -> ShapeMap:
    """A map whose `FindIndex` gives a shape's 1-based place in the list, whatever its orientation."""
    found = ShapeMap()
    for shape in shapes:
        found.Add(shape)
    return found


def edge_uses(shape: TopoDS_Shape) -> list[TopoDS_Shape]:
    """Each edge once for each time that it bounds a face of the shape, with its orientation there."""
    walk, uses = TopExp_Explorer(shape, TopAbs_EDGE), []
    while walk.More():
        if walk.Current().Orientation() in (TopAbs_FORWARD, TopAbs_REVERSED):
            uses.append(walk.Current())
        walk.Next()
    return uses


def free_edges(shape: TopoDS_Shape) -> list[Any]:
    """The edges with a face on one side only. A closed shell has none."""
    edges = subshapes(shape, "edge")
    places = numbered(edges)
    counts = Counter(places.FindIndex(use) for use in edge_uses(shape))
    return [edge for n, edge in enumerate(edges, start=1) if counts[n] == 1 and not BRep_Tool.Degenerated_s(edge)]


def coordinates(point: Any) -> np.ndarray:
    """The coordinates of a point, vector or direction, in space or in the plane."""
    return np.array(point.Coord())


def bounds_of(shape: TopoDS_Shape) -> np.ndarray:
    """The box (2, 3) in millimetres, without tolerances: tight for edges, not for every kind of face."""
    box = Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box, False, False)
    box.SetGap(0.0)
    return np.array([box.CornerMin().Coord(), box.CornerMax().Coord()])


def size_of(shapes: Sequence[TopoDS_Shape]) -> float:
    """The diagonal of the box around all of them."""
    return float(np.linalg.norm(np.ptp(np.vstack([bounds_of(shape) for shape in shapes]), axis=0)))


def volume_of(shape: TopoDS_Shape, accuracy: float = 1.0) -> float:
    """The signed volume in cubic millimetres, quickly and roughly: for its sign and for ranking. See `Part.volume`."""
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, accuracy)
    return properties.Mass()


def area_of(shape: TopoDS_Shape) -> float:
    """The area in square millimetres, quickly and roughly. See `Face.area`."""
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(shape, properties)
    return properties.Mass()


@contextmanager
def settings(values: dict[str, str] | None = None) -> Iterator[None]:
    """Silence OpenCASCADE and set its global parameters, then put both back: Gmsh shares them with us."""
    STEPControl_Controller.Init_s()  # these declare the parameters
    IGESControl_Controller.Init_s()
    values = {"xstep.cascade.unit": "MM", **(values or {})}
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
