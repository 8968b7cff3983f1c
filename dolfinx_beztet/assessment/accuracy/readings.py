"""All that is read off one mesh: responses and probes, with what their errors depend on."""

import gc
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.assessment.accuracy.corner_cells import CornerCells, corner_cells
from dolfinx_beztet.assessment.accuracy.hot_spots import Spots, spots_at, survey_peak
from dolfinx_beztet.assessment.accuracy.unbounded import bearing_line, depends_on_line_loads, loaded_line
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part, Selector
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.response import Place, Response
from dolfinx_beztet.design import LeastLength
from dolfinx_beztet.linalg.newton import free_dropped_systems
from dolfinx_beztet.mechanics.elasticity import Elasticity
from dolfinx_beztet.mechanics.modes.buckling import Buckling
from dolfinx_beztet.mechanics.peaks.stress import PeakStress
from dolfinx_beztet.mechanics.physics import Physics, PhysicsFunction, Responses
from dolfinx_beztet.statement.makeup import Makeup
from dolfinx_beztet.statement.probe import Probe

# A probe may lie where a field all but vanishes. Its error is then taken over this share of the field's largest value.
_PROBE_FLOOR = 0.1
_CORNER_NOISE = 0.015  # from mesh to mesh, of a stress at the corner distance at degree 3. Each degree halves it
_YIELD_READINGS = {"mises": "stress", "tsai-hill": "Tsai-Hill stress"}
_OUTLIER = 0.25  # of scatter, from which a peak may be that of one poor cell
_REACTION_FLOOR = 0.01  # of the nodal loads, which may balance by themselves and leave the supports nothing


@dataclass(frozen=True)
class Reading:
    """One value on one mesh. Every rank holds the same."""

    value: Any  # a number, or a probe's vector or tensor
    floor: float = 0.0  # the least size against which its error is taken
    spots: Spots | None = None  # for a stress: where it is decided
    scatter: float | None = None  # for a peak stress: how far the cells disagree on it, as a share
    averaged: float | None = None  # for a peak stress that one poor cell may give: that of the means at the nodes
    noise: float = 0.0  # the least error that it can have: two meshes may agree by chance
    unbounded: str = ""  # why it has no finite limit, if it has none
    is_bound: bool = False  # it is only a bound, whose distance from the true value no mesh tells
    is_report_only: bool = False  # its error is only reported: it refines no mesh and raises no warning
    is_peak: bool = False
    is_geometric: bool = False  # measured on the solid itself, so that no mesh changes it
    place: Place | None = None
    corners: CornerCells = field(default_factory=CornerCells)  # for a peak stress
    strength: float | None = None  # for the stress of a load case: the material's yield, or else its ultimate


def probe_names(index: int) -> dict[str, str]:
    """The names of a probe's two readings."""
    return {field: f"the {field} at probe[{index}]" for field in ("displacement", "stress")}


def case_reading(case: str, key: str) -> str:
    """The name of a load case's "stress", "max_displacement", "compliance" or "reactions" among the readings."""
    return f'the {key} of load case "{case}"'


def yield_readings(makeup: Makeup) -> list[str]:
    """For each body, the key of the reading of a load case that is compared with its yield."""
    return [
        _YIELD_READINGS[material.yield_measure] + f' in "{name}"' * makeup.is_divided
        for name, material in zip(makeup.names, makeup.materials, strict=True)
    ]


