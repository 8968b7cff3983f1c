"""Control nets of boxes, and variables on them as the text of a case file."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_beztet.cad import NurbsPatch
from dolfinx_beztet.design import Variable


def box_sides(x: ArrayLike, y: ArrayLike, z: ArrayLike, degree: int = 1) -> dict[str, NurbsPatch]:
    """The sides "-x", "+x", ... "+z" of the box whose control points have these coordinates."""
    lattice = np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1)
    return {
        sign + name: NurbsPatch(lattice.take(end, axis), (degree, degree))
        for (axis, name), (sign, end) in product(enumerate("xyz"), (("-", 0), ("+", -1)))
    }


def variable_tables(variables: Sequence[Variable]) -> str:
    return "\n".join(
        f'[[variable]]\nname = "{variable.name}"\npoints = {_array(variable.points)}\n'
        f"directions = {_array(variable.directions)}\nbounds = {_array(variable.bounds)}\n"
        for variable in variables
    )


def _array(values: ArrayLike) -> str:
    numbers = np.asarray(values)
    return f"[{', '.join(map(_array, numbers))}]" if numbers.ndim else f"{numbers:.10g}"
