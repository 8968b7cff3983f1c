"""A solid as whoever opens its STEP file gets it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from dolfinx_beztet.cad import Edge, Face, Part, read_part, write_part
from dolfinx_beztet.cad.exchange.lineage.marks import marks_of
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import BeztetError, InputError, ShapeError
from dolfinx_beztet.core.notices import Notice

_SAME_VOLUME = 1e-4


@dataclass(frozen=True)
class Export:
    """A solid as it is `written`, and as it is `read` from STEP; or again as written, if the file gives another."""

    written: Part
    read: Part
    notices: tuple[Notice, ...] = ()

    @property
    def is_sound(self) -> bool:
        return all(notice.bearing != "unproven" for notice in self.notices)


@activity("Checking the exported files")
def try_export(part: Part) -> Export:
    try:
        read = read_back(part)
        return Export(part, read, tuple(step_notices(part, read)))
    except BeztetError as error:
        text = f"The solid was verified as it is in memory, since its STEP file gives another. {error}"
        return Export(part, part, (Notice("export-differs", text, "unproven"),))


def read_back(part: Part) -> Part:
    """The solid written to STEP and read again, under its own numbers, so that selectors pick what they did.

    If the file only lacks an edge of no length, which would shift those numbers, it is the solid itself.
    Raises ShapeError or InputError if the file gives another solid.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder) / "optimized.step"
        write_part(part, path)
        read = _read_like(path, part)
    if len(read.faces) != len(part.faces):
        raise ShapeError(f"It reads back with {len(read.faces)} faces, not {len(part.faces)}.")
    face_marks, edge_marks = zip(marks_of(part), marks_of(read), strict=True)
    faces = _matches(part.faces, read.faces, face_marks)
    # Edges can coincide, as the poles of two faces do, so each is sought only between its own faces.
    numbers = {face.number: own.number for own, face in zip(part.faces, faces, strict=True)}
    between: dict[frozenset[int], tuple[list[Edge], list[Edge]]] = defaultdict(lambda: ([], []))
    for own in part.edges:
        between[frozenset(own.faces)][0].append(own)
    for edge in read.edges:
        between[frozenset(numbers[face] for face in edge.faces)][1].append(edge)
    edges: dict[Edge, Edge] = {}
    for sides, (own_edges, read_edges) in between.items():
        if len(own_edges) > len(read_edges):  # the reader may close a gap without its edge of no length
            own_edges = [own for own in own_edges if not own.is_degenerate]
        if len(own_edges) > len(read_edges):
            raise ShapeError(f"It reads back with other edges at faces {sorted(sides)}.")
        if own_edges:
            edges |= dict(zip(own_edges, _matches(own_edges, read_edges, edge_marks), strict=True))
    # Where a face is much squeezed, the reader may close a corner of its parameters by an edge of no length.
    added = [edge for edge in read.edges if edge not in edges.values()]
    if not all(edge.is_degenerate for edge in added):
        raise ShapeError(f"It reads back with {len(read.edges)} edges, not {len(part.edges)}.")
    if len(edges) < len(part.edges):
        if notices := step_notices(part, read):
            raise ShapeError(notices[0])
        return part
    ordered = [edges[own] for own in part.edges] + added
    numbered = read.renumbered(faces, ordered)
    numbered.initial = numbered.divided.initial = part.initial
    return numbered


def _read_like(path: Path, part: Part) -> Part:
    return read_part(path, part.unit, "bodies" if part.bonds else None)


def step_notices(part: Part, read: Part) -> list[Notice]:
    """Of the solid that `read_back` gave. A file that a CAD system rejects is no result."""
    try:
        read.validate()
    except ShapeError as error:
        return [Notice("export-differs", f"optimized.step does not read back as one valid solid. {error}", "unproven")]
    return _volume_notices("optimized.step", part, read)


@activity("Checking the exported files")
def iges_notices(part: Part) -> list[Notice]:
    """Write the solid as IGES, and read it back."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "optimized.igs"
        write_part(part, path)
        try:
            read = _read_like(path, part)
            read.validate()
        except (InputError, ShapeError) as error:
            text = f"{path.name} does not read back as one valid solid. {str(error).replace(f'{folder}/', '')}"
            return [Notice("export-differs", text)]
    # The rough volumes err alike where the file keeps the faces as they are, and take a tenth of the time.
    if abs(read.rough_volume / part.rough_volume - 1) < _SAME_VOLUME / 5:
        return []
    return _volume_notices(path.name, part, read)


def _volume_notices(name: str, part: Part, read: Part) -> list[Notice]:
    if abs(read.volume / part.volume - 1) <= _SAME_VOLUME:
        return []
    text = f"{name} reads back with a volume of {read.volume:.6g} {part.unit}³, not {part.volume:.6g} {part.unit}³."
    return [Notice("export-differs", text)]


def _matches[T: (Face, Edge)](written: Sequence[T], read: Sequence[T], marks: Sequence[np.ndarray]) -> list[T]:
    """The read entities, in the order of the written ones. `marks` are those of all of their kind, in both solids."""
    own, found = (
        each[[entity.number - 1 for entity in entities]] for each, entities in zip(marks, (written, read), strict=True)
    )
    return [read[index] for index in linear_sum_assignment(cdist(own, found))[1]]