@dataclass(frozen=True)
class Survey:
    """What to read off any mesh of one solid. Every method is collective.

    A thickness is measured on `solid`, or else valued at `variables`. `probes` need an elasticity.
    """

    physics: PhysicsFunction
    variables: np.ndarray | None = None
    probes: Sequence[Probe] = ()
    solid: Part | None = None

    def responses_on(self, bezier: BezierMesh) -> Responses:
        return Physics.of(self.physics)(bezier)

    def followed(self, response: Response) -> Response:
        """With what is measured on the CAD faces taken at the surveyed shape."""
        variables = self.variables
        return response if variables is None else response.following(lambda: variables)

    @activity("Solving")
    def read(self, bezier: BezierMesh, responses: Responses) -> dict[str, Reading]:
        """Of responses that the physics has made on this mesh."""
        elasticity = responses.elasticity
        resting = "" if elasticity is None else bearing_line(elasticity)
        on_line = resting or ("" if elasticity is None else loaded_line(elasticity))
        readings = {name: self._read(bezier, response, on_line) for name, response in responses.items()}
        if elasticity is None:
            return readings
        for index, probe in enumerate(self.probes):
            readings |= _read_probe(elasticity, index, probe, resting)
        for case in elasticity.cases:
            for key, reading in self._read_case(elasticity, case, exclusion_of(responses, case), on_line).items():
                readings[case_reading(case, key)] = replace(reading, is_report_only=True)
        return readings

    def analyze(self, bezier: BezierMesh) -> dict[str, Reading]:
        """Solve on this mesh, read it, and free its matrices."""
        readings = self.read(bezier, self.responses_on(bezier))
        free_matrices(bezier.mesh.comm)
        return readings

    def _read_case(
        self, elasticity: Elasticity, case: str, exclude: Selector | None, on_line: str
    ) -> dict[str, Reading]:
        """What a review lists of each load case."""
        responses = {
            "stress": elasticity.stress(exclude=exclude, case=case),
            "max_displacement": elasticity.max_displacement(case=case),
            "compliance": elasticity.compliance(case),
        }
        judged = yield_readings(elasticity.makeup)
        responses = dict(zip(judged, elasticity.yield_stresses(case, exclude), strict=True)) | responses
        readings = {key: self._read(elasticity.bezier, response, on_line) for key, response in responses.items()}
        for key, material in zip(judged, elasticity.makeup.materials, strict=True):
            readings[key] = replace(readings[key], strength=material.yield_strength or material.ultimate)
        if bolts := elasticity.bolt_forces(case):
            readings["bolt tensions"] = Reading(np.array([bolt.tension for bolt in bolts]))
        arm = elasticity.bezier.part.diagonal
        reactions = np.ravel([[*each.force, *each.moment / arm] for each in elasticity.reactions(case)])
        return readings | {"reactions": Reading(reactions, _REACTION_FLOOR * elasticity.load_size(case))}

    def _read(self, bezier: BezierMesh, response: Response, on_line: str) -> Reading:
        if isinstance(response, LeastLength) and self.solid is not None:
            return Reading(response.on_solid(self.solid), is_geometric=True)
        response = self.followed(response)
        reading = Reading(response.value(), response.floor(), is_peak=response.is_peak, place=response.locate())
        reading = replace(reading, corners=corner_cells(response))
        if isinstance(response, PeakStress):
            cells = survey_peak(bezier, response)
            noise = _CORNER_NOISE / 2 ** (bezier.degree - 3) * reading.corners.is_beside
            averaged = response.averaged() if cells.scatter > _OUTLIER else None
            return replace(reading, spots=cells.spots, scatter=cells.scatter, noise=noise, averaged=averaged)
        if isinstance(response, Buckling):
            return replace(reading, is_bound=response.is_bound())
        return replace(reading, unbounded=on_line if depends_on_line_loads(response) else "")


def exclusion_of(responses: Responses, case: str) -> Selector | None:
    """The places that a load case's stress leaves out: those of the first peak stress that takes it in."""
    stresses = (each for each in responses.values() if type(each) is PeakStress)
    return next((each.exclude for each in stresses if case in [group.fields[0].case for group in each.groups]), None)


def free_matrices(comm: MPI.Comm) -> None:
    """Of responses that nothing refers to any more. Collective."""
    gc.collect()  # states and their Functions refer to each other
    free_dropped_systems(comm)
    PETSc.garbage_cleanup(comm)


def probe_fields(elasticity: Elasticity, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
    """The displacement and the stress at its point, or their means over its faces. Collective."""
    if probe.on is not None:
        return elasticity.mean(probe.on, probe.case)
    (displacement,), (stress,) = elasticity.probe(np.array([probe.at]), probe.case)
    return displacement, stress


def _read_probe(elasticity: Elasticity, index: int, probe: Probe, resting: str) -> dict[str, Reading]:
    bezier, names = elasticity.bezier, probe_names(index)
    try:
        displacement, stress = probe_fields(elasticity, probe)
    except InputError:  # the part has moved away from it
        return {}
    coefficients = elasticity.solution(probe.case).x.array.reshape(-1, 3) / bezier.weights.x.array[:, None]
    largest = bezier.mesh.comm.allreduce(float(np.abs(coefficients).max(initial=0)), MPI.MAX)
    # The largest stress may be singular, so the cells' upper decile stands in for it.
    in_cells = np.abs(elasticity.stress_samples(probe.case)).max(axis=(2, 3)).mean(axis=1)
    high = float(np.quantile(np.concatenate(bezier.mesh.comm.allgather(in_cells)), 0.9))
    spots = None if probe.at is None else spots_at(bezier, np.array(probe.at, dtype=float))
    return {
        names["displacement"]: Reading(displacement, _PROBE_FLOOR * largest, unbounded=resting),
        names["stress"]: Reading(stress, _PROBE_FLOOR * high, spots),
    }
