"""Cusps of faces: vertices that the outline leaves twice in the same direction, and the face's width from there on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dolfinx_beztet.cad import Edge, Face, Part
from dolfinx_beztet.cad.brep.dihedral import TANGENT, dihedral_at
from dolfinx_beztet.design.vectors import dots, normalised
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

    @property
    def back(self) -> "Run":
        return Run(self.edge, self.interval[::-1], self.points[::-1], -self.directions[::-1])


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
    runs = {edge.number: _run(edge) for edge in part.edges}
    return [
        _measured(part, face, *sides)
        for face in part.faces
        for loop in face.loops
        for sides in _tangent_sides(part, [runs[edge] if is_forward else runs[edge].back for edge, is_forward in loop])
    ]


def rounded(edge: Edge, parameters: np.ndarray) -> np.ndarray:
    """On a grid, so that the part's unit leaves no trace."""
    start, end = edge.interval
    steps = np.rint((parameters - start) / (end - start) * 2**16 + 0.0731)
    return np.where(steps < 2**16, start + (end - start) * steps / 2**16, end)


def _run(edge: Edge) -> Run:
    """A seam and a pole get no direction, so that no side follows them."""
    tangents = edge.tangents(edge.interval) * (len(edge.faces) == 2)
    return Run(edge, edge.interval, edge.evaluate(edge.interval), normalised(tangents))


def _tangent_sides(part: Part, loop: list[Run]) -> Iterator[list[list[Run]]]:
    """The two sides of each cusp of a loop, as far as they stay together. The shorter one comes first."""
    for start, run in enumerate(loop):
        if len(loop) < 2 or run.directions[0] @ loop[start - 1].directions[1] > -np.cos(TANGENT):
            continue
        onward = loop[start:] + loop[:start]
        ways = [onward, [each.back for each in reversed(onward)]]
        sides = [way[:1] for way in ways]
        while sum(map(len, sides)) < len(loop):
            shorter = int(_length(sides[1]) < _length(sides[0]))
            last, following = sides[shorter][-1], ways[shorter][len(sides[shorter])]
            is_smooth = last.directions[1] @ following.directions[0] > np.cos(TANGENT)
            if not is_smooth or _feet(sides[1 - shorter], last.points[1:])[2][0] > negligible_length(part):
                break
            sides[shorter].append(following)
        yield sorted(sides, key=_length)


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
    widths = dots(opposite - own, insides)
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
