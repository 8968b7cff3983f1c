"""A clamped beam whose top face may rise and fall."""

from dolfinx_beztet.cad import Part, part_from_patches
from dolfinx_beztet.examples.nets import box_sides


def part() -> Part:
    """A box of 30 × 5 × 6 m."""
    return part_from_patches(list(box_sides((0, 30), (0, 5), (0, 6)).values()), "m")


def case() -> str:
    return """\
# A steel beam of 30 x 5 x 6 m, clamped at x = 0 and loaded on the lower edge of its free end.
# Which top face lets that edge move least? Edit this file, and run `beztet optimize case.toml`.
[geometry]
file = "initial.step"
unit = "m"  # so forces are in N, moduli in Pa and masses in kg

[mesh]
size = 2.0
degree = 3

[material]
young = 210e9
poisson = 0.3
density = 7850

[[support]]
on = { x = 0 }  # the face in that plane

[[load]]
on = { x = 30, z = 0 }  # the edge on that line
force = [0, 0, -1e6]

# The top face gets a quadratic net of four spans: six heights, each the same across the width.
[[design]]
on = { z = 6 }
move = "z"
bounds = [1, 10]
spacing = 7.5
degree = 2
extrude = "y"

[objective]
minimize = "displacement"  # the mean of |u|^2 over the loaded edge
on = { x = 30, z = 0 }

[[constraint]]
response = "volume"
max = 1050  # it starts at 900
"""
