"""One eighth of a hollow sphere under inner pressure, whose solution is known in closed form."""

import numpy as np

from dolfinx_beztet.cad import NurbsPatch, Part, part_from_patches

INNER_RADIUS, OUTER_RADIUS = 1.0, 4.0


def part(inner_radius: float = INNER_RADIUS, outer_radius: float = OUTER_RADIUS) -> Part:
    """Five exact rational patches: the inner and the outer wall, each with a pole, and three quarter rings."""
    arc, arc_weights = np.array([(1, 0), (1, 1), (0, 1)]), np.array([1, 0.5**0.5, 1])
    octant = np.array([[(radius * x, radius * y, z) for x, y in arc] for radius, z in arc])
    radii = (inner_radius, outer_radius)
    walls = [NurbsPatch(radius * octant, (2, 2), weights=np.outer(arc_weights, arc_weights)) for radius in radii]
    rings = [
        NurbsPatch([radius * edge for radius in radii], (1, 2), weights=[arc_weights] * 2)
        for edge in (octant[:, -1], octant[:, 0], octant[0])
    ]
    return part_from_patches(walls + rings, "m")


def case() -> str:
    return """\
# One eighth of a hollow sphere, of radii 1 and 4, under inner pressure. Lame's solution has a compliance of
# pi / 3000 = 1.0471976e-3 and moves the inner wall by 6.66667e-4. Edit this file, and run `beztet analyze case.toml`.
[geometry]
file = "initial.step"
unit = "m"

[mesh]
size = 0.5
degree = 3

[material]
young = 1000  # the paper's; no real material is so soft, as the run will warn
poisson = 0.3

# The three planes of symmetry.
[[support]]
on = { x = 0 }
fix = "x"

[[support]]
on = { y = 0 }
fix = "y"

[[support]]
on = { z = 0 }
fix = "z"

[[load]]
on = { near = [0.577, 0.577, 0.577] }  # the inner wall
pressure = 1

[[probe]]
at = [1, 0, 0]
"""
