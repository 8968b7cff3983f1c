"""Where a surface mesh runs through itself, as coarse triangles on the two sides of a thin curved wall do."""

import numpy as np
from scipy.spatial import KDTree


def crossing_triangles(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The rows of the triangles that pierce, repeat or fold back onto another."""
    corners = points[triangles]
    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    near = KDTree(centres).query_ball_point(centres, 2 * radii)
    first, second = np.repeat(np.arange(len(near)), [len(found) for found in near]), np.concatenate(near)
    distances = np.linalg.norm(centres[first] - centres[second], axis=1)
    close = (first != second) & (distances < radii[first] + radii[second])
    first, second = first[close], second[close]

    shared = (triangles[first][:, :, None] == triangles[second][:, None]).any(axis=2)
    guilty = (
        (shared.sum(axis=1) == 3)
        | _pierces(corners[first], corners[second])
        | _pierces(corners[second], corners[first])
    )
    hinged = np.flatnonzero(shared.sum(axis=1) == 2)
    guilty[hinged] |= _folds(corners[first[hinged]], corners[second[hinged]], shared[hinged].argmin(axis=1))
    return np.union1d(first[guilty], second[guilty])


def _pierces(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Whether a side of one triangle passes through the inside of the other."""
    spokes = other[:, None] - one[:, :, None]  # from each corner of `one` to those of `other`
    sides = np.roll(one, -1, axis=1) - one
    heights = np.linalg.det(spokes)
    turns = np.einsum("kscx,ksx->ksc", np.cross(spokes, np.roll(spokes, 1, axis=2)), sides)
    noise = 1e-10 * np.abs(spokes).max(axis=(1, 2, 3))[:, None] ** 3
    straddles = (np.minimum(heights, np.roll(heights, -1, axis=1)) < -noise) & (
        np.maximum(heights, np.roll(heights, -1, axis=1)) > noise
    )
    return (straddles & ((turns.min(axis=2) > -noise) | (turns.max(axis=2) < noise))).any(axis=1)


def _folds(one: np.ndarray, other: np.ndarray, apex: np.ndarray) -> np.ndarray:
    """Whether triangles with a common side, opposite `apex` in the first, open by less than a degree."""
    tip, start, end = (one[np.arange(len(one)), (apex + turn) % 3] for turn in range(3))
    a, b = np.cross(end - start, tip - start), np.cross(end - start, other.mean(axis=1) - start)
    return (a * b).sum(axis=1) >= np.cos(np.radians(1)) * np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
