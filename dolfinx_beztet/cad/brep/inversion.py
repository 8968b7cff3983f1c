"""Point inversion: the parameters u that minimise |S(u) - p|² on a curve or a surface S, for many points p at once.

Where the geometry has no projection of its own, projected Newton steps solve S'(u)ᵀ (S(u) - p) = 0 within the limits of
u, from a guess or the nearest point of a grid. They are Gauss-Newton steps near the geometry, and where the Hessian is
not positive definite. A search that may have ended in a local minimum is repeated from other starts.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from dolfinx_beztet.cad.brep.geometry import Geometry

PRECISION = 1e-12
_STARTS = 6
_ITERATIONS = 60
_CLOSE = 1e-5  # of the size: no other sheet of a solid's face lies nearer than this


class Inverter:
    """Finds nearest points around the parameter box `used` (2, d).

    `domain` (2, d) is where the geometry is defined, and `periods` (d,) is zero along a parameter that has none.
    """

    def __init__(self, geometry: Geometry, used: np.ndarray, domain: np.ndarray, periods: np.ndarray) -> None:
        self.geometry, self.used, self.periods = geometry, used, periods
        self.extent = used[1] - used[0]
        # The trimming curves are only accurate to a tolerance, so look a little beyond them.
        margin = np.where(periods > 0, np.clip((periods - self.extent) / 2, 0, self.extent / 20), self.extent / 20)
        widened = used + np.array([-margin, margin])
        self.limits = np.where(periods > 0, widened, np.clip(widened, *domain))

    def __call__(
        self, points: np.ndarray, guess: np.ndarray | None = None, precision: float = PRECISION
    ) -> tuple[np.ndarray, np.ndarray]:
        """The parameters (k, d), and which of them converged. On a seam or a pole the guess picks among equals.

        A search ends at steps below the share `precision` of the geometry's size.
        """
        if self.geometry.project is not None:
            found = self._wrap(self.geometry.project(points), guess)
            if guess is not None:
                slopes = self.geometry.jet(found)[1]
                reach = np.linalg.norm(slopes, axis=2) * self.extent
                found = np.where(reach < 1e-9 * reach.max(axis=1, keepdims=True), guess, found)
            return found, np.ones(len(points), dtype=bool)
        return self._search(points, guess, precision)

    def _search(self, points: np.ndarray, guess: np.ndarray | None, precision: float) -> tuple[np.ndarray, np.ndarray]:
        seeds, tree, size = self._seeds
        found, distance, converged = self._descend(
            points, seeds[tree.query(points)[1]] if guess is None else guess, precision
        )
        # A guess stands unless another answer is clearly better: it may be there to pick a seam's side.
        slack = (1e-10 if guess is None else 1e-5) * size

        def retry(rows: np.ndarray, start: np.ndarray) -> None:
            if not len(rows):
                return
            other, nearer, settled = self._descend(points[rows], start, precision)
            gain = distance[rows] ** 2 - nearer**2
            better = settled & (~converged[rows] | (gain > slack**2 + 1e-13 * size * nearer))
            found[rows[better]], distance[rows[better]], converged[rows[better]] = other[better], nearer[better], True

        def on_limit() -> np.ndarray:
            """Against a side that is a pole or a seam. Any other side is simply where the geometry ends."""
            return ((found <= self.limits[0]) | (found >= self.limits[1])) & self._may_mislead

        # A search can end in a pole, or on the wrong sheet of a tight fold: other seeds nearby then do better.
        rows = np.flatnonzero(~converged | (distance > np.where(on_limit().any(axis=1), slack, _CLOSE * size)))
        for starts in seeds[tree.query(points[rows], _STARTS)[1].T] if len(rows) else ():
            elsewhere = (np.abs(starts - found[rows]) > 0.15 * self.extent).any(axis=1)
            if elsewhere.any():
                elsewhere[elsewhere] = self._is_round_a_bend(starts[elsewhere], found[rows[elsewhere]])
            doubtful = elsewhere | ~converged[rows] | on_limit()[rows].any(axis=1)
            retry(rows[doubtful], starts[doubtful])
        # Or it ends against the wrong side of a seam, or of both seams of a torus.
        for axis in 2 * list(range(found.shape[1])):
            rows = np.flatnonzero(on_limit()[:, axis] & (distance > slack))
            opposite = found[rows]
            opposite[:, axis] = self.limits[:, axis].sum() - opposite[:, axis]
            retry(rows, opposite)
        return found, converged

    def _is_round_a_bend(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether the way between two parameters is far from straight, as it is between two sheets of a fold."""
        start, middle, end = self.geometry.jet(np.vstack([first, (first + second) / 2, second]))[0].reshape(
            3, len(first), -1
        )
        return np.linalg.norm(middle - (start + end) / 2, axis=1) > 0.15 * np.linalg.norm(end - start, axis=1)

    def _wrap(self, found: np.ndarray, guess: np.ndarray | None) -> np.ndarray:
        def nearest_to(target: np.ndarray) -> np.ndarray:
            return found + self.periods * np.round((target - found) / np.where(self.periods > 0, self.periods, 1))

        central = nearest_to(self.used.mean(axis=0))
        if guess is None:
            return central
        guessed, slack = nearest_to(guess), 1e-5 * self.periods
        return np.where((guessed >= self.used[0] - slack) & (guessed <= self.used[1] + slack), guessed, central)

    @cached_property
    def _seeds(self) -> tuple[np.ndarray, KDTree, float]:
        """Starting parameters, a tree of their points, and the geometry's size."""
        lines = []
        for axis, (low, high) in enumerate(self.used.T):
            knots = self.geometry.knots.get(axis, np.empty(0))
            spans = np.union1d(knots[(knots > low) & (knots < high)], [low, high])
            count = int(np.clip(4 * len(spans), 32, 200))
            lines.append(np.interp((np.arange(count) + 0.5) / count, np.linspace(0, 1, len(spans)), spans))
        seeds = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))
        places = self.geometry.jet(seeds)[0]
        return seeds, KDTree(places), float(np.linalg.norm(np.ptp(places, axis=0)))

    @cached_property
    def _may_mislead(self) -> np.ndarray:
        """For each parameter, whether its two ends come close to each other, or one of them shrinks to a point."""
        count, shares = len(self.extent), np.linspace(0, 1, 9)[:, None]
        verdicts = []
        for axis in range(count):
            sides = np.tile(self.used[0] + shares * self.extent, (3, 1, 1))
            sides[..., axis] = np.linspace(self.limits[0, axis], self.limits[1, axis], 3)[:, None]
            first, middle, last = self.geometry.jet(sides.reshape(-1, count))[0].reshape(3, len(shares), -1)
            is_closed = (np.linalg.norm(last - first, axis=1) <= np.linalg.norm(middle - first, axis=1)).any()
            spreads = [np.ptp(side, axis=0).max() for side in (first, middle, last)]
            verdicts.append(is_closed or min(spreads) < 0.2 * max(spreads))
        return np.array(verdicts)

    def _descend(
        self, points: np.ndarray, start: np.ndarray, precision: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Projected Newton steps, halved wherever the distance grows."""
        found = np.clip(start, *self.limits)
        places, slopes = self.geometry.jet(found)
        offsets = places - points
        distance = np.linalg.norm(offsets, axis=1)
        noise = 1e-15 * np.abs(points).max(initial=0)
        resolution = precision * self._seeds[2] + 4 * noise
        damping = np.ones(len(points))
        active = np.arange(len(points))
        for _ in range(_ITERATIONS):
            step = damping[active, None] * self._newton_step(found[active], offsets[active], slopes[active])
            moving = np.linalg.norm(np.einsum("kd,kdn->kn", step, slopes[active]), axis=1) > resolution
            moving &= damping[active] > 1e-7
            active, step = active[moving], step[moving]
            if not len(active):
                break
            trial = np.clip(found[active] + step, *self.limits)
            places, trial_slopes = self.geometry.jet(trial)
            trial_offsets = places - points[active]
            trial_distance = np.linalg.norm(trial_offsets, axis=1)
            better = trial_distance < distance[active] + noise
            taken = active[better]
            found[taken], offsets[taken], slopes[taken] = trial[better], trial_offsets[better], trial_slopes[better]
            distance[taken] = trial_distance[better]
            damping[active] = np.where(better, np.minimum(1, 4 * damping[active]), damping[active] / 4)
        # What still moves after so many steps is on a curve of equal distances, or does not converge.
        converged = np.ones(len(points), dtype=bool)
        step = damping[active, None] * self._newton_step(found[active], offsets[active], slopes[active])
        converged[active] = np.linalg.norm(np.einsum("kd,kdn->kn", step, slopes[active]), axis=1) < max(
            resolution, 1e-6 * self._seeds[2] + 4e6 * noise
        )
        return found, distance, converged

    def _newton_step(self, at: np.ndarray, offsets: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        identity = np.eye(at.shape[1])
        scaled = slopes * self.extent[:, None]
        gradient = np.einsum("kdn,kn->kd", scaled, offsets)
        metric = scaled @ scaled.transpose(0, 2, 1)
        hessian = metric.copy()
        # Curvature matters only for points that lie well off the geometry.
        far = np.flatnonzero(np.linalg.norm(offsets, axis=1) > 1e-3 * self._seeds[2])
        for axis, direction in enumerate(identity if len(far) else []):
            shift = np.where(at[far, axis] > self.used[:, axis].mean(), -1e-6, 1e-6)[:, None]
            change = self.geometry.jet(at[far] + shift * direction * self.extent)[1] - slopes[far]
            hessian[far, axis] += np.einsum("kdn,kn->kd", change, offsets[far]) * self.extent / shift
        held = ((at <= self.limits[0]) & (gradient > 0)) | ((at >= self.limits[1]) & (gradient < 0))
        coupled = ~(held[:, :, None] | held[:, None, :])
        floor = (1e-24 * self._seeds[2] ** 2 + 1e-12 * metric + held[:, :, None]) * identity
        hessian, metric = hessian * coupled + floor, metric * coupled + floor
        convex = (hessian[:, 0, 0] > 0) & (np.linalg.det(hessian) > 1e-3 * np.linalg.det(metric))
        matrix = np.where(convex[:, None, None], hessian, metric)
        step = -np.linalg.solve(matrix, (gradient * ~held)[..., None])[..., 0]
        return step * self.extent / np.maximum(1, 4 * np.abs(step).max(axis=1, keepdims=True))
