"""The splines that hold each design face's displacement. They are finer than its control net."""

import numpy as np

from dolfinx_beztet.cad.reshape import DEGREE, Axis, Space
from dolfinx_beztet.design.borders import Border
from dolfinx_beztet.design.lattice import Lattice
from dolfinx_beztet.design.scatter import Scatter
from dolfinx_beztet.design.sheets import Sheet, round_up

_TURN = np.radians(16)  # the most that a face turns within a span
_SPANS = 48  # along one parameter; beyond it a control span gets two instead of four


def displacement_space(
    sheet: Sheet, control: Lattice | Scatter, sheets: dict[int, Sheet], borders: list[Border]
) -> Space:
    """A space that contains the control net's if the face is a plain rectangle, else a smoother, denser one."""
    own = [border for border in borders if any(side.face == sheet.number for side in border.sides)]
    sides = [side for border in own for side in border.sides if side.face == sheet.number and len(side.uv) > 1]
    dragged = [
        sheets[side.face] for border in own if len(border.sides) > 1 and not border.joined for side in border.sides
    ]
    plain = isinstance(control, Lattice) and control.exact and all(side.rim is not None for side in sides)
    if isinstance(control, Lattice) and plain and all(_is_parallel(sheet, other) for other in dragged):
        axes = control.nets.spaces[sheet.number].axes
        return Space(tuple(_containing(axis, turn) for axis, turn in zip(axes, sheet.turns, strict=True)))
    step = min(other.spacing for other in (sheet, *dragged))
    counts = np.maximum(round_up(sheet.lengths / step), sheet.counts if isinstance(control, Lattice) else 1)
    counts = np.maximum(np.minimum(4 * counts, np.maximum(_SPANS, 2 * sheet.counts)), round_up(sheet.turns / _TURN))
    return Space(tuple(Axis.clamped(sheet.breaks(d, max(count, 8)), DEGREE) for d, count in enumerate(counts)))


def _is_parallel(sheet: Sheet, other: Sheet) -> bool:
    """Whether two faces are extruded along one line, so that they meet along it and agree there exactly."""
    first, second = sheet.item.extrusion, other.item.extrusion
    return first is not None and second is not None and abs(first @ second) > 1 - 1e-9


def _containing(axis: Axis, turn: float) -> Axis:
    if axis.degree == 0:
        return Axis.clamped(axis.breaks, 1)
    spans = len(axis.breaks) - 1
    parts = int(round_up(np.array(max(turn / _TURN, 4) / spans)))
    repeats = np.where(np.arange(spans * parts + 1) % parts == 0, DEGREE - axis.degree + 1, 1)
    return Axis.clamped(axis.subdivided(parts), DEGREE, repeats)
