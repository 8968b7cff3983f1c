"""Triangles and polylines that picture a part."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepBuilderAPI import BRepBuilderAPI_Copy
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.GCPnts import GCPnts_TangentialDeflection
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS, TopoDS_Face, TopoDS_Solid

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face


@dataclass(frozen=True)
class FaceTriangles:
    """One face's points (k, 3), their parameters (k, 2), and triangles (m, 3) that run anticlockwise from outside."""

    points: np.ndarray
    uv: np.ndarray
    triangles: np.ndarray


@dataclass(frozen=True)
class Tessellation:
    """Triangles by face number, and polylines (k, 3) by edge number."""

    faces: dict[int, FaceTriangles]
    edges: dict[int, np.ndarray]

    def merged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All points (k, 3), the triangles (m, 3) among them, and each triangle's face. Faces share no points."""
        pieces = self.faces.values()
        starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])[:-1]
        return (
            np.vstack([piece.points for piece in pieces]),
            np.vstack([piece.triangles + start for piece, start in zip(pieces, starts, strict=True)]),
            np.repeat(list(self.faces), [len(piece.triangles) for piece in pieces]),
        )


def tessellate(
    solid: TopoDS_Solid, faces: Sequence[Face], edges: Sequence[Edge], deflection: float, angle: float
) -> Tessellation:
    """Triangulate a copy: triangles on the solid itself would change its boxes and be written with it.

    `deflection` is in millimetres.
    """
    copy = BRepBuilderAPI_Copy(solid, False)
    BRepMesh_IncrementalMesh(copy.Shape(), deflection, False, angle)
    return Tessellation(
        {face.number: _triangles(face, TopoDS.Face(copy.ModifiedShape(face.shape))) for face in faces},
        {edge.number: _polyline(edge, deflection, angle) for edge in edges},
    )


def _triangles(face: Face, meshed: TopoDS_Face) -> FaceTriangles:
    mesh = BRep_Tool.Triangulation_s(meshed, TopLoc_Location())
    if mesh is None:  # a sliver below the deflection
        return FaceTriangles(np.empty((0, 3)), np.empty((0, 2)), np.empty((0, 3), dtype=int))
    uv = np.array([mesh.UVNode(index + 1).Coord() for index in range(mesh.NbNodes())])
    triangles = np.array([mesh.Triangle(index + 1).Get() for index in range(mesh.NbTriangles())]) - 1
    return FaceTriangles(face.evaluate(uv), uv, triangles[:, :: int(face.sense)])


def _polyline(edge: Edge, deflection: float, angle: float) -> np.ndarray:
    if edge.is_degenerate:
        return edge.evaluate(edge.interval)
    samples = GCPnts_TangentialDeflection(BRepAdaptor_Curve(edge.shape), angle / 2, deflection / 2)
    return edge.evaluate([samples.Parameter(index + 1) for index in range(samples.NbPoints())])
