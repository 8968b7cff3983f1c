"""The thinnest wall of a part."""

from functools import cached_property

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad import Part, Selector
from dolfinx_beztet.cad.reshape import componentwise, grid
from dolfinx_beztet.design.design import Design
from dolfinx_beztet.design.gauge import Gauge
from dolfinx_beztet.design.surface.jets import Jets
from dolfinx_beztet.design.surface.rays import Caster, Hits
from dolfinx_beztet.design.surface.skin import Skin
from dolfinx_beztet.design.vectors import dots, normalised
from dolfinx_beztet.errors import ShapeError

_RAYS_PER_SPACING = 6  # a side of the skin that is longer than this allows gets a ray in its middle
_INSET = 1e-4  # of a triangle: a ray that starts on an edge would graze the neighbour
_FLATTEST = 0.05  # the least sine at which a ray is taken to meet a plane, so that its length stays finite
_ASTRAY = 0.2  # of its length: a ray that meets the plane this far before the point says nothing of the face
_BUNDLE = 12  # rays along a triangle's side, where the thinnest wall of the initial part is sought


class Thickness(Gauge):
    """The thinnest wall that has a design face, or one of the faces `on`, on either side.

    A wall is measured from a point of a face along the inward normal to where that line leaves the material. Faces
    that meet at an angle form a corner and no wall. Given a plain part, it measures all faces.
    """

    _noun, _power = "wall", 1

    def __init__(self, design: Design | Part, on: Selector | None = None, *, spacing: float = np.inf) -> None:
        super().__init__(design, on, spacing=spacing)
        skin = design.skin if isinstance(design, Design) else Skin(self._motion)
        self._cast = Caster(skin, self._on)
        self._rays = self._with_shortest(_Rays(skin, *_starts(skin, self._spacing / _RAYS_PER_SPACING)))
        self._faces, self._points = self._rays.faces, self._rays.starts.initial[0]

    def _read(self, controls: np.ndarray, is_smooth: bool) -> "_Walls":
        walls = _Walls(self._cast, self._rays, controls, self._first_hits if is_smooth else None)
        if np.isnan(walls.lengths).all():
            raise ShapeError(f"Faces {self._on} bound no wall: no face lies opposite them. Measure other faces.")
        return walls

    @cached_property
    def _first_hits(self) -> Hits:
        return _Walls(self._cast, self._rays, self._controls(None)).hits

    def _moved(self, controls: np.ndarray, row: int) -> np.ndarray:
        return self._rays.starts(controls)[0, row]

    def _with_shortest(self, rays: "_Rays") -> "_Rays":
        """The rays, and the shortest of a fine bundle around their shortest one at the start.

        No ray is added later, so that the optimiser can hold each one that the value is taken over.
        """
        skin, still = rays.skin, self._controls(None)
        lengths = _Walls(self._cast, rays, still).lengths
        if np.isnan(lengths).all():
            return rays
        near = np.flatnonzero(np.isin(skin.triangles, skin.triangles[rays.owners[np.nanargmin(lengths)]]).any(axis=1))
        pairs = grid(*2 * [np.arange(_BUNDLE + 1)])
        shares = np.column_stack([pairs, _BUNDLE - pairs.sum(axis=1)])[pairs.sum(axis=1) <= _BUNDLE] / _BUNDLE
        bundle = _Rays(skin, near.repeat(len(shares)), np.tile(shares, (len(near), 1)))
        best = np.nan_to_num(_Walls(self._cast, bundle, still).lengths, nan=np.inf).argmin()
        return _Rays(skin, np.append(rays.owners, bundle.owners[best]), np.vstack([rays.shares, bundle.shares[best]]))


