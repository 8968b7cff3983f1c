"""A sum of load cases."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import REQUIRED, documented, key
from dolfinx_beztet.core.plain import store_plainly
from dolfinx_beztet.statement.conditions.checks import require_name


@documented
@dataclass(frozen=True)
class Combination:
    """A further load case: a sum of others."""

    name: str = key("The name of the new load case.", default=REQUIRED, place=1)
    factors: Mapping[str, float] = key(
        "The factor on each load case in the sum, as in `{ dead = 1.35, live = 1.5 }`.",
        default=REQUIRED,
        has_free_names=True,
        hint="{ dead = 1.35, live = 1.5 }",
        place=2,
    )

    def __post_init__(self) -> None:
        store_plainly(self)
        require_name(self.name)
        values = list(self.factors.values())
        if not (np.isfinite(values).all() and np.any(values)):
            raise InputError("factors needs finite numbers, not all zero, such as { dead = 1.35, live = 1.5 }.")
