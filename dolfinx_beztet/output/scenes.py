"""The data of the report's 3D views."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from plotly.colors import get_colorscale
from scipy.spatial import KDTree

from dolfinx_beztet.cad import Part, Selection
from dolfinx_beztet.output.page import polylines
from dolfinx_beztet.output.pictures import EYE, FIELDS, colour_range
from dolfinx_beztet.output.snapshot import Snapshot

MARKS = {"supports": ("supports", "#2f6fd0"), "loads": ("loads", "#d8372b"), "design": ("design faces", "#35a35f")}


def scene_data(
    part: Part, snapshots: list[Snapshot], marks: Mapping[str, Selection], units: Mapping[str, str]
) -> dict[str, Any]:
    """The snapshots with their outlines and marks, and the colours of each field that any of them has."""
    points = np.vstack([snapshot.points for snapshot in snapshots])
    fields = {}
    for field, (_, colours) in FIELDS.items():
        if limits := colour_range(snapshots, field):
            fields[field] = {"range": limits, "scale": get_colorscale(colours), "unit": units[field]}
    return {
        "box": [points.min(axis=0).tolist(), points.max(axis=0).tolist()],
        "eye": dict(zip("xyz", EYE, strict=True)),
        "fields": fields,
        "views": [_view(part, snapshot, marks) for snapshot in snapshots],
    }


def _view(part: Part, snapshot: Snapshot, marks: Mapping[str, Selection]) -> dict[str, Any]:
    segments, between = _creases(snapshot)
    marked = []
    for role, picked in marks.items():
        on_mark = np.isin(between, picked.faces).any(axis=1)
        for number in picked.edges:
            on_mark |= _on_edge(part, number, segments, between)
        marked.append(
            {"colour": MARKS[role][1], "faces": list(map(int, picked.faces)), "lines": polylines(segments[on_mark])}
        )
    return {
        "points": snapshot.points.T,
        "triangles": snapshot.triangles.T,
        "faces": snapshot.faces,
        "outline": polylines(segments),
        "marks": marked,
    } | {field: getattr(snapshot, field) for field in FIELDS}


def _creases(snapshot: Snapshot) -> tuple[np.ndarray, np.ndarray]:
    """The sides (k, 2, 3) of triangles where two CAD faces meet, and those faces (k, 2), the lower number first."""
    sides = snapshot.points[snapshot.triangles[:, [[0, 1], [1, 2], [2, 0]]]].reshape(-1, 2, 3)
    reach = 1e-7 * np.linalg.norm(np.ptp(snapshot.points, axis=0))
    pairs = KDTree(sides.mean(axis=1)).query_pairs(reach, output_type="ndarray")
    between = np.sort(snapshot.faces[pairs // 3], axis=1)
    differ = between[:, 0] != between[:, 1]
    return sides[pairs[differ, 0]], between[differ]


def _on_edge(part: Part, number: int, segments: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Which creases belong to a CAD edge. The snapshot may be of an earlier shape than the part, so go by faces."""
    faces = part.edge(number).faces
    found = (between == [faces[0], faces[-1]]).all(axis=1)
    rivals = [edge for edge in part.edges if edge.faces == faces]
    if found.any() and len(rivals) > 1:
        middles = segments[found].mean(axis=1)
        distances = [np.linalg.norm(edge.evaluate(edge.invert(middles)) - middles, axis=1) for edge in rivals]
        found[found] = np.argmin(distances, axis=0) == rivals.index(part.edge(number))
    return found
