"""A place at which the results are listed."""

from dataclasses import dataclass

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.keys import Vector, key
from dolfinx_beztet.core.quantities.measures import LENGTH


@dataclass(frozen=True)
class Probe:
    at: Vector | None = key("A point in the part, at which the displacement and the stress are listed.", LENGTH)
    case: str | None = key("The load case.", otherwise="the first", label="Load case", hint="optional name")
    on: Selector | None = key("In place of `at`: the faces, edges or patches to take their means over.")
