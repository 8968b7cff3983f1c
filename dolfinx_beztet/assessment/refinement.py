"""An analysis on a mesh that is refined until its errors are small enough."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.assessment.accuracy import (
    DEFAULT_BUDGET,
    Budget,
    Estimate,
    Reading,
    Survey,
    estimate_errors,
    finer_sizes,
    free_matrices,
)
from dolfinx_beztet.assessment.corners import deciding, with_further_seeds
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import MeshError, ShapeError, SolverError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.mechanics.peaks.corner_distance import CornerDistance
from dolfinx_beztet.mechanics.physics import Responses
from dolfinx_beztet.meshing.settings import MeshSettings, refusing_unmeshable
from dolfinx_beztet.meshing.sizing.field import default_size

_MOST_MESHES = 8  # enough for a hundredth of the first size at a peak
MOST_CORNER_MESHES = 4  # in a row: each gives fine cells to a dozen stretches
CORNER_DOUBT = 0.03  # that is left to rough cells, unless the accuracy asks for less
_HIGHEST_DEGREE = 4  # beyond it, smaller cells gain more for their cost
_SMALLER = 0.7  # about three times the unknowns
# Of the size at a peak in one step. Less gain would drown in the scatter between meshes.
_LOCAL_STEPS = (0.4, 0.7)


@dataclass
class Analysis:
    """A solved mesh, and what is known of its errors."""

    settings: MeshSettings
    bezier: BezierMesh
    responses: Responses
    readings: dict[str, Reading]
    estimate: Estimate = field(default_factory=Estimate)
    notices: list[Notice] = field(default_factory=list)

    @property
    def corner_distance(self) -> CornerDistance | None:
        elasticity = self.responses.elasticity
        return elasticity.corner_distance if elasticity is not None and elasticity.cases else None

    def release(self) -> None:
        """Free the matrices, before the next mesh assembles its own. Collective."""
        self.responses = Responses()
        free_matrices(self.bezier.mesh.comm)


@activity("Analysing")
def analyze(
    comm: MPI.Comm,
    part: Part,
    survey: Survey,
    settings: MeshSettings,
    budget: Budget = DEFAULT_BUDGET,
    names: Collection[str] = (),
    judges_all: bool = True,
) -> Analysis:
    """Analyse the part, and refine until the errors meet `settings.target`. Collective.

    Args:
        comm: The ranks that share the mesh.
        part: The solid.
        survey: What to read off each mesh.
        settings: Of the first mesh.
        budget: About the most that a refined mesh may take. A target that is missed is a notice.
        names: Stresses among these get fine cells at the singular places, even without a target.
        judges_all: Whether the target holds for every reading, or for `names` alone.
    """
    with refusing_unmeshable():
        bezier = settings.create(comm, part)
    analysis = solve(survey, settings, bezier)
    target = settings.target
    if target is not None and judges_all:
        names = [name for name, reading in analysis.readings.items() if not reading.is_report_only]
    for meshes in range(1, _MOST_MESHES + 1):
        analysis = resolve_corners(survey, analysis, names, budget, judges_all)
        _estimate(survey, analysis)
        missed = {name: error for name, error in analysis.estimate.above(target or 1).items() if name in names}
        if target is None or not missed:
            return analysis
        if all(analysis.readings[name].corners.doubt > target for name in missed):
            cause = "the cells at a singular place stay too large. Round it off, or give mesh.local a size there."
            return _short_of(target, analysis, missed, cause)
        finer = next((each for each in _steps(analysis, missed, target) if _fits(analysis, each, budget)), None)
        if finer is None:
            cause = f"a finer mesh would take {budget}"
            cure = "Set mesh.accuracy to use all there is." if settings.accuracy is None else "Use more machines."
            return _short_of(target, analysis, missed, f"{cause}. {cure}")
        if meshes == _MOST_MESHES:
            break
        try:
            bezier = finer.create(comm, part)
        except MeshError as error:
            return _short_of(target, analysis, missed, f"a finer mesh failed. {error}")
        analysis.release()
        with activity(f"A finer mesh, of {bezier.unknowns:,} unknowns"):
            analysis = solve(survey, finer, bezier)
    return _short_of(target or 1, analysis, missed, f"{_MOST_MESHES} meshes did not get there.")


def solve(survey: Survey, settings: MeshSettings, bezier: BezierMesh) -> Analysis:
    """Collective."""
    responses = survey.responses_on(bezier)
    return Analysis(settings, bezier, responses, survey.read(bezier, responses))


def resolve_corners(
    survey: Survey, analysis: Analysis, names: Collection[str], budget: Budget, judges_yield: bool = True
) -> Analysis:
    """With fine cells at the singular places where these stresses may peak, or one near yield. Collective.

    Whatever doubt is left, for lack of budget or of a mesh, stays in the readings and so in their errors.
    """
    doubt = min(analysis.settings.target or 1, CORNER_DOUBT)
    for _ in range(MOST_CORNER_MESHES):
        readings, bezier = analysis.readings, analysis.bezier
        wanted = [name for name in deciding(readings, names) if judges_yield or name in names]
        finer = with_further_seeds(analysis.settings, (readings[name].corners for name in wanted), doubt)
        if finer is None or not _fits(analysis, finer, budget):
            break
        try:
            bezier = finer.create(bezier.mesh.comm, bezier.part)
        except MeshError:
            break
        analysis.release()
        with activity(f"Finer cells at singular places, {bezier.unknowns:,} unknowns"):
            analysis = solve(survey, finer, bezier)
    return analysis


def unknowns_of(wanted: MeshSettings, known: MeshSettings, bezier: BezierMesh) -> int:
    """The mesh that there is corrects the forecast, which can be several times too low for thin walls."""
    return int(bezier.unknowns * wanted.estimate_unknowns(bezier.part) / known.estimate_unknowns(bezier.part))


def _estimate(survey: Survey, analysis: Analysis) -> None:
    try:
        analysis.estimate = estimate_errors(survey, analysis.settings, analysis.bezier, analysis.readings)
    except (MeshError, ShapeError, SolverError) as error:
        analysis.estimate = Estimate(failure=str(error))


def _steps(analysis: Analysis, missed: Mapping[str, float], target: float) -> Iterator[MeshSettings]:
    """Finer settings, the most useful first. A stress is a local matter only once all else is accurate."""
    settings, part = analysis.settings, analysis.bezier.part
    spots = {name: found for name in missed if (found := analysis.readings[name].spots) is not None}
    can_raise = settings.degree < _HIGHEST_DEGREE
    # Below degree 3, stresses converge so slowly that even local cells would grow too many.
    # Beside a singular place, smaller cells would only have rough ones around them again.
    is_at_corner = any(analysis.readings[name].corners.is_beside for name in missed)
    if can_raise and (len(spots) < len(missed) or settings.degree < 3 or is_at_corner):
        yield replace(settings, degree=settings.degree + 1)
    if len(spots) < len(missed):
        yield settings.scaled(_SMALLER, part)
    if spots:
        local = list(settings.local)
        for name, found in spots.items():
            # The error of a stress falls with the size to the power of the degree. Aim somewhat below the target.
            factor = (0.7 * target / missed[name]) ** (1 / settings.degree)
            local += finer_sizes(part, found, round(float(np.clip(factor, *_LOCAL_STEPS)), 1))
        if len(local) > len(settings.local):
            yield replace(settings, local=tuple(local))


def _fits(analysis: Analysis, finer: MeshSettings, budget: Budget) -> bool:
    part = analysis.bezier.part
    flatness = (finer.size or default_size(part)) / part.mean_wall
    return budget.admits(unknowns_of(finer, analysis.settings, analysis.bezier), finer.degree, flatness)


def _short_of(target: float, analysis: Analysis, missed: Mapping[str, float], cause: str) -> Analysis:
    listed = ", ".join(f"{name} ({error:.1%})" for name, error in missed.items())
    text = f"The accuracy of {100 * target:g}% is not met for {listed}: {cause}"
    analysis.notices.append(Notice("accuracy-missed", text))
    return analysis
