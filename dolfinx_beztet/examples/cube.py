"""One eighth of a cube under even tension, whose octahedral hole should become a sphere."""

import numpy as np

from dolfinx_beztet.cad import NurbsPatch, Part, part_from_patches
from dolfinx_beztet.design import Variable
from dolfinx_beztet.examples.nets import box_sides, variable_tables

HALF_SIDE = 2.0
HOLE_RADIUS = 0.75


def _line(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The control points of a straight cubic."""
    return np.linspace(start, end, 4)


def _hole_net() -> np.ndarray:
    """A flat bicubic triangle, whose last row is collapsed on the z axis."""
    x, y, z = HOLE_RADIUS * np.eye(3)
    return _line(_line(x, y), np.tile(z, (4, 1)))


def part() -> Part:
    """Ten patches: the hole, the three outer faces, and a strip and a triangle in each plane of symmetry."""
    sides = box_sides((0, HALF_SIDE), (0, HALF_SIDE), (0, HALF_SIDE))
    patches = [NurbsPatch(_hole_net(), (3, 3)), sides["+x"], sides["+y"], sides["+z"]]
    for first, second in zip(np.eye(3), np.roll(np.eye(3), 1, axis=0), strict=True):
        edge = _line(first, second)
        patches.append(NurbsPatch([HOLE_RADIUS * edge, HALF_SIDE * edge], (1, 3)))
        patches.append(NurbsPatch(HALF_SIDE * np.array([[first, second], [first + second] * 2]), (1, 1)))
    return part_from_patches(patches, "m")


def variables() -> list[Variable]:
    """The 27 coordinates of the hole's 13 control points that do not hold a point in a plane of symmetry."""
    points = _hole_net().reshape(-1, 3)[:13]
    return [
        Variable([point], [np.eye(3)[axis]], (0, 1), name=f"{'xyz'[axis]}{number}")
        for number, point in enumerate(points, start=1)
        for axis in np.flatnonzero(point)
    ]


def case() -> str:
    return """\
# One eighth of a cube of side 4, pulled evenly on all its faces, with an octahedral hole at its centre.
# The stiffest hole is very nearly a sphere. Edit this file, and run `beztet optimize case.toml`.
[geometry]
file = "initial.step"
unit = "m"

[mesh]
size = 0.5
degree = 3

[material]
young = 1e5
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
on = [{ x = 2 }, { y = 2 }, { z = 2 }]
pressure = -100  # a pull

[objective]
minimize = "compliance"

[[constraint]]
response = "volume"
max = 7.77875  # an eighth of 62.23

[optimizer]
tolerance = 1e-6  # an octahedron is only 1% worse than a sphere

# The hole is one bicubic patch. Each variable is a coordinate of one of its control points, named by where it starts.
# The control points of other patches at the same place move with it.
""" + variable_tables(variables())
