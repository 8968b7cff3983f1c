"""A mass that the part carries."""

from dataclasses import dataclass

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.keys import REQUIRED, documented, key, store_numbers
from dolfinx_beztet.core.quantities.measures import (
    MASS,
)
from dolfinx_beztet.statement.conditions.checks import require_positive
from dolfinx_beztet.statement.conditions.condition import Condition, within_key
from dolfinx_beztet.statement.patches import Within


@documented
@dataclass(frozen=True)
class AttachedMass(Condition):
    """A mass without stiffness. It vibrates, weighs and spins with the part."""

    on: Selector = key("The faces, edges or patches that carry it.", default=REQUIRED)
    mass: float = key("The total, spread evenly.", MASS, default=REQUIRED, above=0, place=1)
    within: Within = within_key()

    def __post_init__(self) -> None:
        store_numbers(self)
        require_positive("mass", self.mass)
        self._take_patches()
