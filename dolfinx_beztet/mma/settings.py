"""The parameters of the method."""

from dataclasses import dataclass

from dolfinx_beztet.core.errors import InputError


@dataclass(frozen=True)
class Settings:
    """Distances are shares of each variable's range. The defaults need no tuning.

    Plain MMA with parameters θ, γ0, γl and γu is
    `Settings(theta=θ, asymptote_initial=γ0, asymptote_shrink=γl, asymptote_grow=γu, move=1, conservative=False)`.
    """

    asymptote_initial: float = 0.5  # the distance to the asymptotes in the first two iterations
    asymptote_shrink: float = 0.7  # plain MMA: its factor for a variable that turns back
    asymptote_grow: float = 1.2  # plain MMA: its factor for a variable that keeps its direction
    asymptote_least: float = 0.01  # plain MMA: the least that it shrinks to
    theta: float = 0.1  # the share of that distance that a step leaves
    move: float = 0.125  # the longest step
    conservative: bool = True  # learn curvature from earlier iterations, and refuse trials that gain nothing
    c: float = 1000.0  # a violation y of a constraint costs c y + d y² / 2
    d: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "conservative" and not 0 < value < float("inf"):
                raise InputError(f"The MMA setting {name} must be positive and finite, not {value}.")
        if not 0 < self.theta < 1:
            raise InputError(f"The MMA setting theta must lie between 0 and 1, not {self.theta}.")


DEFAULTS = Settings()
