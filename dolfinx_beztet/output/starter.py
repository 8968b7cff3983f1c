"""A first case file for a part: it runs as it is, and its comments say what to change."""

import json

import numpy as np

from dolfinx_beztet.cad import MILLIMETRES, Part, selector_for, selector_text
from dolfinx_beztet.statement.units import SYSTEMS

_TEMPLATE = """\
# As it stands: a steel part, clamped on its largest face, under its own weight. Run it with `beztet analyze`.
# To change `on = ...`, click a face or an edge on the page that `beztet inspect` writes, and paste its selector.

[geometry]
file = {file}
unit = "{unit}"  # all numbers are in {system}
{solid}
[mesh]
degree = 3
# size = {size:g}  # by default it follows the part

[material]
young = {young:.3g}
poisson = 0.3
density = {density:.3g}

[[support]]
on = {held}
fix = "xyz"  # or some axes, such as "xz", or "normal"

[[load]]
gravity = [0, 0, {gravity:.5g}]

# [[load]]
# on = {loaded}
# force = [0, 0, -1000]  # the total; or give `pressure` or `traction`

# For `beztet optimize`, choose the faces that may change, and switch on the rest.

# [[design]]
# on = {free}
# range = [{reach:g}, {grow:g}]  # along the normal; positive adds material

# [objective]
# minimize = "compliance"  # or "mass", "stress", ...

# [[constraint]]
# response = "volume"
# max = "100%"
"""


def starter_case(part: Part, file_name: str, solid: int | None = None) -> str:
    """The TOML text of a case for `part`, whose file is `file_name` as seen from the case file's folder."""
    # Rounded, so that faces of equal area rank by number and not by noise.
    by_area = sorted(part.faces, key=lambda face: -float(f"{face.area:.7g}"))
    held = by_area[0]
    loaded = max(by_area, key=lambda face: float(np.linalg.norm(face.point - held.point)))
    free = next((face for face in by_area if face not in (held, loaded)), loaded)
    system = SYSTEMS[part.unit]
    young, density = system.steel
    reach = float(f"{part.volume / sum(face.area for face in part.faces) / 2:.1g}")
    return _TEMPLATE.format(
        file=json.dumps(file_name, ensure_ascii=False),
        unit=part.unit,
        system=system,
        solid="" if solid is None else f"solid = {solid}\n",
        size=float(f"{part.diagonal / 15:.2g}"),
        young=young,
        density=density,
        held=selector_text(selector_for(part, held)),
        gravity=-9806.65 / MILLIMETRES[part.unit],
        loaded=selector_text(selector_for(part, loaded)),
        free=selector_text(selector_for(part, free)),
        reach=-reach,
        grow=2 * reach,
    )