def _starts(skin: Skin, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Triangles and their corners' shares: for each node, and for the middle of each long side and fixed triangle."""
    at_nodes, corners = np.divmod(np.unique(skin.triangles, return_index=True)[1], 3)
    sides = np.sort(skin.triangles[:, [[1, 2], [2, 0], [0, 1]]], axis=2).reshape(-1, 2)
    distinct = np.unique(sides @ [len(skin.uv), 1], return_index=True)[1]
    is_long = np.linalg.norm(np.subtract(*skin.points[sides[distinct].T]), axis=1) > longest
    on_sides, opposite = np.divmod(distinct[is_long], 3)
    fixed = np.flatnonzero(~np.isin(skin.faces, list(skin.motion.faces)))
    shares = [np.eye(3)[corners], (1 - np.eye(3)[opposite]) / 2, np.full((len(fixed), 3), 1 / 3)]
    return np.concatenate([at_nodes, on_sides, fixed]), np.vstack(shares)


class _Rays:
    """Points in the skin's triangles `owners`, sorted by their `faces`."""

    def __init__(self, skin: Skin, owners: np.ndarray, shares: np.ndarray) -> None:
        order, motion = np.argsort(skin.faces[owners], kind="stable"), skin.motion
        self.skin, self.owners, self.shares = skin, owners[order], shares[order]
        self.faces = skin.faces[self.owners]
        self.senses = np.array([face.sense for face in motion.part.faces])[self.faces - 1, None]
        blend = skin.blend(self.owners, _INSET + (1 - 3 * _INSET) * self.shares)
        self.starts = Jets.on_faces(motion, self.faces, blend @ skin.uv)
        if (slides := np.isin(self.faces, list(motion.trimmed_faces))).any():  # such points follow the face's outline
            own = self.starts.shifts[0] * ~slides.repeat(3)[:, None]
            self.starts.shifts[0] = sparse.csr_array(own + componentwise(blend * slides[:, None]) @ skin.shifts)


class _Walls:
    """The `lengths` of the rays at `controls`. Near there, each ray ends on the tangent plane at the point it hit."""

    def __init__(self, cast: Caster, rays: _Rays, controls: np.ndarray, earlier: Hits | None = None) -> None:
        self._rays, self._controls, jets = rays, controls, rays.starts(controls)
        self.hits = cast(controls, rays.faces, jets[0], _inward(jets, rays.senses), earlier)
        self.lengths = np.full(len(rays.faces), np.nan)
        self.lengths[self.hits.rays] = self.hits.lengths

    def __call__(self, controls: np.ndarray) -> np.ndarray:
        if np.array_equal(controls, self._controls):
            return self.lengths
        rows, lengths = self.hits.rays, self.lengths.copy()
        starts, ends = self._rays.starts(controls)[:, rows], self._ends(controls)
        reached, vectors, _ = _reach(starts, ends, self._rays.senses[rows])
        is_astray = dots(vectors, ends[0] - starts[0]) - reached > _ASTRAY * self.hits.lengths
        lengths[rows] = np.where(is_astray, np.nan, reached)
        return lengths

    def gradients(self, controls: np.ndarray, rows: np.ndarray) -> sparse.csr_array:
        rays, hits = self._rays, np.zeros(len(self.lengths), dtype=int)
        hits[self.hits.rays] = np.arange(len(self.hits.rays))
        starts, ends = rays.starts(controls)[:, rows], self._ends(controls)[:, hits[rows]]
        lengths, vectors, pulls = _reach(starts, ends, rays.senses[rows])
        turns = (vectors - pulls) * (lengths / dots(np.cross(starts[1], starts[2]), vectors))[:, None]
        tilts = ends[0] - starts[0] - lengths[:, None] * vectors
        tilts *= (dots(pulls, pulls) / dots(np.cross(ends[1], ends[2]), pulls))[:, None]
        at_starts = rays.starts.gradients(rows, [-pulls, np.cross(starts[2], turns), np.cross(turns, starts[1])])
        at_ends = self._ends.gradients(hits[rows], [pulls, np.cross(ends[2], tilts), np.cross(tilts, ends[1])])
        return sparse.csr_array((at_starts + at_ends) * np.isfinite(self.lengths[rows, None]))

    @cached_property
    def _ends(self) -> Jets:
        return Jets.on_faces(self._rays.skin.motion, self.hits.faces, self.hits.uv)


def _reach(starts: np.ndarray, ends: np.ndarray, senses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lengths of rays to tangent planes, their directions, and the lengths' derivatives by a shift of a plane."""
    vectors, normals = _inward(starts, senses), normalised(np.cross(ends[1], ends[2]))
    rises = dots(normals, vectors)
    pulls = normals / np.copysign(np.maximum(np.abs(rises), _FLATTEST), rises)[:, None]
    return dots(pulls, ends[0] - starts[0]), vectors, pulls


def _inward(jets: np.ndarray, senses: np.ndarray) -> np.ndarray:
    return -senses * normalised(np.cross(jets[1], jets[2]))
