"""The solids of a translated shape: those that it states, and those that its loose faces enclose."""

from dataclasses import dataclass

import numpy as np
from OCP.TopoDS import TopoDS_Face, TopoDS_Shape, TopoDS_Solid

from dolfinx_beztet.cad.brep.kernel import bounds_of, numbered, size_of, subshapes, volume_of
from dolfinx_beztet.cad.brep.labels import Label, Labels, inherited
from dolfinx_beztet.cad.exchange.catalogue import Catalogue
from dolfinx_beztet.cad.exchange.document import FaceAttributes
from dolfinx_beztet.cad.exchange.sewing import GAPS, Sewing, tightest_sewing


@dataclass(frozen=True)
class FileSolid:
    """A solid, the file's faces that it is made of, and the sewing that joined them if they were loose."""

    shape: TopoDS_Solid
    sources: list[TopoDS_Face]
    sewing: Sewing | None = None

    def labels(self, catalogue: Catalogue, attributes: FaceAttributes) -> Labels:
        """What the file calls the solid and its faces, and their colours."""
        body, first = catalogue.body_of(self.sources), attributes[self.sources[0]]
        solid = Label("" if body is None else body.name, first.body_color)
        sources = []
        for face in self.sources:
            own = attributes[face]
            of_body = None if own.body_color == solid.color else own.body_color  # loose faces may be a body each
            sources.append((face, Label(catalogue.name_of(face), own.color or of_body)))
        images = (lambda face: [face]) if self.sewing is None else self.sewing.images
        return Labels(first.product, solid, inherited(sources, images, subshapes(self.shape, "face")))


def find_solids(shape: TopoDS_Shape) -> tuple[list[FileSolid], list[TopoDS_Face]]:
    """The stated solids followed by the sewn ones, and the faces that bound neither."""
    stated = [FileSolid(solid, faces) for solid in subshapes(shape, "solid") if (faces := subshapes(solid, "face"))]
    sewn = _sewn(_faces_outside(shape, stated))
    distinct = [solid for solid in sewn if not any(_coincide(solid, other) for other in stated)]
    return stated + distinct, _faces_outside(shape, stated + sewn)


def _sewn(faces: list[TopoDS_Face]) -> list[FileSolid]:
    if not faces:
        return []
    sewing, solids = tightest_sewing(faces), []
    images = [sewing.images(face) for face in faces]
    for solid in sewing.solids:
        own = numbered(subshapes(solid, "face"))
        sources = [face for face, sewn in zip(faces, images, strict=True) if any(map(own.Contains, sewn))]
        solids.append(FileSolid(solid, sources, sewing))
    return solids


def _faces_outside(shape: TopoDS_Shape, solids: list[FileSolid]) -> list[TopoDS_Face]:
    used = numbered([face for solid in solids for face in solid.sources])
    return [face for face in subshapes(shape, "face") if not used.Contains(face)]


def _coincide(one: FileSolid, other: FileSolid) -> bool:
    """Whether two solids are the same body: some systems export a solid and its surfaces too."""
    if abs(bounds_of(one.shape) - bounds_of(other.shape)).max() > GAPS[-1] * size_of([one.shape]):
        return False
    return bool(np.isclose(abs(volume_of(one.shape, 1e-6)), abs(volume_of(other.shape, 1e-6)), rtol=1e-3, atol=0))
