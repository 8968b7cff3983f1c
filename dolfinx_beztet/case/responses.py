"""The responses that a case names in its objective and its constraints."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from dolfinx_beztet.cad import Part, Selector
from dolfinx_beztet.case.schema import RESPONSE_KEYS, Entry
from dolfinx_beztet.case.validation import Faults
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.core.keys import keys_of
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.design import Design
from dolfinx_beztet.mechanics.responses import KINDS, Request, Setup, ShapeKind
from dolfinx_beztet.optimization import Constraint


class Requests:
    """Reads the objective and the constraints, and notes their faults. `widen` completes a split hole in a selector."""

    def __init__(
        self,
        tables: Mapping[str, Mapping[str, Any]],
        faults: Faults,
        setup: Setup,
        widen: Callable[[str, Selector], Selector],
    ) -> None:
        self._setup, self._widen = setup, widen
        self.named: dict[str, Request] = {}
        self.minimize: str | None = None
        self.maximize: str | None = None
        self.constraints: list[Constraint] = []
        for key, table in tables["objective"].items():
            with faults.under(key):
                self._read_objective(key, table)
        for key, table in tables["constraint"].items():
            with faults.under(key):
                name = self._read(key, table.response, table, table.min is None)
                self.constraints.append(Constraint(name, table.max, table.min))
        for limit in self.constraints:
            request = self.named[limit.response]
            if KINDS[request.kind].is_sided() and limit.max is not None and limit.min is not None:
                self.named[limit.response] = replace(request, keys=request.keys | {"lowered": True, "raised": True})
        self.own = list(self.named)
        self.kinds = {request.kind for request in self.named.values()}  # that the case names itself
        for kind in ["volume", *(["compliance", "stress"] if setup.conditions and setup.conditions.names else [])]:
            self._name(Request(kind), "overall")

    @property
    def has_objective(self) -> bool:
        return bool(self.minimize or self.maximize)

    @property
    def need_loads(self) -> bool:
        return any(request.spec.is_static for request in self.named.values())

    @property
    def stand_alone(self) -> bool:
        """Whether there is something to find out with no load at all. A volume or a mass alone is taken for a slip."""
        return bool(self.kinds - {"volume", "mass"}) and not self.need_loads

    @property
    def need_curvature(self) -> bool:
        """Whether a stress steers, which follows the curvature of the faces."""
        return any(KINDS[kind].follows_curvature for kind in self.kinds)

    @property
    def lowered(self) -> set[str]:
        """The kinds that are minimised or have an upper limit."""
        names = [self.minimize, *(limit.response for limit in self.constraints if limit.max is not None)]
        return {self.named[name].kind for name in names if name}

    def _read_objective(self, key: str, table: Any) -> None:
        if (table.minimize is None) == (table.maximize is None):
            raise InputError("Give either minimize or maximize.")
        if table.minimize:
            self.minimize = self._read(key, table.minimize, table, is_lowered=True)
        else:
            self.maximize = self._read(key, table.maximize, table, is_lowered=False)

    def _read(self, where: str, kind: str, table: Entry, is_lowered: bool) -> str:
        keys = {key: value for key, value in table.given().items() if key in RESPONSE_KEYS}
        known = keys_of(KINDS[kind])
        for key in sorted(keys.keys() - known):
            raise InputError(f"{kind} takes {', '.join(known) or 'no keys'}, and not {key}. Remove it.")
        if "exclude" in keys:
            keys["exclude"] = self._widen(f"{where}.exclude", keys["exclude"])
        request = Request(kind, keys | ({"lowered": True} if is_lowered and KINDS[kind].is_sided() else {}))
        request.spec.check(self._setup)
        return self._name(request)

    def _name(self, request: Request, clash: str = "") -> str:
        """Enter a request under its kind, or if another has that name, under the kind and a suffix."""
        for name, known in self.named.items():
            if known == request:
                return name
        name = request.kind
        if name in self.named:
            name += f"_{clash or 1 + sum(known.kind == request.kind for known in self.named.values())}"
        self.named[name] = request
        return name


def shape_measures(requests: Mapping[str, Request], shape: Design | Part) -> dict[str, Response]:
    """The responses that are measured on the CAD faces, each tried once."""
    measures: dict[str, Response] = {}
    for name, request in requests.items():
        if isinstance(spec := request.spec, ShapeKind):
            measures[name] = spec.measure(shape)
            try:
                measures[name].value()
            except ShapeError as error:
                raise InputError(str(error)) from error
    return measures
