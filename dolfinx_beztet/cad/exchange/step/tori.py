"""Keeping a fat torus a torus in a STEP file. OpenCASCADE writes one that reaches its axis as a turned circle."""

import re

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_Writer

from dolfinx_beztet.cad.brep.kernel import coordinates
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.brep.units import FILE_MILLIMETRES
from dolfinx_beztet.cad.exchange.entities import entities_of


def with_fat_tori(text: bytes, writer: STEPControl_Writer, part: Part) -> bytes:
    """The `text` of a writer that has transferred the part's solid, with the records of those surfaces replaced."""
    tori = {face: BRepAdaptor_Surface(face.shape).Torus() for face in part.faces if face.kind == "torus"}
    fat = {face: torus for face, torus in tori.items() if torus.MajorRadius() < torus.MinorRadius() and torus.Direct()}
    if not fat:
        return text
    places = {entity: place for place, entity in enumerate(entities_of(writer.Model()), start=1)}
    transfer, scale = writer.WS().TransferWriter().FinderProcess(), FILE_MILLIMETRES[part.file_unit]
    last = max(map(int, re.findall(rb"^#(\d+) = ", text, re.MULTILINE)))
    for face, torus in fat.items():
        place, frame = places[STEPConstruct.FindEntity_s(transfer, face.shape).FaceGeometry()], torus.Position()
        major, minor = torus.MajorRadius() / scale, torus.MinorRadius() / scale
        side = "T" if major + minor * np.cos(face.uv_bounds[:, 1].mean()) > 0 else "F"
        records = (
            f"#{place} = DEGENERATE_TOROIDAL_SURFACE('',#{last + 1},{major:.14E},{minor:.14E},.{side}.);\n"
            f"#{last + 1} = AXIS2_PLACEMENT_3D('',#{last + 2},#{last + 3},#{last + 4});\n"
            f"#{last + 2} = CARTESIAN_POINT('',{_triple(coordinates(frame.Location()) / scale)});\n"
            f"#{last + 3} = DIRECTION('',{_triple(coordinates(frame.Direction()))});\n"
            f"#{last + 4} = DIRECTION('',{_triple(coordinates(frame.XDirection()))});"
        )
        text = re.sub(rb"^#%d = SURFACE_OF_REVOLUTION\([^;]*;" % place, records.encode(), text, flags=re.MULTILINE)
        last += 4
    return text


def _triple(values: np.ndarray) -> str:
    return "({:.14E},{:.14E},{:.14E})".format(*values)
