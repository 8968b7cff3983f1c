"""A solid as whoever opens its STEP file gets it."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from dolfinx_beztet.cad import Edge, Face, Part, read_part, write_part
from dolfinx_beztet.cad.exchange.lineage.marks import marks_of
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.core.notices import Bearing, Notice

_SAME_VOLUME = 1e-4


def read_back(part: Part) -> Part:
    """The solid written to STEP and read again, under its own numbers, so that selectors pick what they did.

    Raises ShapeError or InputError if the file gives another solid.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder) / "optimized.step"
        write_part(part, path)
        read = read_part(path, part.unit)
    for kind, written, found in (("faces", part.faces, read.faces), ("edges", part.edges, read.edges)):
        if len(found) != len(written):
            raise ShapeError(f"It reads back with {len(found)} {kind}, not {len(written)}.")
    face_marks, edge_marks = zip(marks_of(part), marks_of(read), strict=True)
    faces = _matches(part.faces, read.faces, face_marks)
    # Edges can coincide, as the poles of two faces do, so each is sought only between its own faces.
    numbers = {face.number: own.number for own, face in zip(part.faces, faces, strict=True)}
    between: dict[frozenset[int], tuple[list[Edge], list[Edge]]] = defaultdict(lambda: ([], []))
    for own, edge in zip(part.edges, read.edges, strict=True):
        between[frozenset(own.faces)][0].append(own)
        between[frozenset(numbers[face] for face in edge.faces)][1].append(edge)
    edges: dict[Edge, Edge] = {}
    for sides, (own_edges, read_edges) in between.items():
        if len(own_edges) != len(read_edges):
            raise ShapeError(f"It reads back with other edges at faces {sorted(sides)}.")
        edges |= dict(zip(own_edges, _matches(own_edges, read_edges, edge_marks), strict=True))
    face_shapes, edge_shapes = [face.shape for face in faces], [edges[own].shape for own in part.edges]
    numbered = Part(read.solid, part.unit, part.file_unit, face_shapes, edge_shapes)
    numbered.initial = part.initial
    return numbered


def export_notices(part: Part) -> list[Notice]:
    """Write both formats and read them back, since a file that a CAD system rejects is no result."""
    notices = []
    bearings: dict[str, Bearing] = {"optimized.step": "unproven", "optimized.igs": "none"}
    for name, bearing in bearings.items():
        with TemporaryDirectory() as folder:
            write_part(part, Path(folder) / name)
            try:
                again = read_part(Path(folder) / name, part.unit)
                again.validate()
            except (InputError, ShapeError) as error:
                text = f"{name} does not read back as one valid solid. {str(error).replace(f'{folder}/', '')}"
                notices.append(Notice("export-differs", text, bearing))
                continue
        if abs(again.volume / part.volume - 1) > _SAME_VOLUME:
            text = f"{name} reads back with a volume of {again.volume:.6g}, not {part.volume:.6g}."
            notices.append(Notice("export-differs", text))
    return notices


def _matches[T: (Face, Edge)](written: Sequence[T], read: Sequence[T], marks: Sequence[np.ndarray]) -> list[T]:
    """The read entities, in the order of the written ones. `marks` are those of all of their kind, in both solids."""
    own, found = (
        each[[entity.number - 1 for entity in entities]] for each, entities in zip(marks, (written, read), strict=True)
    )
    return [read[index] for index in linear_sum_assignment(cdist(own, found))[1]]
