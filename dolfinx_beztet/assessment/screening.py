"""The lowest buckling factor of all load cases, which every result gets. Every function is collective.

Factors are sought up to 100. On a large mesh the search ends at 10, which decides the verdict as well and takes a third
of the time. A low factor is sought again a degree higher, until it settles or the mesh grows too large. So is any
factor from cells that lock: those of degree 1, and flat ones of degree 2.

Fine cells at a singular place give way by themselves once the stress σ in them reaches the shear modulus G, in a crowd
of modes that are slow to skip. So there the search ends at the factor G / max |σ|, or is made without those cells.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from dolfinx import fem

from dolfinx_beztet.assessment.accuracy import Survey, can_raise_degree, free_matrices
from dolfinx_beztet.assessment.accuracy.cost import FLAT_CELLS, unknowns_at
from dolfinx_beztet.bezier.lattice import largest_cells
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import MeshError, ShapeError, SolverError
from dolfinx_beztet.core.notices import Notice, as_notices
from dolfinx_beztet.core.response import Place
from dolfinx_beztet.mechanics.elasticity import Elasticity
from dolfinx_beztet.mechanics.modes.buckling import Buckling
from dolfinx_beztet.mechanics.physics import Responses
from dolfinx_beztet.mechanics.terms.mirrors import longer_waves
from dolfinx_beztet.meshing.degrees import with_degree
from dolfinx_beztet.meshing.settings import MeshSettings

_ACCURACY = 5e-3  # of a mode, which leaves about its square in the factor
_HIGHEST_FACTOR = 100.0  # beyond it the factor worries nobody, and the modes of a stout part crowd and are slow to find
_CHEAP_DEGREE = 2  # at which a mesh of more than the most unknowns is screened first
_MANY_UNKNOWNS = 200_000  # of all load cases together
_MOST_UNKNOWNS = 550_000  # beyond, the modes would not fit beside the run's own solver
_NEAR = 10.0  # a mesh that does not lock overestimates the factor by less than this
_SETTLED = 0.05  # the change from one degree to the next at which a factor is taken


@dataclass(frozen=True)
class BucklingFactor:
    factor: float
    place: Place
    is_bound: bool  # the part does not buckle as a structure up to there
    error: float | None = None  # as a share, if it was estimated
    verified: float | None = None  # on a richer mesh

    @property
    def judged(self) -> float:
        """That of the best mesh."""
        return self.factor if self.verified is None else self.verified


@dataclass(frozen=True)
class Screening:
    """What one mesh tells. `modes` are the name, the factor and the shape of each load case that buckles."""

    lowest: BucklingFactor | None = None
    degree: int = 0  # of that mesh; 0 if it is still to be screened
    response: str | None = None  # the name of the response that is this factor, if there is one
    notices: tuple[Notice, ...] = ()
    modes: tuple[tuple[str, float, fem.Function], ...] = field(default=(), repr=False)


def named_screening(responses: Responses) -> Screening | None:
    """If one of the responses is the lowest factor of all load cases."""
    elasticity = responses.elasticity
    for name, response in responses.items():
        if elasticity is not None and isinstance(response, Buckling) and response.is_lowest_of(elasticity.cases):
            return replace(_read(response, elasticity), response=name)
    return None


@activity("Screening for buckling")
def screen(survey: Survey, elasticity: Elasticity, settings: MeshSettings, part: Part) -> Screening:
    """On a mesh of these settings, which fills `part` by now. A large one is left to `settle`."""
    bezier, most = elasticity.bezier, _HIGHEST_FACTOR
    if bezier.degree > _CHEAP_DEGREE and bezier.unknowns > _MOST_UNKNOWNS:
        return Screening()
    if settings.seeds and (giving_way := _giving_way(elasticity)) < most:
        if giving_way >= _least_ceiling(elasticity, part):
            return _screen(elasticity, part, giving_way)
        with suppress(MeshError):
            plain = _screen_on(survey, replace(settings, seeds=()).create(bezier.mesh.comm, part), most)
            if plain.lowest is not None and not _is_near(plain.lowest):
                return plain
            if plain.lowest is not None:  # the other load cases have had their search
                near = _screen(elasticity, part, _ceiling(plain), plain.lowest.place.case)
                return replace(near, notices=as_notices([*near.notices, *plain.notices]))
    return _screen(elasticity, part, most)


def _least_ceiling(elasticity: Elasticity, part: Part) -> float:
    """The factor up to which a verdict must know. Cells that lock, and a model that repeats, need a wider margin."""
    stiffnesses = (each.stiffness for name in elasticity.cases for each in elasticity.pick(name)[0].parts)
    repeats = any(longer_waves(each.mirrors) is not None for each in stiffnesses)
    return _HIGHEST_FACTOR if repeats or _locks(elasticity.bezier.degree, elasticity.bezier, part) else _NEAR


def _giving_way(elasticity: Elasticity) -> float:
    """G / max |σ|, rounded so that the last digits do not show in a bound."""
    cases = [case for name in elasticity.cases for case in elasticity.pick(name)]
    squares = (np.einsum("cnij,cnij->cn", *2 * [elasticity.stress_field(case).samples()]) for case in cases)
    highest = max(elasticity.bezier.mesh.comm.allgather(max(each.max(initial=0) for each in squares)))
    shear = next(iter(cases[0].parts)).stiffness.law.moduli.typical.shear
    return float(f"{shear / np.sqrt(highest):.2g}") if highest else np.inf


@activity("Screening for buckling")
def settle(first: Screening, survey: Survey, bezier: BezierMesh, part: Part) -> Screening:
    """Screen the mesh, which fills `part` by now, at higher degrees while the part may be near to buckling."""
    found = first
    try:
        if not found.degree:
            found = _screen_on(survey, with_degree(bezier, _CHEAP_DEGREE, part), _HIGHEST_FACTOR)
        while found.lowest is not None and _needs_more(found.lowest, found.degree, bezier, part):
            if found.degree >= bezier.degree and not _can_afford(bezier, found.degree):
                break
            poorer = found.lowest
            found = _screen_on(survey, with_degree(bezier, found.degree + 1, part), _ceiling(found))
            if found.lowest is not None and not found.lowest.is_bound:
                found = replace(found, lowest=_compared(poorer.judged, found.lowest))
    except (MeshError, ShapeError) as error:
        return replace(found, notices=(*found.notices, _failure(error)))
    return found


def _compared(poorer: float, richer: BucklingFactor) -> BucklingFactor:
    """A factor stands if the degree above bears it out. A richer mesh at least halves an error."""
    change = abs(poorer / richer.factor - 1)
    if change < _SETTLED:
        return replace(richer, factor=poorer, error=2 * change, verified=richer.factor)
    return replace(richer, error=min(change, 1.0))


def _needs_more(lowest: BucklingFactor, degree: int, bezier: BezierMesh, part: Part) -> bool:
    if lowest.verified is not None:
        return False
    return _locks(degree, bezier, part) or _is_near(lowest)


def _locks(degree: int, bezier: BezierMesh, part: Part) -> bool:
    return degree == 1 or (degree == 2 and largest_cells(bezier) > FLAT_CELLS * part.mean_wall)


def _is_near(lowest: BucklingFactor) -> bool:
    return lowest.factor < _NEAR and not lowest.is_bound


def _ceiling(earlier: Screening) -> float:
    """How far a better mesh must look."""
    return _HIGHEST_FACTOR if earlier.lowest is None else min(2 * earlier.lowest.factor + 2, _HIGHEST_FACTOR)


def _can_afford(bezier: BezierMesh, degree: int) -> bool:
    """The same cells at the degree above this one."""
    return can_raise_degree(int(unknowns_at(degree, bezier.unknowns, bezier.degree)), degree)


def _screen_on(survey: Survey, bezier: BezierMesh, most: float) -> Screening:
    elasticity = survey.responses_on(bezier).elasticity
    assert elasticity is not None
    found = replace(_screen(elasticity, bezier.part, most), modes=())
    del elasticity
    free_matrices(bezier.mesh.comm)
    return found


def rough_buckling(elasticity: Elasticity, cases: Sequence[str], most: float = _HIGHEST_FACTOR) -> Buckling:
    """The factor of these load cases, as cheaply as a verdict needs it."""
    loads = [elasticity.prestress(name) for name in cases]
    return Buckling(loads, None, accuracy=_ACCURACY, most=most)


def _screen(elasticity: Elasticity, part: Part, most: float, case: str | None = None) -> Screening:
    if elasticity.bezier.unknowns * len(elasticity.cases) > _MANY_UNKNOWNS:
        most = min(most, _least_ceiling(elasticity, part))
    names = [name for name in elasticity.cases if elasticity.conditions.has_one_stiffness(name)]
    text = '"{}" combines load cases with different supports, so it was not screened for buckling.'
    notices = [Notice("not-screened", text.format(name), "unproven") for name in elasticity.cases if name not in names]
    try:
        buckling = rough_buckling(elasticity, [case] if case else names, most)
        found = _read(buckling, elasticity)
        return replace(found, notices=as_notices([*notices, *buckling.warnings()]))
    except SolverError as error:
        return Screening(None, elasticity.bezier.degree, notices=(*notices, _failure(error)))


def _read(buckling: Buckling, elasticity: Elasticity) -> Screening:
    lowest = BucklingFactor(buckling.value(), buckling.locate(), buckling.is_bound())
    modes = tuple((case, factor, shape) for case, factor, is_bound, shape in buckling.modes() if not is_bound)
    return Screening(lowest, elasticity.bezier.degree, modes=modes)


def _failure(error: Exception) -> Notice:
    return Notice("not-screened", f"The result could not be screened for buckling. {error}", "unproven")
