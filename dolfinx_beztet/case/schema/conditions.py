"""The tables of the material, and of how the part is held, loaded, heated and probed."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, SerializeAsAny, Tag

from dolfinx_beztet.case.schema.table import KEEP_TYPED, Positive, Table, Vector

# The value's own form chooses, so that a fault has one message.
type OneOrThree[One] = Annotated[
    Annotated[One, Tag("float")] | Annotated[Vector, Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "float"),
]


class MaterialTable(Table):
    young: OneOrThree[Positive] | None = None
    poisson: OneOrThree[Annotated[float, Field(gt=-1, lt=0.5)]] | None = None
    density: Positive | None = None
    yield_: OneOrThree[Positive] | None = Field(None, alias="yield")
    ultimate: Positive | None = None
    endurance: Positive | None = None
    expansion: OneOrThree[float] | None = None
    conductivity: Positive | None = None
    reference_temperature: Annotated[float | None, KEEP_TYPED] = None
    name: str | None = None
    modified: bool | None = None
    shear: Vector | None = None
    shear_yield: Vector | None = None
    axes: list[Vector] | None = None


class SupportTable(Table):
    on: Any = None
    fix: str | None = None
    displacement: Vector | None = None
    stiffness: Positive | None = None
    name: str | None = None
    case: str | list[str] | None = None
    within: Any = None
    symmetry: bool | None = None


class LoadTable(Table):
    on: Any = None
    force: Vector | None = None
    traction: Vector | None = None
    pressure: float | None = None
    body: Vector | None = None
    gravity: Vector | None = None
    moment: Vector | None = None
    bearing: Vector | None = None
    spin: Vector | None = None
    at: Vector | None = None
    case: str | list[str] | None = None
    temperature: Annotated[float | str | None, KEEP_TYPED, SerializeAsAny()] = None
    rigid: bool | None = None
    within: Any = None


class MassTable(Table):
    on: Any
    mass: Positive
    within: Any = None


class HeatTable(Table):
    on: Any
    temperature: Annotated[float | None, KEEP_TYPED] = None
    flux: float | None = None
    film: Positive | None = None
    ambient: Annotated[float | None, KEEP_TYPED] = None
    case: str | list[str] | None = None
    within: Any = None


class CombinationTable(Table):
    name: str
    factors: dict[str, float]


class ProbeTable(Table):
    at: Vector | None = None
    case: str | None = None
    on: Any = None


CONDITION_TABLES: dict[str, type[Table]] = {
    "support": SupportTable,
    "load": LoadTable,
    "mass": MassTable,
    "heat": HeatTable,
    "combination": CombinationTable,
    "probe": ProbeTable,
}
