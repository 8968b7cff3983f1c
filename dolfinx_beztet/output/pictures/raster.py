"""A depth-buffered view of triangles. Matplotlib's own 3D axes sort whole triangles, and so hide the wrong ones."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class View:
    """What each pixel sees: a triangle, or -1 for none, the barycentric place in it, and the height towards the eye."""

    triangles: np.ndarray  # (rows, columns)
    weights: np.ndarray  # (rows, columns, 3)
    heights: np.ndarray  # (rows, columns), in pixels


def camera_axes(eye: np.ndarray) -> np.ndarray:
    """Right, up and towards the eye, as rows, with z upward."""
    towards = eye / np.linalg.norm(eye)
    right = np.cross([0, 0, 1] if abs(towards[2]) < 0.999 else [0, 1, 0], towards)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def rasterize(corners: np.ndarray, rows: int, columns: int) -> View:
    """Draw triangles (m, 3, 3) whose corners are (column, row, height), all inside the image."""
    sides = np.concatenate([corners[..., :2], np.ones((len(corners), 3, 1))], axis=2)
    drawn = np.flatnonzero(np.abs(np.linalg.det(sides)) > 1e-6)
    # The barycentric coordinates of a pixel are (column, row, 1) @ planes.
    planes = np.linalg.inv(sides[drawn])
    owner, row = _whole_numbers(corners[drawn, :, 1].min(axis=1), corners[drawn, :, 1].max(axis=1))
    slopes, offsets = planes[owner, 0], row[:, None] * planes[owner, 1] + planes[owner, 2] + 1e-9
    with np.errstate(divide="ignore", invalid="ignore"):
        zeros = -offsets / slopes
    span, column = _whole_numbers(
        np.where(slopes > 0, zeros, 0).max(axis=1), np.where(slopes < 0, zeros, columns - 1).min(axis=1)
    )
    triangle, pixel = drawn[owner[span]], row[span] * columns + column
    weights = column[:, None] * slopes[span] + offsets[span]
    heights = np.einsum("kc,kc->k", weights, corners[triangle, :, 2])
    highest = np.full(rows * columns, -np.inf)
    np.maximum.at(highest, pixel, heights)
    seen = heights == highest[pixel]
    view = View(np.full((rows, columns), -1), np.zeros((rows, columns, 3)), highest.reshape(rows, columns))
    view.triangles.ravel()[pixel[seen]] = triangle[seen]
    view.weights.reshape(-1, 3)[pixel[seen]] = weights[seen]
    return view


def _whole_numbers(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every whole number in each interval, and the index of its interval."""
    counts = np.maximum(np.floor(high) - np.ceil(low) + 1, 0).astype(int)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.ceil(low[owner]).astype(int) + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
