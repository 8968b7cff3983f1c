"""A moment of inertia."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import ufl
from scipy.linalg import null_space

from dolfinx_beztet.core.keys import key
from dolfinx_beztet.core.quantities.measures import (
    LENGTH,
)
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.directions import Direction, point, unit_vector
from dolfinx_beztet.mechanics.responses.kind import Kind, Setup
from dolfinx_beztet.mechanics.terms.moments import mass_moment
from dolfinx_beztet.mechanics.terms.sites import constant
from dolfinx_beztet.statement.designs.arguments import AXIS_CHOICES


@dataclass(frozen=True)
class InertiaKind(Kind):
    name = "inertia"
    label = "the moment of inertia about `axis` through `at`, or through the centre of mass; with attached masses"
    unit = "{mass}·{length}²"

    axis: Direction | None = key(
        'The direction of the axis: such as `"z"`, or a vector.', is_word=True, choices=AXIS_CHOICES, place=4
    )
    at: Sequence[float] | None = key("A point on the axis.", LENGTH, otherwise="the centre of mass")

    def check(self, setup: Setup) -> None:
        unit_vector("axis", self.axis)
        if self.at is not None:
            point("at", self.at)
        if setup.material is not None:
            setup.material.density_for(self.name)

    def build(self, structure: Structure) -> Response:
        bezier, density = structure.bezier, structure.material.density_for(self.name)
        moment = partial(mass_moment, bezier, density=density, masses=structure.conditions.masses)
        # Arms from a point within the part keep the parallel-axis theorem from cancelling digits.
        pole = np.mean(bezier.part.bounds, axis=0) if self.at is None else point("at", self.at)
        arm = ufl.SpatialCoordinate(bezier.mesh) - constant(bezier, pole)
        across = [ufl.dot(arm, constant(bezier, each)) for each in null_space([unit_vector("axis", self.axis)]).T]
        about_pole = moment(across[0] ** 2 + across[1] ** 2)
        if self.at is not None:
            return about_pole
        first, second = (moment(each) for each in across)
        return about_pole - (first * first + second * second) / moment(1)
