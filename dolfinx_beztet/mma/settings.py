"""The parameters of the method."""

from dataclasses import dataclass

from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import documented, key


@documented
@dataclass(frozen=True)
class Settings:
    """Distances are shares of each variable's range. The defaults need no tuning.

    Plain MMA with parameters θ, γ0, γl and γu is
    `Settings(theta=θ, asymptote_initial=γ0, asymptote_shrink=γl, asymptote_grow=γu, move=1, conservative=False)`.
    """

    asymptote_initial: float = key("The distance to the asymptotes in the first two iterations.", default=0.5, above=0)
    asymptote_shrink: float = key("Plain MMA: its factor for a variable that turns back.", default=0.7, above=0)
    asymptote_grow: float = key("Plain MMA: its factor for a variable that keeps its direction.", default=1.2, above=0)
    asymptote_least: float = key("Plain MMA: the least that it shrinks to.", default=0.01, above=0)
    theta: float = key("The share of that distance that a step leaves.", default=0.1, above=0)
    move: float = key("The longest step, as a share of each variable's range.", default=0.125, above=0)
    conservative: bool = key(
        "Learn curvature from earlier iterations, and refuse trials that gain nothing.", default=True
    )
    c: float = 1000.0  # a violation y of a constraint costs c y + d y² / 2
    d: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "conservative" and not 0 < value < float("inf"):
                raise InputError(f"The MMA setting {name} must be positive and finite, not {value}.")
        if not 0 < self.theta < 1:
            raise InputError(f"The MMA setting theta must lie between 0 and 1, not {self.theta}.")


DEFAULTS = Settings()
