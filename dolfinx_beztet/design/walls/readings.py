"""What the rays read at one design, and how that changes near it."""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.rebuild.motion import SurfaceMotion
from dolfinx_beztet.design.surface.jets import Jets
from dolfinx_beztet.design.vectors import dots, normalised
from dolfinx_beztet.design.walls.casting import Caster, Hits
from dolfinx_beztet.design.walls.rays import Rays
from dolfinx_beztet.design.walls.slants import LEAST_WEIGHT, Slants, turning

_FLATTEST = 0.05  # the least sine at which a ray is taken to meet a plane, so that its length stays finite
_ASTRAY = 0.2  # of its length: a ray that meets the plane this far before the point says nothing of the face


class Walls:
    """The `readings` of the rays at `controls`. Near there, each ray ends on the tangent plane at the point it hit.

    A ray near an edge may tilt out through the side. If it is among the `earlier` hits, it is then measured to the
    extension of the face that it hit, so that the set of walls does not jump.
    """

    def __init__(
        self,
        motion: SurfaceMotion,
        cast: Caster,
        slants: Slants,
        rays: Rays,
        controls: np.ndarray,
        earlier: Hits | None = None,
    ) -> None:
        self._motion, self._rays, self._controls = motion, rays, controls
        starts, vectors = rays.starts(controls)[0], rays.vectors(controls)

        def walls_among(hits: Hits) -> Hits:
            return hits[slants(rays, vectors, hits)(dots(hits.normals, vectors[hits.rays]))[0] > LEAST_WEIGHT]

        hits = walls_among(cast(controls, rays.faces, starts, vectors))
        if earlier is not None:
            lost = earlier[~np.isin(earlier.rays, hits.rays)]
            hits += walls_among(cast.onto(controls, starts, vectors, lost.rays, lost.faces, lost.uv))
        self.hits = hits[np.argsort(hits.faces, kind="stable")]
        self._vectors, self._weights = vectors[self.hits.rays], slants(rays, vectors, self.hits)
        weights, self._rates = self._weights(dots(self.hits.normals, self._vectors))
        self.readings = self.hits.spread(len(rays.faces))
        self.readings[self.hits.rays] /= weights

    def __call__(self, controls: np.ndarray) -> np.ndarray:
        if np.array_equal(controls, self._controls):
            return self.readings
        reach = self._reach(controls, np.arange(len(self.hits.rays)))
        weights = self._weights(reach.cosines)[0]
        is_wall = (weights > LEAST_WEIGHT) & (-dots(reach.vectors, reach.slips) <= _ASTRAY * self.hits.lengths)
        readings = self.readings.copy()
        readings[self.hits.rays] = reach.lengths / np.where(is_wall, weights, np.nan)
        return readings

    def gradients(self, controls: np.ndarray, rows: np.ndarray) -> sparse.csr_array:
        places = np.zeros(len(self.readings), dtype=int)
        places[self.hits.rays] = np.arange(len(self.hits.rays))
        own = places[rows]
        reach = self._reach(controls, own)
        weights, rates = self._weights[own](reach.cosines)
        weights = np.maximum(weights, LEAST_WEIGHT)
        at_starts, at_ends = reach.forces(1 / weights, -reach.lengths * rates / weights**2)
        gradients = self._rays.starts.gradients(self.hits.rays[own], at_starts) + self._ends.gradients(own, at_ends)
        return sparse.csr_array(gradients * np.isfinite(self.readings[rows, None]))

    def _reach(self, controls: np.ndarray, own: np.ndarray) -> "_Reach":
        rays = self.hits.rays[own]
        starts, ends = self._rays.starts(controls)[:, rays], self._ends(controls)[:, own]
        return _Reach(starts, ends, self._rays.senses[rays], self._senses[own], self._turning[own])

    @cached_property
    def _ends(self) -> Jets:
        return Jets.on_faces(self._motion, self.hits.faces, self.hits.uv)

    @cached_property
    def _senses(self) -> np.ndarray:
        return np.array([face.sense for face in self._motion.part.faces])[self.hits.faces - 1, None]

    @cached_property
    def _turning(self) -> np.ndarray:
        """How the cosine of each slant changes as the ray's end slips over its face, where that changes the weight."""
        gradients, matters = np.zeros((len(self._rates), 3)), self._rates > 0
        for number in np.unique(self.hits.faces[matters]).tolist():
            at, face = matters & (self.hits.faces == number), self._motion.part.face(number)
            moved = partial(self._motion.derivatives, self._controls, number)
            gradients[at] = turning(face, moved, self.hits.uv[at], self._vectors[at])
        return gradients


class _Reach:
    """Rays along `vectors` to tangent planes: their `lengths`, `slips` from the points of contact and slants."""

    def __init__(
        self, starts: np.ndarray, ends: np.ndarray, senses: np.ndarray, far_senses: np.ndarray, turning: np.ndarray
    ) -> None:
        self._starts, self._ends, self._turning = starts, ends, turning
        self.vectors = -senses * normalised(np.cross(starts[1], starts[2]))
        self._normals = far_senses * normalised(np.cross(ends[1], ends[2]))
        rises = dots(self._normals, self.vectors)
        self._rises = np.maximum(rises, _FLATTEST)
        self.lengths = dots(self._normals, ends[0] - starts[0]) / self._rises
        self.slips = starts[0] + self.lengths[:, None] * self.vectors - ends[0]
        self.cosines = rises + dots(turning, self.slips)

    def forces(self, by_length: np.ndarray, by_cosine: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """From a function's derivatives by the lengths and the cosines, those by the jets of the starts and ends."""
        pulls = ((by_length + by_cosine * dots(self._turning, self.vectors)) / self._rises)[:, None]
        by_start = by_cosine[:, None] * self._turning - pulls * self._normals
        by_vector = self.lengths[:, None] * by_start + by_cosine[:, None] * self._normals
        by_normal = by_cosine[:, None] * self.vectors - pulls * self.slips
        return (
            [by_start, *_by_tangents(self._starts, self.vectors, by_vector)],
            [-by_start, *_by_tangents(self._ends, self._normals, by_normal)],
        )


def _by_tangents(jets: np.ndarray, normals: np.ndarray, forces: np.ndarray) -> list[np.ndarray]:
    """From a function's derivatives by unit normals, of either sense, those by the two tangents."""
    turns = (forces - dots(forces, normals)[:, None] * normals) / dots(np.cross(jets[1], jets[2]), normals)[:, None]
    return [np.cross(jets[2], turns), np.cross(turns, jets[1])]
