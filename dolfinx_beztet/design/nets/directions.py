"""The field of directions in which the control points move the faces.

A displacement is a net's function times this field. The field is smooth across joins, lies within the neighbours
along which edges slide, and fades to nothing at held edges; so then does every such product.
"""

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.splines.bases import Nets
from dolfinx_beztet.cad.splines.sweeps import flatten
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.design.nets.borders import Border
from dolfinx_beztet.design.nets.lattice import Lattice
from dolfinx_beztet.design.nets.projection import Projection, energy, join_rows, side_rows
from dolfinx_beztet.design.nets.scatter import Scatter, bells
from dolfinx_beztet.design.nets.sheets import Sheet


def direction_fields(
    nets: Nets,
    groups: list[list[Sheet]],
    controls: dict[int, Lattice | Scatter],
    borders: list[Border],
    turns: list[sparse.sparray],
) -> tuple[np.ndarray, list[Notice]]:
    """The control points (nets.size, 3, m) of one field for each direction of `move`, and warnings.

    `controls` is by face, and `turns` are the constraints of `revolve` and `cyclic`.
    """
    warnings = []
    sheets = {sheet.number: sheet for group in groups for sheet in group}
    fields = np.zeros((nets.size, 3, max(1, *(len(sheet.item.axes) for sheet in sheets.values()))))
    for group in groups:
        width = None if len(group[0].item.axes) else _smoothing_width(group)
        if width is None and len(group) > 1 and not len(group[0].item.axes):
            text = (
                f"Faces {[sheet.number for sheet in group]} turn too sharply for their normals to be averaged, so none "
                'can be offset by more than its radius. A smaller `spacing` or method = "morph" lifts that.'
            )
            warnings.append(Notice("limited-offset", text))
        for sheet in group:
            space = nets.spaces[sheet.number]
            if width is None:
                intents = sheet.intents(sheet.face.normals(space.greville))
            else:
                intents = _smoothed_normals(group, sheet.face.evaluate(space.greville), width)[..., None]
            fields[nets.rows[sheet.number], :, : intents.shape[2]] = space.interpolate(intents)

    constraints = [rows for border in borders if border.joined for rows in join_rows(nets, border)]
    for side in (side for border in borders if not border.joined for side in border.sides):
        live = controls[side.face].values(side.face, side.uv).sum(axis=1) > 1e-7  # else the net itself holds it
        constraints += side_rows(nets, side, live)
    fades = {number: min(sheet.spacing / 3, sheet.lengths.min() / 6) for number, sheet in sheets.items()}
    project = Projection(energy(nets, sheets, fades, isotropic=True), [*constraints, *turns])
    return project(fields.reshape(3 * nets.size, -1)).reshape(fields.shape), warnings


def _smoothing_width(group: list[Sheet]) -> float | None:
    """How widely to average the normals of several faces, if at all.

    An offset along the normal folds where it passes a fillet's radius. Directions that turn over a length like that
    of the range do not, and they keep a join smooth where the curvature jumps.
    """
    if len(group) == 1:
        return None
    finest = max(sheet.steps[d] for sheet in group for d in (0, 1) if d != sheet.along) / 5
    width = max(finest, *(0.7 * np.abs(sheet.item.range or 0).max() for sheet in group))
    points = np.vstack([sheet.samples.points[::7] for sheet in group])
    normals = np.vstack([sheet.samples.normals[::7] for sheet in group])
    while width >= finest:
        if np.einsum("ki,ki->k", _smoothed_normals(group, points, width), normals).min() > 0.8:
            return width
        width *= 0.7
    return None


def _smoothed_normals(group: list[Sheet], points: np.ndarray, width: float) -> np.ndarray:
    sweep = group[0].item.sweep
    sources = np.vstack([sheet.samples.points for sheet in group])
    normals = np.vstack([sheet.samples.normals for sheet in group])
    if sweep is not None:
        sources, normals = sweep.flatten(sources), sweep.to_profile(sources, normals)
    areas = np.concatenate([sheet.samples.areas for sheet in group])
    chunks = np.array_split(flatten(points, sweep), 1 + len(points) // 500)
    means = np.vstack([bells(chunk, sources, width, areas) @ normals for chunk in chunks])
    means = means if sweep is None else sweep.from_profile(points, means)
    return means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 0.3)  # opposite normals cancel
