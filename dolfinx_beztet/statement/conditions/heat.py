"""How the part is heated and cooled."""

from collections.abc import Sequence
from dataclasses import dataclass

from dolfinx_beztet.cad import Selector
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import REQUIRED, documented, key, store_numbers
from dolfinx_beztet.core.quantities.measures import (
    FILM,
    HEAT_FLUX,
    TEMPERATURE,
)
from dolfinx_beztet.statement.conditions.checks import require_finite, require_positive
from dolfinx_beztet.statement.conditions.condition import Condition, case_key, within_key
from dolfinx_beztet.statement.patches import Within


@documented
@dataclass(frozen=True)
class Heat(Condition):
    """A thermal condition on faces, of one of three kinds. Faces without a condition are insulated."""

    on: Selector = key("The faces or patches.", default=REQUIRED)
    temperature: float | None = key("The temperature of the faces.", TEMPERATURE, variant={"temperature": 20})
    flux: float | None = key(
        "The power per area that enters the part.", HEAT_FLUX, label="Heat flux", variant={"flux": 0}
    )
    film: float | None = key(
        "The power per area and kelvin that passes to the `ambient`.",
        FILM,
        above=0,
        variant={"film": "10 W/(m^2*K)", "ambient": 20},
    )
    ambient: float | None = key("The temperature beyond the film.", TEMPERATURE, phrase="to an ambient of {}")
    case: str | Sequence[str] | None = case_key("The load cases that it strains.", otherwise="all")
    within: Within = within_key()

    def __post_init__(self) -> None:
        store_numbers(self)
        given = [name for name in ("temperature", "flux", "film", "ambient") if getattr(self, name) is not None]
        if given not in (["temperature"], ["flux"], ["film", "ambient"]):
            raise InputError(
                "A heat condition has a temperature, or a flux, or a film and its ambient; this one has "
                f"{' and '.join(given) or 'none'}. Give each its own table."
            )
        require_finite(self, *given)
        if self.film is not None:
            require_positive("film", self.film)
        self._take_patches()
        self._check_cases()

    @property
    def binds_nodes(self) -> bool:
        return self.temperature is not None
