"""Where an entry of a case lies on the part: its faces and edges, and a load's arrows."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dolfinx_beztet.cad import Part, Selection, select, surfaces_of, whole_features
from dolfinx_beztet.cad.selection.selectors import with_fillets
from dolfinx_beztet.case.measures import measure_of
from dolfinx_beztet.case.schema import CONDITION_TABLES, TABLES
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.statement.patches import Piece, pieces_of, split_patches
from dolfinx_beztet.statement.units import SYSTEMS

_WIDENED = (*CONDITION_TABLES, "probe", "keep")  # in these, `near` takes the whole of a split hole
_TURNING = ("moment", "spin")
_MOST_FACES = 8  # that get a pressure's arrow, or a line to the arrow of a total


def selection_of(part: Part, table: str, key: str, selector: Any) -> Selection:
    """What a run would take. Nothing, where the selector is at fault: the check says why."""
    with suppress(InputError):
        plain = split_patches(with_fillets(selector, table not in CONDITION_TABLES), ())[0]
        return select(part, whole_features(part, plain)[0] if table in _WIDENED or key == "exclude" else plain)
    return Selection()


def arrows_of(part: Part, load: Mapping[str, Any], selection: Selection) -> list[dict[str, Any]]:
    """For a load whose quantities are numbers. An arrow that `pushes` ends at its point, and any other starts there."""
    if "on" in load and not (selection.faces or selection.edges):
        return []
    arrows = []
    for key in ("force", "bearing", "traction", "moment", "gravity", "body", "spin"):
        if (vector := _vector(load.get(key))) is not None and vector.any():
            point, normal = _place(part, load, selection)
            if key in ("force", "spin") and (remote := _vector(load.get("at"))) is not None:
                point, normal = remote, np.zeros(3)
            size = float(np.linalg.norm(vector))
            arrow = _arrow(point, vector / size, normal, _label(part, load, key, size), key in _TURNING)
            arrows.append(arrow | {"feet": [] if _pieces(part, load) else _feet(part, selection, point)})
    pressure = load.get("pressure")
    if isinstance(pressure, int | float) and np.isfinite(pressure) and pressure:
        largest = sorted(map(part.face, selection.faces), key=lambda face: -face.area)[:_MOST_FACES]
        for face in largest:
            normal = face.normals(face.invert(face.point))[0]
            label = _label(part, load, "pressure", pressure) if face is largest[0] else ""
            arrows.append(_arrow(face.point, -np.sign(pressure) * normal, normal, label, False))
    return arrows


def _arrow(point: np.ndarray, way: np.ndarray, normal: np.ndarray, label: str, turns: bool) -> dict[str, Any]:
    pushes = bool(way @ normal < -0.1)
    return {
        "point": point.tolist(),
        "direction": way.tolist(),
        "pushes": pushes,
        "turns": turns,
        "label": label,
        "feet": [],
    }


def _label(part: Part, load: Mapping[str, Any], key: str, size: float) -> str:
    measure = measure_of(TABLES["load"].keys[key], load, part)
    assert measure is not None
    text = f"{float(f'{size:.5g}'):.9g} {measure.unit.format_map(vars(SYSTEMS[part.unit]))}"
    return f"{load['case']}: {text}" if isinstance(load.get("case"), str) else text


def _place(part: Part, load: Mapping[str, Any], selection: Selection) -> tuple[np.ndarray, np.ndarray]:
    """The middle of what carries the load, and the mean normal, which in a hole is none."""
    if selection.faces:
        areas, centroids, normals, _ = map(np.array, zip(*(part.face(n).moments for n in selection.faces), strict=True))
        point, normal = areas @ centroids / areas.sum(), normals.sum(axis=0) / areas.sum()
        if pieces := _pieces(part, load):
            point = np.mean([piece.points.mean(axis=0) for piece in pieces], axis=0)
        return point, normal
    if selection.edges:
        edges = map(part.edge, selection.edges)
        return np.vstack([edge.evaluate(np.linspace(*edge.interval, 17)) for edge in edges]).mean(axis=0), np.zeros(3)
    return part.bounds.mean(axis=0), np.zeros(3)


def _pieces(part: Part, load: Mapping[str, Any]) -> list[Piece]:
    """What the load's patches cover, if it has any."""
    with suppress(InputError):
        return pieces_of(part, split_patches(with_fillets(load.get("on", ()), False), load.get("within", ()))[1])
    return []


def _feet(part: Part, selection: Selection, point: np.ndarray) -> list[list[float]]:
    """Where lines from an arrow meet what carries it: at both mouths of a hole, or on a face that it stands off."""
    carrying = [surface for surface in surfaces_of(part) if set(surface.faces) & set(selection.faces)]
    feet = []
    for surface in sorted(carrying, key=lambda surface: -surface.area)[:_MOST_FACES]:
        face = part.face(surface.faces[0])
        if surface.kind == "hole":
            half = surface.area / (2 * np.pi * surface.traits["diameter"]) * np.array(surface.traits["axis"])
            feet += [surface.traits["centre"] + half, surface.traits["centre"] - half]
        elif len(carrying) > 1 or not np.allclose(point, face.moments[1]):
            feet.append(face.point)
    return [foot.tolist() for foot in feet]


def _vector(value: Any) -> np.ndarray | None:
    is_vector = isinstance(value, list) and len(value) == 3 and all(isinstance(item, int | float) for item in value)
    return np.array(value, dtype=float) if is_vector and np.abs(value).max() < 1e100 else None
