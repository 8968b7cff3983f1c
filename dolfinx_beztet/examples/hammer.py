"""A T that is struck on one end of its head, and becomes a hammer."""

from dolfinx_beztet.cad import Part, part_from_patches
from dolfinx_beztet.design import Variable
from dolfinx_beztet.examples.nets import box_sides, variable_tables

# The coordinates of the control points.
_LEFT, _MIDDLE, _RIGHT = (-4.25, -2.125, 0), (0, 1, 2), (2, 4.125, 6.25)
_DEPTH = (0, 1, 2)
_STEM, _HEAD = (0, 2.75, 8.25, 11), (11, 12, 13)


def part() -> Part:
    """Eighteen biquadratic patches: the outer sides of the stem, and of the head's middle and two arms."""
    blocks = [
        (_MIDDLE, _STEM, {"+z"}),
        (_MIDDLE, _HEAD, {"-x", "+x", "-z"}),
        (_LEFT, _HEAD, {"+x"}),
        (_RIGHT, _HEAD, {"-x"}),
    ]
    patches = [
        patch for x, z, hidden in blocks for side, patch in box_sides(x, _DEPTH, z, 2).items() if side not in hidden
    ]
    return part_from_patches(patches, "cm")


def variables() -> list[Variable]:
    """The paper's seven. Each moves a row of control points that runs through the depth."""
    sideways, up = (1, 0, 0), (0, 0, 1)
    rows = [
        (0, _STEM[1], sideways, (-2, 0.8)),
        (0, _STEM[2], sideways, (-2, 0.8)),
        (2, _STEM[1], sideways, (1.2, 3)),
        (2, _STEM[2], sideways, (1.2, 3)),
        (_MIDDLE[1], 13, up, (11, 14)),
        (_LEFT[1], 11, up, (9, 12)),
        (_RIGHT[1], 11, up, (9, 12)),
    ]
    return [
        Variable([(x, y, z) for y in _DEPTH], [direction] * 3, bounds, name=f"s{number}")
        for number, (x, z, direction, bounds) in enumerate(rows, start=1)
    ]


def case() -> str:
    return """\
# A T of 86 cm^3, clamped at its foot and pushed on one end of its head. It must get stiffer and lose material.
# Edit this file, and run `beztet optimize case.toml`.
[geometry]
file = "initial.step"
unit = "cm"

[mesh]
size = 1.0
degree = 3

[material]
young = 2.1e5
poisson = 0.3

[[support]]
on = { z = 0 }

[[load]]
on = { x = -4.25 }
traction = [100, 0, 0]

[objective]
minimize = "compliance"  # twice the strain energy

[[constraint]]
response = "volume"
max = 80

# Each variable moves linked control points, named by where they start, and is the first one's coordinate.
# s1 to s4 shape the stem, s5 the top of the head, and s6 and s7 the undersides of its arms.
""" + variable_tables(variables())
