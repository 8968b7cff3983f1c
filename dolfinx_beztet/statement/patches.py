"""Patches: the part of some faces that lies inside a ball or a box. Needs no mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np

from dolfinx_beztet.cad import Face, Part, Selector, Tessellation, select, selector_text
from dolfinx_beztet.core.errors import InputError

type Within = Mapping[str, Any] | Sequence[Patch]

_FORMS = "{ at = [x, y, z], radius = 6 } or { box = [[x, y, z], [x, y, z]] }"
_REACH = 1e-4  # of the part's diagonal: how far off a typed coordinate may be
_SURVEYED = 12  # triangles across a patch's size, at its rim
_GRID = 48  # cells each way, which place the border of a face to about a percent
_MOST_TRIANGLES = 50_000  # ends the search along a region that only touches a face, or cuts a hair off it


@dataclass(frozen=True)
class Ball:
    centre: tuple[float, ...]
    radius: float

    def depth(self, points: np.ndarray) -> np.ndarray:
        """How far inside the points (..., 3) lie; negative outside."""
        return self.radius - np.linalg.norm(points - self.centre, axis=-1)

    def outward(self, points: np.ndarray) -> np.ndarray:
        """The directions (k, 3) in which their depth falls."""
        arms = points - self.centre
        return arms / np.linalg.norm(arms, axis=1, keepdims=True).clip(min=1e-9 * self.radius)

    def cutting(self, bounds: np.ndarray, diagonal: float) -> "Ball":
        return self


@dataclass(frozen=True)
class Box:
    low: tuple[float, ...]
    high: tuple[float, ...]

    def depth(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(points - self.low, self.high - points).min(axis=-1)

    def outward(self, points: np.ndarray) -> np.ndarray:
        depths = np.hstack([points - self.low, self.high - points])
        return np.vstack([-np.eye(3), np.eye(3)])[depths.argmin(axis=1)]

    def cutting(self, bounds: np.ndarray, diagonal: float) -> "Box":
        """With the sides that do not cut a face of these bounds moved far away, so that they make no rim."""
        low = np.where(bounds[0] >= np.subtract(self.low, _REACH * diagonal), bounds[0] - diagonal, self.low)
        high = np.where(bounds[1] <= np.add(self.high, _REACH * diagonal), bounds[1] + diagonal, self.high)
        return Box(tuple(low.tolist()), tuple(high.tolist()))


@dataclass(frozen=True)
class Patch:
    """The faces `on`, as far as they lie in the region; or without one, the whole selection."""

    on: Selector
    region: Ball | Box | None


@dataclass(frozen=True)
class Piece:
    """What a patch covers of one face of the initial part. Without a region, that is the whole face."""

    face: int
    region: Ball | Box | None
    points: np.ndarray = field(compare=False)  # (k, 3), inside it
    normals: np.ndarray = field(compare=False)
    areas: np.ndarray = field(compare=False)  # that each point stands for
    rim: np.ndarray = field(compare=False)  # (m, 2, 3): short segments along which the region cuts the face

    def contains(self, points: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Which points (k, 3) of its face lie in it, or within the margin around it."""
        return np.ones(len(points), dtype=bool) if self.region is None else self.region.depth(points) > -margin

    @property
    def rim_length(self) -> float:
        return _length(self.rim)


def split_patches(on: Selector, within: Within) -> tuple[Selector, tuple[Patch, ...]]:
    """A condition's place as a plain selector and its patches. There are none if it takes whole faces or edges."""
    if isinstance(within, list | tuple) and all(isinstance(patch, Patch) for patch in within):
        if within or not any(map(is_patch, _members(on))):
            return on, tuple(within)
        given = _members(on)
    else:
        given = [{"on": on, "within": within}]
    patches = tuple(_patch(member) if is_patch(member) else Patch(member, None) for member in given)
    return [member for patch in patches for member in _members(patch.on)], patches


def is_patch(member: object) -> bool:
    return isinstance(member, Mapping) and "within" in member


def _members(on: Selector) -> list[Any]:
    return list(on) if isinstance(on, list | tuple) else [on]


def _patch(member: Mapping[str, Any]) -> Patch:
    if member.keys() != {"on", "within"} or any(map(is_patch, _members(member["on"]))):
        raise InputError(f"{selector_text(member)} is not a patch. Write {{ on = SELECTOR, within = REGION }}.")
    within = member["within"]
    keys = within.keys() if isinstance(within, Mapping) else None
    if keys == {"at", "radius"} and _has_shape(within["at"], (3,)) and _has_shape(within["radius"], ()):
        if within["radius"] <= 0:
            raise InputError(f"radius = {within['radius']} is impossible: a patch's ball needs one above zero.")
        return Patch(member["on"], Ball(tuple(map(float, within["at"])), float(within["radius"])))
    if keys == {"box"} and _has_shape(within["box"], (2, 3)):
        low, high = np.sort(np.array(within["box"], dtype=float), axis=0).tolist()
        return Patch(member["on"], Box(tuple(low), tuple(high)))
    raise InputError(f"within = {selector_text(within)} is not understood. Use {_FORMS}.")


def _has_shape(value: Any, shape: tuple[int, ...]) -> bool:
    try:
        values = np.array(value)
    except ValueError:  # a ragged list
        return False
    return values.dtype.kind in "iuf" and values.shape == shape and bool(np.isfinite(values).all())


