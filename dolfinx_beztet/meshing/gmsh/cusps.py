"""Cusps of faces: vertices that the outline leaves twice in the same direction, and the face's width from there on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.cad.brep.dihedral import TANGENT, dihedral_at
from dolfinx_beztet.meshing.sizing.narrow import negligible_length

# Of the parameter, where the width is measured: on the edge at the vertex, and on those that follow.
_FIRST_SHARES, _SHARES = np.geomspace(1e-4, 0.98, 150), np.linspace(0.02, 0.98, 25)


@dataclass(frozen=True)
class Run:
    """An edge, followed from one of its ends."""

    edge: Edge
    interval: tuple[float, float]  # of its parameter, in that order
    points: np.ndarray  # (2, 3): its ends
    directions: np.ndarray  # (2, 3): onward, at its ends


@dataclass(frozen=True)
class Side:
    """The outline on one side of a cusp, and k places on it."""

    runs: list[Run]
    owners: np.ndarray  # (k,): which of them holds each place
    parameters: np.ndarray  # (k,)


@dataclass(frozen=True)
class Cusp:
    """At k pairs of places that face each other, from the vertex on."""

    face: int
    sides: tuple[Side, Side]
    points: np.ndarray  # (k, 3) on the first side
    widths: np.ndarray  # of the face, negative where the sides have crossed
    gaps: np.ndarray  # between the edges' own curves
    angles: np.ndarray  # through the material, summed over both sides


@lru_cache(maxsize=2)
def find_cusps(part: Part) -> list[Cusp]:
    runs = {edge.number: _runs(edge) for edge in part.edges if len(edge.faces) == 2}
    return [
        _measured(part, face, *sides)
        for face in part.faces
        for sides in _tangent_sides(part, [run for number in face.edges for run in runs.get(number, ())])
    ]


def rounded(edge: Edge, parameters: np.ndarray) -> np.ndarray:
    """On a grid, so that the part's unit leaves no trace."""
    start, end = edge.interval
    steps = np.rint((parameters - start) / (end - start) * 2**16 + 0.0731)
    return np.where(steps < 2**16, start + (end - start) * steps / 2**16, end)


def _runs(edge: Edge) -> list[Run]:
    points, tangents = edge.evaluate(edge.interval), edge.tangents(edge.interval)
    directions = tangents / np.linalg.norm(tangents, axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
    return [
        Run(edge, edge.interval, points, directions),
        Run(edge, edge.interval[::-1], points[::-1], -directions[::-1]),
    ]


def _tangent_sides(part: Part, runs: list[Run]) -> Iterator[list[list[Run]]]:
    """The two sides of each cusp in this outline, as far as they stay together. The shorter one comes first."""
    starts = np.reshape([run.points[0] for run in runs], (-1, 3))
    directions = np.reshape([run.directions[0] for run in runs], (-1, 3))

    def leaving(point: np.ndarray, direction: np.ndarray) -> np.ndarray:
        is_there = np.linalg.norm(starts - point, axis=1) < 2 * part.tolerance + 1e-9 * part.diagonal
        return np.flatnonzero(is_there & (directions @ direction > np.cos(TANGENT)))

    for row, first in enumerate(runs):
        for second in (runs[other] for other in leaving(starts[row], directions[row]) if other > row):
            sides = sorted([[first], [second]], key=_length)
            while _feet(sides[1], (last := sides[0][-1]).points[1:])[2][0] < negligible_length(part):
                taken = [run.edge for side in sides for run in side]
                onward = (runs[other] for other in leaving(last.points[1], last.directions[1]))
                if (run := next((each for each in onward if each.edge not in taken), None)) is None:
                    break
                sides = sorted([[*sides[0], run], sides[1]], key=_length)
            if first.edge is not second.edge:
                yield sides


def _length(runs: list[Run]) -> float:
    return float(f"{sum(run.edge.length for run in runs):.6g}")


def _feet(runs: list[Run], points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point, the nearest of the runs, the parameter there, and the distance."""
    feet = np.array([run.edge.invert(points, precision=1e-9) for run in runs])
    distances = np.linalg.norm([run.edge.evaluate(t) - points for run, t in zip(runs, feet, strict=True)], axis=2)
    owners, columns = distances.argmin(axis=0), np.arange(len(points))
    return owners, feet[owners, columns], distances[owners, columns]


def _measured(part: Part, face: Face, shorter: list[Run], longer: list[Run]) -> Cusp:
    shares = [_FIRST_SHARES, *[_SHARES] * (len(shorter) - 1)]
    along = [rounded(run.edge, np.interp(own, [0, 1], run.interval)) for run, own in zip(shorter, shares, strict=True)]
    one = Side(shorter, np.repeat(np.arange(len(shorter)), list(map(len, along))), np.concatenate(along))
    points = np.vstack([run.edge.evaluate(t) for run, t in zip(shorter, along, strict=True)])
    owners, feet, gaps = _feet(longer, points)
    other = Side(longer, owners, feet)
    (own, insides, own_angles), (opposite, _, opposite_angles) = _on_face(part, face, one), _on_face(part, face, other)
    widths = ((opposite - own) * insides).sum(axis=1)
    return Cusp(face.number, (one, other), points, widths, gaps, own_angles + opposite_angles)


def _on_face(part: Part, face: Face, side: Side) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The places on the edges' curves on the face, which Gmsh sees; the directions into the face; and the angles."""
    (points, insides), angles = np.empty((2, len(side.owners), 3)), np.empty(len(side.owners))
    for owner in np.unique(side.owners):
        edge, is_own = side.runs[owner].edge, side.owners == owner
        shape = dihedral_at(part, edge, side.parameters[is_own])
        points[is_own] = face.evaluate(edge.uv(face.number, side.parameters[is_own])[0])
        insides[is_own], angles[is_own] = shape.insides[edge.faces.index(face.number)], shape.angles
    return points, insides, angles
