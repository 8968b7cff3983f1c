"""Gauss rules on trimmed faces, by Green's theorem: ∬ f du dv = ∮ F dv, with F(u, v) = ∫ f(s, v) ds from u₀ to u.

(u, v) are the face's parameters, u₀ is the lowest u, and the outline runs with the face on its left. Both integrals use
Gauss-Legendre rules on pieces that end at the knots. OpenCASCADE's own integration ignores knots, and errs by up to
1e-5.
"""

from functools import cache

import numpy as np

from dolfinx_beztet.cad.brep.geometry import Geometry

_ORDER, _ORDER_AMONG_KNOTS = 7, 4  # points in a piece: the spans of a fine spline hardly turn
_MANY_PIECES = 44
_PIECES = 8  # enough for a full turn of a circle or an ellipse
_legendre = cache(np.polynomial.legendre.leggauss)


def trimmed_rule(
    surface: Geometry, uv_bounds: np.ndarray, outline: list[tuple[Geometry, float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """Parameters (k, 2) and weights (k,) for integrals du dv over a face.

    `outline` holds each bounding curve with its first and last parameter, running with the face on its left.
    By Green's theorem, the integral of f is that of (the integral of f du from the lowest u) dv around the outline.
    """
    pieces = sum(len(_breaks(surface, axis, *uv_bounds[:, axis])) for axis in (0, 1))
    order = _ORDER_AMONG_KNOTS if pieces > _MANY_PIECES else _ORDER
    sides = [_along(surface, *side, order) for side in outline]
    ends, rises = (np.concatenate(parts) for parts in zip(*sides, strict=True))
    u_breaks = _breaks(surface, 0, *uv_bounds[:, 0])
    u_breaks[-1] = np.inf
    u, widths = _gauss(np.minimum(u_breaks, ends[:, :1]), order)
    weights = widths * rises[:, None]
    rows, columns = np.nonzero(weights)
    return np.column_stack([u[rows, columns], ends[rows, 1]]), weights[rows, columns]


def _along(surface: Geometry, curve: Geometry, first: float, last: float, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points (k, 2) of one bounding curve and their weights dv, in pieces that end at every knot."""
    breaks = _breaks(curve, 0, min(first, last), max(first, last))
    if surface.knots:
        t = np.union1d(breaks, np.linspace(first, last, 65))
        path = curve.jet(t[:, None])[0]
        for axis, knots in surface.knots.items():
            beyond = path[:, axis, None] - knots
            at, knot = np.nonzero((beyond[:-1] < -1e-12) != (beyond[1:] < -1e-12))
            share = np.clip(beyond[at, knot] / (beyond[at, knot] - beyond[at + 1, knot]), 0, 1)
            breaks = np.union1d(breaks, t[at] + share * (t[at + 1] - t[at]))
    t, weights = _gauss(breaks[None], order)
    points, slopes = curve.jet(t.T)
    return points, np.sign(last - first) * weights[0] * slopes[:, 0, 1]


def _breaks(geometry: Geometry, axis: int, low: float, high: float) -> np.ndarray:
    knots = geometry.knots.get(axis, np.empty(0))
    return np.union1d(np.linspace(low, high, _PIECES + 1), knots[(knots > low) & (knots < high)])


def _gauss(breaks: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """A composite rule for each row of breaks."""
    abscissae, weights = _legendre(order)
    halves = np.diff(breaks)[..., None] / 2
    points = breaks[:, :-1, None] + halves * (1 + abscissae)
    return points.reshape(len(breaks), -1), (halves * weights).reshape(len(breaks), -1)