def pieces_of(part: Part, patches: Sequence[Patch]) -> list[Piece]:
    """What the patches cover. Refuses those that miss their faces or overlap."""
    part, pieces = part.initial, []
    for patch in patches:
        picked = select(part, patch.on)
        if picked.edges:
            raise InputError("A patch lies on faces, and `on` picks edges. Select faces, or remove `within`.")
        found = [piece for face in picked.faces if (piece := _survey(part, face, patch.region)) is not None]
        if not found:
            low, high = _bounds(part, picked.faces).round(6).tolist()
            raise InputError(
                f"`within` holds nothing of the faces {selector_text(patch.on)}, which span {low} to {high} "
                f"{part.unit}. Move or enlarge it."
            )
        pieces += found
    for first, second in permutations(pieces, 2):
        if first.face == second.face and second.contains(first.points).any():
            raise InputError(f"Two patches overlap on face {first.face}. Keep them apart, or give each its own table.")
    return pieces


def _bounds(part: Part, faces: Sequence[int]) -> np.ndarray:
    corners = np.vstack([part.face(number).bounds for number in faces])
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def patch_size(pieces: Sequence[Piece]) -> float:
    """The radius of one round patch, or the width of a strip: the length that its rim must be resolved against."""
    cut = [piece for piece in pieces if piece.region is not None]
    return _size(sum(piece.areas.sum() for piece in cut), sum(piece.rim_length for piece in cut))


def _size(area: float, rim_length: float) -> float:
    return float(min(np.sqrt(area / np.pi), 2 * area / rim_length if rim_length else np.inf))


def _length(segments: np.ndarray) -> float:
    return float(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum())


@lru_cache(maxsize=1)
def _tessellation(part: Part) -> Tessellation:
    return part.tessellate()


def _triangles(part: Part, face: Face) -> np.ndarray:
    """Parameters (k, 3, 2) that cover the face. OpenCASCADE leaves some faces bare, and those get a grid."""
    tessellated = _tessellation(part).faces[face.number]
    if len(tessellated.triangles):
        return tessellated.uv[tessellated.triangles]
    halves = np.array([[[-1, -1], [1, -1], [1, 1]], [[-1, -1], [1, 1], [-1, 1]]]) * np.ptp(face.uv_bounds, axis=0)
    uv = (face.grid(_GRID)[:, None, None] + halves / (2 * _GRID)).reshape(-1, 3, 2)
    return uv[face.contains(uv.mean(axis=1))]


@lru_cache(maxsize=256)
def _survey(part: Part, number: int, region: Ball | Box | None) -> Piece | None:
    """Halve the face's triangles near the rim until they are small against what lies inside."""
    face = part.face(number)
    uv = _triangles(part, face)
    if region is None:
        return _piece(face, None, uv, np.empty((0, 2, 3)))
    region = region.cutting(face.bounds, part.diagonal)
    smallest = _REACH * float(np.linalg.norm(np.ptp(face.bounds, axis=0)))
    settled, settled_area = [uv[:0]], 0.0
    while True:
        corners = _corners(face, uv)
        sides = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        longest, depths = sides.max(axis=1), region.depth(corners.mean(axis=1))
        is_deep, is_near, is_inside = depths >= longest, np.abs(depths) < longest, depths > 0
        rim, areas = _crossings(corners, region.depth(corners)), _areas(corners)
        size = _size(settled_area + areas[is_inside].sum(), _length(rim))
        # The size is zero until something is found inside, so each round halves only the largest triangles.
        least = max(size / _SURVEYED, longest[is_near].max(initial=0) / 2, smallest)
        is_coarse = is_near & (longest > least)
        if not is_coarse.any() or len(uv) > _MOST_TRIANGLES:
            inside = np.concatenate([*settled, uv[is_inside]])
            is_met = settled_area > 0 or depths.max(initial=0) > smallest
            return _piece(face, region if len(rim) else None, inside, rim) if is_met else None
        settled.append(uv[is_deep])
        settled_area += areas[is_deep].sum()
        uv = np.concatenate([uv[is_near & ~is_coarse], _halves(uv[is_coarse], sides[is_coarse].argmax(axis=1))])


def _piece(face: Face, region: Ball | Box | None, uv: np.ndarray, rim: np.ndarray) -> Piece:
    middles = uv.mean(axis=1)
    return Piece(face.number, region, face.evaluate(middles), face.normals(middles), _areas(_corners(face, uv)), rim)


def _corners(face: Face, uv: np.ndarray) -> np.ndarray:
    return face.evaluate(uv.reshape(-1, 2)).reshape(-1, 3, 3)


def _areas(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2


def _halves(triangles: np.ndarray, side: np.ndarray) -> np.ndarray:
    """Each triangle cut in two through the middle of that side."""
    first, second, apex = (triangles[np.arange(len(side)), (side + k) % 3] for k in range(3))
    middle = (first + second) / 2
    return np.concatenate([np.stack([first, middle, apex], axis=1), np.stack([middle, second, apex], axis=1)])


def _crossings(corners: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """The segments (m, 2, 3) along which the depth is zero, one in each triangle where it changes its sign."""
    ends, end_depths = np.roll(corners, -1, axis=1), np.roll(depths, -1, axis=1)
    is_cut = (depths > 0) != (end_depths > 0)
    shares = depths[is_cut] / (depths - end_depths)[is_cut]
    return (corners[is_cut] + shares[:, None] * (ends - corners)[is_cut]).reshape(-1, 2, 3)
