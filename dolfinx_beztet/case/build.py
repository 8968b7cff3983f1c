"""From a case file to the objects of the Python API, refusing all that can be refused before any meshing."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from dolfinx_beztet import mma
from dolfinx_beztet.cad import Part, Selector, read_part, select, select_region, whole_features
from dolfinx_beztet.case.conditions import ConditionsReader
from dolfinx_beztet.case.designs import DESIGN_TABLES, design_of_case
from dolfinx_beztet.case.fingerprint import FREE_KEYS, FREE_KEYS_AT_RELEASE, fingerprint
from dolfinx_beztet.case.measures import quantity_slots
from dolfinx_beztet.case.memory import check_memory
from dolfinx_beztet.case.mistakes import unheld_frequency_warnings
from dolfinx_beztet.case.physics import physics_of_case
from dolfinx_beztet.case.responses import Requests
from dolfinx_beztet.case.schema import TABLES
from dolfinx_beztet.case.setup_notices import setup_notices
from dolfinx_beztet.case.text import map_files, read_tables
from dolfinx_beztet.case.validation import Faults, part_of, validate
from dolfinx_beztet.core.errors import ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.design import Design
from dolfinx_beztet.mechanics.physics import Physics
from dolfinx_beztet.mechanics.responses import Setup
from dolfinx_beztet.mechanics.terms.sites import patch_sizes
from dolfinx_beztet.meshing.settings import NODES_FOR_STRESS
from dolfinx_beztet.meshing.sizing.field import LocalSize
from dolfinx_beztet.optimization import Constraint, MeshSettings, OptimizerSettings, Problem
from dolfinx_beztet.optimization.stored.migrations import (
    LAST_FORMAT_TO_MIGRATE,
    LAST_FORMAT_WITH_OTHER_UNITS,
    restore_numbers,
    restoring_keys,
)
from dolfinx_beztet.statement.conditions import Condition, Material
from dolfinx_beztet.statement.probe import Probe

type Purpose = Literal["analyze", "check", "optimize"]
_BLAMED = ("design", "variable", "dimension", "topology")  # a fault of the whole design goes under the first given


@dataclass(frozen=True)
class Case:
    name: str
    source: Path  # the CAD file
    part: Part
    mesh: MeshSettings
    physics: Physics
    probes: Sequence[Probe]
    design: Design | None
    problem: Problem | None  # if the case has design faces and an objective
    warnings: Sequence[str]
    fingerprint: str  # of all that a resumed run must share with its checkpoint
    released_fingerprint: str  # as release 0.1 wrote it, with `optimizer.tolerance`
    physics_for: Callable[[Design], Physics] = field(repr=False, compare=False)  # for `as_released`
    constraints: Sequence[Constraint] = ()  # also where there is no problem, for an analysis to judge
    text: str = ""  # of the file, with its overrides, for the record
    inputs: Sequence[Path] = ()  # every file that it names, and the case file itself
    reread: Callable[[int], "Case"] | None = field(default=None, repr=False, compare=False)  # for `as_stored`

    @property
    def material(self) -> Material:
        assert self.physics.material is not None
        return self.physics.material

    def as_stored(self, stored_format: int) -> "Case":
        """With the meaning and the fingerprints that it had for a run which began under that format of checkpoint."""
        if self.reread is None or stored_format > LAST_FORMAT_TO_MIGRATE:
            return self
        return replace(self.reread(stored_format), text=self.text)

    def as_released(self, stored_format: int) -> "Case":
        """With the design that a checkpoint of that format speaks of."""
        assert self.design is not None and self.problem is not None
        design = self.design.as_released(stored_format)
        physics = self.physics_for(design)
        return replace(
            self, physics=physics, design=design, problem=replace(self.problem, design=design, physics=physics)
        )


def read_case(
    path: Path, overrides: Sequence[str], purpose: Purpose, machines: int = 1, stored_format: int | None = None
) -> Case:
    """Raises one InputError that lists every fault.

    An analysis leaves the design tables unread. `stored_format` is that of the checkpoint under which a run that is
    to be resumed began: the case then means what it meant to that run.
    """
    return case_of(path, read_tables(path, overrides), purpose, machines, stored_format=stored_format)


def case_of(
    path: Path,
    tables: dict[str, Any],
    purpose: Purpose,
    machines: int = 1,
    read: Callable[..., Part] = read_part,
    stored_format: int | None = None,
) -> Case:
    """As `read_case`, from tables that need not be saved yet. `read` may keep the parts that it has read."""
    is_migrated = stored_format is not None and stored_format <= LAST_FORMAT_TO_MIGRATE
    case = _Reader(path, tables, read, stored_format if is_migrated else None).read(purpose, machines)
    if is_migrated:
        return case
    return replace(case, reread=lambda stored: case_of(path, tables, purpose, machines, lambda *_: case.part, stored))


def _files_of(tables: dict[str, Any]) -> list[Path]:
    files: list[Path] = []

    def note(key: str, name: str) -> str:
        files.append(Path(name))
        return name

    map_files(tables, [], note)
    return files


class _Reader:
    """Each step builds what it can from the tables that are sound, and notes what is wrong with the others."""

    def __init__(self, path: Path, tables: dict[str, Any], read: Callable[..., Part], old_format: int | None) -> None:
        self._path, self._raw = path, tables
        self._faults = Faults(str(path))
        self._part = part = part_of(tables, self._faults, read)
        if old_format is not None and old_format <= LAST_FORMAT_WITH_OTHER_UNITS:
            tables = deepcopy(tables)
            restore_numbers(quantity_slots(tables, part), part)
        self._tables = self._stated = validate(tables, self._faults, part)
        if old_format is not None:
            self._tables = {
                name: {
                    key: each.model_copy(update=restoring_keys(name, each, part, old_format))
                    for key, each in entries.items()
                }
                for name, entries in self._stated.items()
            }
        self._warnings: list[str] = []
        self._read = ConditionsReader(self._tables, self._faults, self._part, self._widened)
        self._material, self._conditions = self._read.material, self._read.conditions
        setup = Setup(self._part, self._read.makeup, self._conditions)
        self._requests = Requests(self._tables, self._faults, setup, self._widened)

    def _single(self, name: str) -> Any:
        """A table that may be left out."""
        return self._tables[name].get(name) or TABLES[name].model()

    def _each(self, name: str) -> list[Any]:
        built = []
        for key, table in self._tables[name].items():
            on = getattr(table, "on", None)
            if self._part is not None and on is not None and (name, on) != ("design", "rest"):
                with self._faults.under(f"{key}.on"):
                    select(self._part, on)
                    if name == "keep":
                        table = table.model_copy(update={"on": self._widened(f"{key}.on", on)})
            with self._faults.under(key):
                built.append(TABLES[name].owner(**table.given()))
        return built

    def _widened(self, key: str, selector: Selector) -> Selector:
        """With the whole of each hole or boss that CAD has split, and a warning that says so."""
        if self._part is None:
            return selector
        whole, sentences = whole_features(self._part, selector)
        self._warnings += [Notice("split-hole", f"{key}: {sentence}") for sentence in sentences]
        return whole

    def read(self, purpose: Purpose, machines: int) -> Case:
        faults, requests, constraints = self._faults, self._requests, self._requests.constraints
        self._check_physics()
        mesh = self._mesh(machines)
        optimizer = self._optimizer()
        design = None if purpose == "analyze" else self._design(is_needed=purpose == "optimize")
        if design is not None and not faults.touch("mesh"):
            with faults.under("design.spacing"):
                check_memory(
                    design.part, mesh.resolving(design), machines, "raise the spacing, which the mesh must resolve"
                )
        if purpose == "optimize" and "objective" not in self._raw:
            faults.add("objective", 'The table is missing. Add [objective] with, say, minimize = "compliance".')
        flaws = self._flaws(is_fatal=purpose == "optimize")
        faults.raise_any()
        assert self._part is not None and self._material is not None and self._conditions is not None
        geometry = self._tables["geometry"]["geometry"]
        options = self._single("solver").given() | {"corner_distance": geometry.corner_distance}
        physics_for = partial(physics_of_case, self._material, self._conditions, options, requests)
        physics = physics_for(design or self._part)
        problem = None
        if design and requests.has_objective:
            problem = Problem(design, physics, requests.minimize, requests.maximize, constraints, mesh, optimizer)
        warnings = flaws + self._warnings + self._read.warnings
        lowered = requests.lowered if design else ()
        warnings += setup_notices(self._part, self._material, self._conditions, design, lowered)
        if any(item.kind == "frequency" and "case" not in item.keys for item in requests.named.values()):
            warnings += unheld_frequency_warnings(self._conditions)
        return Case(
            self._path.stem,
            Path(geometry.file),
            self._part,
            mesh,
            physics,
            self._read.probes,
            design,
            problem,
            warnings,
            fingerprint(self._stated, FREE_KEYS),
            fingerprint(self._stated, FREE_KEYS_AT_RELEASE),
            physics_for,
            constraints,
            inputs=[self._path, *_files_of(self._raw)],
        )

    def _flaws(self, is_fatal: bool) -> list[str]:
        """A solid that is not valid can often be analysed, but no valid one can be made of it."""
        try:
            if self._part is not None:
                self._part.validate()
        except ShapeError as error:
            message = f"{error} Repair it in the CAD system, or export it with a finer tolerance."
            if is_fatal:
                self._faults.add("geometry.file", message)
            return [Notice("invalid-solid", message)]
        return []

    def _check_physics(self) -> None:
        self._read.check_heating()
        is_static = (self._conditions and self._conditions.names) or self._tables["probe"] or self._requests.need_loads
        if is_static or not (self._requests.stand_alone or self._faults.touch("objective", "constraint")):
            self._read.check_statics()

    def _mesh(self, machines: int) -> MeshSettings:
        table = self._single("mesh")
        mesh = MeshSettings()
        defaults: dict[str, Any] = {"nodes_per_spacing": NODES_FOR_STRESS} if self._requests.need_curvature else {}
        for index, local in enumerate(table.local):
            with self._faults.under(f"mesh.local[{index}].on"):
                if self._part is not None:
                    select_region(self._part, local.on)
        with self._faults.under("mesh"):
            sizes = [LocalSize(item.on, item.size) for item in table.local]
            if self._part is not None:
                sizes += patch_sizes(self._part, self._sound_conditions())
            mesh = MeshSettings(**defaults | table.given("local"), local=sizes)
        if self._part is not None and not self._faults.touch("mesh"):
            with self._faults.under("mesh.size"):
                check_memory(self._part, mesh, machines, "raise mesh.size and any local size")
        if mesh.motion == "paper" and self._material is not None and isinstance(self._material.poisson, int | float):
            return replace(mesh, motion_poisson=self._material.poisson)
        return mesh

    def _optimizer(self) -> OptimizerSettings:
        table = self._single("optimizer")
        with self._faults.under("optimizer"):
            settings = mma.Settings(**table.mma.given()) if table.mma else mma.Settings()
            return OptimizerSettings(**table.given("mma"), mma=settings)
        return OptimizerSettings()

    def _design(self, is_needed: bool) -> Design | None:
        items = [item for name in DESIGN_TABLES for item in self._each(name)]
        part = self._part
        if not (items or is_needed) or part is None or self._faults.touch(*DESIGN_TABLES):
            return None
        with self._faults.under(next((name for name in _BLAMED if name in self._raw), "design")):
            return design_of_case(part, items, self._sound_conditions(), is_needed)
        return None

    def _sound_conditions(self) -> list[Condition]:
        return [] if self._conditions is None or self._faults.touch("mass") else list(self._conditions.keyed.values())
