"""What supports, loads, masses and heat conditions share: a place, and load cases."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from dolfinx_beztet.cad import Part, Selection, Selector, select
from dolfinx_beztet.cad.selection.selectors import with_fillets
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.keys import key
from dolfinx_beztet.statement.conditions.checks import require_printable
from dolfinx_beztet.statement.patches import Patch, Within, split_patches

case_key = partial(key, label="Load case", hint="optional name")
within_key = partial(
    key,
    "A ball or a box that cuts a patch out of the faces, such as `{ at = [0, 0, 0], radius = 6 }`.",
    default=(),
    hint="{ at = [0, 0, 0], radius = 6 }",
)


class Condition:
    """What acts `on` faces or edges, or on the patch of those faces that lies `within` a ball or a box.

    `on` may also hold patches, as `{"on": ..., "within": ...}`. Once made, `on` is a plain selector of all the faces.
    Its `diameter` takes holes and bosses, and fillets only with `"fillets": True`.
    """

    on: Selector | None
    within: Within

    def _take_patches(self) -> None:
        if self.on is None and self.within:
            raise InputError("`within` cuts a patch out of faces. Add `on` to name them, or remove it.")
        if self.on is not None:
            place = split_patches(with_fillets(self.on, False), self.within)
            for key, value in zip(("on", "within"), place, strict=True):
                object.__setattr__(self, key, value)

    def selection(self, part: Part) -> Selection:
        """Its faces or edges, also where it takes only patches of them; none if it acts on the whole part."""
        return Selection() if self.on is None else select(part, self.on)

    @property
    def patches(self) -> Sequence[Patch]:
        return cast(Sequence[Patch], self.within)

    @property
    def binds_nodes(self) -> bool:
        """Whether it prescribes the solution at its nodes, rather than adding an integral."""
        return False

    @property
    def cases(self) -> tuple[str, ...] | None:
        """The load cases in which it acts; None for all."""
        case = getattr(self, "case", None)
        return None if case is None else (case,) if isinstance(case, str) else tuple(case)

    def acts_in(self, case: str | None) -> bool:
        """In that load case; or for None, whatever the case."""
        return self.cases is None or case in self.cases

    def _check_cases(self) -> None:
        if self.cases is not None and (not self.cases or len(set(self.cases)) < len(self.cases)):
            raise InputError(f"case = {list(self.cases)} must name at least one load case, and none twice.")
        for name in self.cases or ():
            require_printable("case", name)
