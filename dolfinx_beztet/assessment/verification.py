"""A second analysis of the final solid, which can prove the first one wrong. Everything is collective."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dolfinx_beztet.assessment.accuracy import (
    Estimate,
    Reading,
    Survey,
    can_raise_degree,
    compare,
    estimate_errors,
    finer_sizes,
    memory_needed,
    read_back,
)
from dolfinx_beztet.assessment.corners import deciding, with_fresh_seeds
from dolfinx_beztet.assessment.limits import FEASIBILITY, Limit
from dolfinx_beztet.assessment.observation import Observation
from dolfinx_beztet.assessment.refinement import resolve_corners, solve, unknowns_of
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.errors import BeztetError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.mechanics.peaks.corner_distance import CornerDistance
from dolfinx_beztet.meshing.settings import MeshSettings

_MEMORY = 3e9  # bytes: with the run's own mesh beside it, that still fits a laptop
_MOST_MEMORY = 6e9  # with all the fine cells at singular places
# Of the size, where the degree cannot rise: always somewhat finer, and never much over twice the unknowns.
_SIZE_FACTORS = (0.75, 0.95)
_PEAK_FACTOR = 0.5  # of the size at a peak stress


@dataclass(frozen=True)
class Verification:
    """What the exported solid gives on a fresh and finer mesh. Every rank holds the same."""

    settings: MeshSettings  # of that mesh
    estimate: Estimate  # of the errors of the run's own values
    notices: tuple[Notice, ...]
    readings: Mapping[str, Reading] = field(default_factory=dict)  # none, if that analysis failed
    corner_distance: CornerDistance | None = None

    def broken(self, limits: Iterable[Limit], tolerance: float) -> list[Limit]:
        """The limits that the finer mesh breaks. A limit's margin counts as a part of the tolerance."""
        return [
            limit
            for limit in limits
            if (found := self.readings.get(limit.response)) is not None
            and limit.excess(found.value) > max(_allowance(found, tolerance) - limit.margin, FEASIBILITY)
        ]


def verify(survey: Survey, seen: Observation, part: Part, names: Collection[str]) -> Verification:
    """Analyse `part`, the solid that the observed mesh fills, as read back from STEP. `names` decide the verdict."""
    comm, notices = seen.bezier.mesh.comm, []
    finer = _finer(seen, part, names)
    try:
        part = read_back(part)
    except BeztetError as error:
        text = f"The solid was verified as it is in memory, since its STEP file gives another. {error}"
        notices.append(Notice("export-differs", text, "unproven"))
    try:
        on_solid = replace(survey, solid=part)
        analysis = resolve_corners(on_solid, solve(on_solid, finer, finer.create(comm, part)), names, _MOST_MEMORY)
        finer, bezier, readings, distance = (
            analysis.settings,
            analysis.bezier,
            analysis.readings,
            analysis.corner_distance,
        )
        analysis.release()
        estimate = compare(seen.readings, readings)
        if finer.degree == seen.bezier.degree:  # two such meshes share much of their error
            estimate = estimate.at_least(estimate_errors(on_solid, finer, bezier, readings))
        return Verification(finer, estimate, tuple(notices), readings, distance)
    except BeztetError as error:
        text = f"The final solid could not be analysed afresh, so its values are not verified. {error}"
        notices.append(Notice("not-verified", text, "unproven"))
    try:
        estimate = estimate_errors(survey, seen.settings, seen.bezier, seen.readings, part)
    except BeztetError as error:
        estimate = Estimate(failure=str(error))
    return Verification(seen.settings, estimate, tuple(notices))


def _allowance(reading: Reading, tolerance: float) -> float:
    """A peak scatters from mesh to mesh. Any other response should hold far more tightly."""
    return tolerance if reading.is_peak or reading.unbounded else tolerance / 10


def _finer(seen: Observation, part: Part, names: Collection[str]) -> MeshSettings:
    """A degree higher; or on a large mesh, smaller cells as far as memory goes, and much smaller ones at the peaks."""
    own = seen.settings
    readings = [seen.readings[name] for name in deciding(seen.readings, names)]
    settings = with_fresh_seeds(own, (each.corners for each in readings))
    unknowns = unknowns_of(settings, own, seen.bezier) if settings != own else seen.bezier.unknowns
    if can_raise_degree(unknowns, settings.degree, _MEMORY):
        return replace(settings, degree=settings.degree + 1)
    room = _MEMORY / memory_needed(unknowns, settings.degree)
    finer = settings.scaled(round(float(np.clip(room ** (-1 / 3), *_SIZE_FACTORS)), 2), part)
    spots = [reading.spots for reading in seen.readings.values() if reading.spots is not None]
    at_peaks = [size for found in spots for size in finer_sizes(part, found, _PEAK_FACTOR)]
    return replace(finer, local=(*finer.local, *at_peaks))
