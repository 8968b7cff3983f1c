"""Fillets, grooves and holes, whose finite peak a singular place nearby must not hide. Needs no mesh.

Stress on such a face is read from half its radius on. At that distance a crack's own field is half the peak of an
equally loaded notch of that radius. A singular place that is loaded far more than the fillet can still outweigh it.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.design.vectors import normalised
from dolfinx_beztet.meshing.sizing.narrow import face_width

_SHARE = 0.5  # of the radius
_LEAST_TURN = 0.1  # radians across the face: a flatter one raises no stress
_LENGTHWISE = 0.3  # of the face's curvature, the most along one of its long sides. A mitred end has a half
_POINTS = 7  # each way


@dataclass(frozen=True)
class Fillet:
    face: int
    distance: float  # from a singular place that does not cross it
    sides: frozenset[int]  # the edges that run along it


@lru_cache(maxsize=2)
def fillets_of(part: Part) -> list[Fillet]:
    """The faces that are concave over most of their parameters."""
    found = []
    for face in (each for each in part.faces if each.plane is None):
        uv = face.grid(_POINTS)
        uv = uv[is_inside] if (is_inside := face.contains(uv)).any() else uv
        curvature = -float(np.median(np.linalg.eigvalsh(face.curvatures(uv))[:, 0]))
        if curvature * face_width(part, face) > _LEAST_TURN:
            edges = (edge for edge in map(part.edge, face.edges) if not edge.is_degenerate)
            sides = (edge.number for edge in edges if _concavity_along(edge, face) < _LENGTHWISE * curvature)
            found.append(Fillet(face.number, _SHARE / curvature, frozenset(sides)))
    return found


def _concavity_along(edge: Edge, face: Face) -> float:
    t = np.linspace(*edge.interval, _POINTS + 2)[1:-1]
    tangents = normalised(edge.tangents(t))
    return -float(np.median(np.einsum("ki,kij,kj->k", tangents, face.curvatures(edge.uv(face.number, t)[0]), tangents)))
