"""Solids from loose faces."""

from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_Sewing
from OCP.BRepClass3d import BRepClass3d_SolidClassifier
from OCP.ShapeFix import ShapeFix_Solid
from OCP.TopAbs import TopAbs_IN
from OCP.TopoDS import TopoDS_Face, TopoDS_Shell, TopoDS_Solid

from dolfinx_beztet.cad.brep.kernel import KERNEL_ERRORS, bounds_of, free_edges, numbered, size_of, subshapes, volume_of
from dolfinx_beztet.cad.brep.nurbs import NurbsPatch, surface_from_patch
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.brep.units import millimetres_per
from dolfinx_beztet.core.errors import InputError, ShapeError

# The gaps between loose faces that are closed, tried in turn, as shares of the size of all the faces.
GAPS = (1e-7, 1e-6, 1e-5, 1e-4, 5e-4)
_NO_VOLUME = 1e-11  # of the cube of a shell's size: a sheet that is stated twice closes on itself


class Sewing:
    """Faces joined wherever their edges lie within `tolerance` millimetres of each other."""

    def __init__(self, faces: Sequence[TopoDS_Face], tolerance: float) -> None:
        self._sewing = BRepBuilderAPI_Sewing(tolerance)
        for face in faces:
            self._sewing.Add(face)
        self._sewing.Perform()
        self.free_edges = [self._sewing.FreeEdge(index + 1) for index in range(self._sewing.NbFreeEdges())]

    def image(self, face: TopoDS_Face) -> TopoDS_Face:
        """What became of a face."""
        return self._sewing.Modified(face)

    def images(self, face: TopoDS_Face) -> list[TopoDS_Face]:
        """As `image`, but as a list, which is empty if the face was too small to keep."""
        return subshapes(self.image(face), "face")

    @cached_property
    def solids(self) -> list[TopoDS_Solid]:
        """A solid for each closed shell, except that one inside another becomes its void."""
        sewn = self._sewing.SewedShape()
        shells = subshapes(sewn, "shell")
        in_shells = numbered([face for shell in shells for face in subshapes(shell, "face")])
        for face in subshapes(sewn, "face"):
            if not in_shells.Contains(face):  # a sphere or a torus needs no neighbour
                shells.append(_assemble(TopoDS_Shell(), [face]))
        filled = [ShapeFix_Solid().SolidFromShell(shell) for shell in shells if not free_edges(shell)]
        bodies: list[list[TopoDS_Solid]] = []
        for volume, solid in sorted(((volume_of(each), each) for each in filled), key=itemgetter(0), reverse=True):
            if abs(volume) <= _NO_VOLUME * size_of([solid]) ** 3:
                continue
            host = next(
                (b for b in bodies if _encloses(b[0], solid) and not any(_encloses(v, solid) for v in b[1:])), None
            )
            if host is None:
                bodies.append([solid])
            else:
                host.append(solid)
        return [
            _assemble(TopoDS_Solid(), [_shell(outer), *(_shell(void).Reversed() for void in voids)])
            for outer, *voids in bodies
        ]


def tightest_sewing(faces: Sequence[TopoDS_Face]) -> Sewing:
    """The faces sewn as tightly as will put the most of them into solids."""
    size, attempts = size_of(faces), []
    for gap in GAPS:
        attempts.append(Sewing(faces, max(gap * size, 1e-7)))
        if not attempts[-1].free_edges:
            break
    return max(attempts, key=lambda sewing: sum(len(subshapes(solid, "face")) for solid in sewing.solids))


def part_from_patches(patches: Sequence[NurbsPatch], unit: str = "mm") -> Part:
    """The solid that these patches enclose. Face n is patch n, counted from 1, with its own control net.

    Patches may face either way, a side may be collapsed to a point, and closed sets inside others are voids.
    """
    scale = millimetres_per(unit)
    if not len(patches):
        raise InputError("A part needs at least one patch.")
    size = scale * np.linalg.norm(np.ptp(np.vstack([patch.points.reshape(-1, 3) for patch in patches]), axis=0))
    faces = []
    for number, patch in enumerate(patches, start=1):
        try:
            faces.append(BRepBuilderAPI_MakeFace(surface_from_patch(patch, scale), 1e-9 * size + 1e-7).Face())
        except KERNEL_ERRORS as error:
            raise InputError(f"Patch {number} is not a NURBS surface ({error}). Check its knots.") from error
    sewing = Sewing(faces, 1e-7 * size + 1e-7)
    if sewing.free_edges:
        place = bounds_of(sewing.free_edges[0]).mean(axis=0) / scale
        raise InputError(
            f"The patches do not close: {len(sewing.free_edges)} of their sides meet no other, "
            f"one of them near {np.round(place, 6).tolist()}. Neighbours must share their boundary curves."
        )
    solids = sewing.solids
    if len(solids) != 1:
        raise InputError(f"The patches enclose {len(solids)} solids. A part is exactly one.")
    try:
        part = Part(solids[0], unit, faces=[sewing.image(face) for face in faces])
        part.validate()
    except ShapeError as error:
        raise InputError(f"The patches enclose no valid solid. {error}") from error
    return part


def _assemble[T: (TopoDS_Shell, TopoDS_Solid)](whole: T, pieces: list) -> T:
    builder = BRep_Builder()
    (builder.MakeShell if isinstance(whole, TopoDS_Shell) else builder.MakeSolid)(whole)
    for piece in pieces:
        builder.Add(whole, piece)
    return whole


def _shell(solid: TopoDS_Solid) -> TopoDS_Shell:
    shell = subshapes(solid, "shell")[0]
    shell.Closed(True)
    return shell


def _encloses(outer: TopoDS_Solid, inner: TopoDS_Solid) -> bool:
    classifier = BRepClass3d_SolidClassifier(outer)
    for vertex in subshapes(inner, "vertex"):
        classifier.Perform(BRep_Tool.Pnt_s(vertex), 1e-7)
        if classifier.State() != TopAbs_IN:
            return False
    return True
