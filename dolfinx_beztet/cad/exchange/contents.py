"""What a CAD file holds, and what is wrong with it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from OCP.TopoDS import TopoDS_Shape

from dolfinx_beztet.cad.brep.kernel import KERNEL_ERRORS, bounds_of, numbered, settings, size_of, subshapes, volume_of
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.brep.units import millimetres_per, name_of, usual_unit
from dolfinx_beztet.cad.exchange.catalogue import Body
from dolfinx_beztet.cad.exchange.formats import external_references, load
from dolfinx_beztet.cad.exchange.sewing import GAPS, Sewing
from dolfinx_beztet.cad.exchange.solids import find_solids
from dolfinx_beztet.cad.exchange.translation import translate
from dolfinx_beztet.cad.limits import UnreadableError
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.notices import Notice

_LISTED_LOSSES = 5


class Contents:
    """A file's `solids`, to be measured in `unit`, and the `strays`, faces that bound none.

    A file that holds no solid is refused with the cause.
    """

    def __init__(self, path: Path, unit: str | None) -> None:
        if unit is not None:
            millimetres_per(unit)
        self.path = path
        try:
            self._kind, content = load(path)
            with settings():
                translation = translate(self._kind, content)
                if translation is None:
                    raise InputError(self._damaged("its entities are malformed or missing"))
                self.solids, self.strays = find_solids(translation.shape)
        except UnreadableError as error:
            raise InputError(f"The CAD file {path} {error}") from None
        except KERNEL_ERRORS as error:
            raise InputError(self._damaged(f"OpenCASCADE stopped on it ({error})")) from error
        self.text = content
        self._shape, self.catalogue = translation.shape, translation.catalogue
        self.attributes = translation.attributes
        stated = translation.unit
        self.warnings = [stated.conflict] if stated and stated.conflict else []
        if translation.has_lost_colors:
            text = f"The colours in {path} are damaged, and are left out. Export the part again to keep them."
            self.warnings.append(Notice("damaged-colours", text))
        self._file_unit = name_of(stated.millimetres) if stated else "mm"
        self.unit = unit or usual_unit(self._file_unit)
        if not self.solids:
            self.refuse_damage(None)
            raise self._no_solid(content)
        if stated is None:
            raise InputError(f"The CAD file {path} states no unit of length for its solid. Export the part again.")

    def volumes(self) -> np.ndarray:
        """Roughly the volume of each solid."""
        return np.abs([volume_of(solid.shape, 1e-6) for solid in self.solids]) / millimetres_per(self.unit) ** 3

    def part(self, number: int) -> Part:
        """The solid of that number, counted from 1, as it was translated."""
        solid = self.solids[number - 1]
        return Part(solid.shape, self.unit, self._file_unit, labels=solid.labels(self.catalogue, self.attributes))

    def refuse_damage(self, chosen: object) -> None:
        """Raise an InputError if a body is incomplete, unless `chosen` is the number of an intact solid."""
        faults = dict(self._faults())
        if not faults:
            return
        # A sewn solid may be what is left of any body.
        stated = {number: solid for number, solid in enumerate(self.solids, start=1) if solid.sewing is None}
        bodies = {number: self.catalogue.body_of(solid.sources) for number, solid in stated.items()}
        intact = [number for number, body in bodies.items() if body not in faults]
        if chosen in intact:
            return
        own = [faults[body] for number, body in bodies.items() if number == chosen and body is not None]
        others = f" An intact solid can still be chosen, such as solid = {intact[0]}." if intact else ""
        raise InputError([*own, *faults.values()][0] + others)

    def _faults(self) -> Iterator[tuple[Body, str]]:
        # Beside a solid, open surfaces are only construction geometry.
        has_solid = any(solid.sewing is None for solid in self.solids)
        for body in self.catalogue.bodies:
            if body.lost and (body.is_closed or not has_solid):
                more = len(body.lost) - _LISTED_LOSSES
                lost = ", ".join(body.lost[:_LISTED_LOSSES]) + (f" and {more} more" if more > 0 else "")
                yield body, self._damaged(f"{lost} cannot be read, so a body is incomplete")
        strays = numbered(self.strays)
        for shell in subshapes(self._shape, "shell") if self.strays else ():
            loose = filter(strays.Contains, subshapes(shell, "face"))
            owner = self.catalogue.body_of(filter(self.catalogue.should_close, loose))
            if owner is not None and not owner.lost:
                yield owner, str(open_shell(self.path, shell, self.unit))

    def _damaged(self, cause: str) -> str:
        return f"The {self._kind} file {self.path} is damaged: {cause}. Export the part again."

    def _no_solid(self, content: bytes) -> InputError:
        path = self.path
        if self.strays:
            return open_shell(path, self._shape, self.unit)
        if references := ", ".join(external_references(content)):
            return InputError(
                f"{path} holds no solid: it only refers to other files, as external references ({references}). "
                "Open one of those, or export the assembly as a single file."
            )
        found = "only curves or points" if subshapes(self._shape, "vertex") else "no geometry that can be read"
        return InputError(f"{path} is empty of solids and faces: it holds {found}. Export the part as a solid.")


def open_shell(path: Path, shape: TopoDS_Shape, unit: str) -> InputError:
    """The refusal of faces that do not close, with the place of a gap."""
    faces = subshapes(shape, "face")
    gaps = Sewing(faces, GAPS[-1] * size_of(faces)).free_edges
    where = ""
    if gaps:
        place = ", ".join(f"{x:.6g}" for x in bounds_of(gaps[0]).mean(axis=0) / millimetres_per(unit))
        where = f" {len(gaps)} edges have a face on one side only, one of them near [{place}] {unit}."
    return InputError(
        f"{path} holds an open shell, not a solid: its {len(faces)} faces do not close.{where} "
        "Close the gaps in your CAD system and export a solid."
    )
