"""Points on trimmed faces, many at once."""

from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.splines.bases import grid

_PROBES = 25  # along each parameter
_OUTLINE_PIECES = 64  # of an edge: a full circle's chords then stray by a thousandth of its radius
_TURN = np.radians(12)  # the most that a face or an edge turns between two samples


class FaceSampler:
    """A face's parameter rectangle, measured in space and cut by the face's outline."""

    def __init__(self, part: Part, face: Face) -> None:
        self.face, self.edges = face, [part.edge(number) for number in face.edges]
        self._lines = np.linspace(face.uv_bounds[0], face.uv_bounds[1], _PROBES).T
        uv = grid(*self._lines)
        speeds = np.linalg.norm(face.derivatives(uv)[1:], axis=2).reshape(2, _PROBES, _PROBES)
        self._arcs = [cumulative_trapezoid(speeds[d].max(axis=1 - d), self._lines[d], initial=0) for d in (0, 1)]
        self.lengths = np.array([arc[-1] for arc in self._arcs])  # of the longest lines along u and v
        normals = face.normals(uv).reshape(_PROBES, _PROBES, 3)
        self.turns = np.array([np.linalg.norm(np.diff(normals, axis=d), axis=2).sum(axis=d).max() for d in (0, 1)])

    def parameters(self, direction: int, shares: np.ndarray) -> np.ndarray:
        """The values of u (0) or v (1) at these shares of the face's length."""
        return np.interp(shares * self.lengths[direction], self._arcs[direction], self._lines[direction])

    def inside(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Those of all pairs (u, v) that lie within the outline, for rising v."""
        starts, ends = self._outline
        rows, pieces = np.nonzero((starts[:, 0] < u[:, None]) != (ends[:, 0] < u[:, None]))
        first, along = starts[pieces], (ends - starts)[pieces]
        crossings = first[:, 1] + along[:, 1] * (u[rows] - first[:, 0]) / along[:, 0]
        passed = np.zeros((len(u), len(v) + 1), dtype=int)
        np.add.at(passed, (rows, np.searchsorted(v, crossings)), 1)
        from_below = passed.cumsum(axis=1)[:, :-1]
        # A line through a gap between two edges has an odd count in all, and tells nothing.
        is_inside = (from_below % 2 == 1) & (passed.sum(axis=1, keepdims=True) % 2 == 0)
        return grid(u, v)[is_inside.ravel()]

    def spread(self, spacing: float) -> np.ndarray:
        """Parameters inside the face at most `spacing` apart, and on its edges at half that."""
        counts = np.ceil(np.maximum(self.lengths / spacing, self.turns / _TURN) + 1e-3).astype(int)
        inner = self.inside(*(self.parameters(d, (np.arange(count) + 0.5) / count) for d, count in enumerate(counts)))
        rims = [uv for edge in self.edges for uv in edge.uv(self.face.number, spread_along(edge, spacing / 2))]
        return np.vstack([inner, *rims])

    @cached_property
    def _outline(self) -> tuple[np.ndarray, np.ndarray]:
        lines = [
            uv
            for edge in self.edges
            for uv in edge.uv(self.face.number, np.linspace(*edge.interval, _OUTLINE_PIECES + 1))
        ]
        return np.vstack([line[:-1] for line in lines]), np.vstack([line[1:] for line in lines])


def spread_along(edge: Edge, spacing: float) -> np.ndarray:
    """Parameters of an edge from end to end, at most about `spacing` apart."""
    t = np.linspace(*edge.interval, 33)
    chords = np.diff(edge.evaluate(t), axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    turns = np.linalg.norm(np.diff(chords / np.maximum(lengths, 1e-300)[:, None], axis=0), axis=1)
    needs = np.maximum(lengths / spacing, np.append(turns, turns[-1]) / _TURN) + 1e-4
    total = np.append(0, needs.cumsum())
    return np.interp(np.linspace(0, total[-1], int(total[-1]) + 2), total, t)
