"""A component of the force that a support exerts on the part."""

from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import key
from dolfinx_beztet.core.response import Response, Signed
from dolfinx_beztet.mechanics.problems.structure import Structure
from dolfinx_beztet.mechanics.responses.directions import Direction, unit_vector
from dolfinx_beztet.mechanics.responses.kind import (
    Aggregation,
    Kind,
    Setup,
    case_key,
    direction_key,
)
from dolfinx_beztet.statement.cases import Conditions

_FLOOR = 0.1  # of the load case's largest reaction, since a component may well vanish


@dataclass(frozen=True)
class ReactionKind(Kind):
    name = "reaction"
    label = (
        'the force of `support` on the part along `direction`; without a `name`, the first support is `"support[0]"`'
    )
    unit = "{force}"
    aggregation = Aggregation.ONE

    support: str | None = key("The name of the support.", otherwise="the only one", place=4)
    direction: Direction | None = direction_key()
    case: str | None = case_key()

    def check(self, setup: Setup) -> None:
        super().check(setup)
        unit_vector("direction", self.direction)
        if (conditions := setup.conditions) is not None and conditions.names:
            conditions.check_reaction(self._support(conditions), *conditions.pick(self.case))

    def _support(self, conditions: Conditions) -> str:
        names = list(dict.fromkeys(conditions.support_names))
        if self.support is None and len(names) != 1:
            raise InputError(f"reaction needs `support`: one of {', '.join(map(repr, names))}.")
        return names[0] if self.support is None else self.support

    def build(self, structure: Structure) -> Response:
        (case,) = structure.pick(self.case)
        force = structure.reaction_force(
            self._support(structure.conditions), unit_vector("direction", self.direction), case.name
        )

        def floor() -> float:
            return _FLOOR * max(float(np.linalg.norm(each.force)) for each in structure.reactions(case.name))

        return Signed(force, floor)
