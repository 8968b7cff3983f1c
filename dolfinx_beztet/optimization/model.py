"""The problem's responses as functions of the design variables, on a mesh that follows them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.assessment.accuracy import Survey, free_matrices
from dolfinx_beztet.assessment.accuracy.corner_cells import CornerCells, corner_cells
from dolfinx_beztet.assessment.corners import with_fresh_seeds, with_further_seeds
from dolfinx_beztet.assessment.refinement import Analysis
from dolfinx_beztet.bezier.quality import Quality, measure_quality
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.errors import InputError, MeshError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.core.response import Place, Response, ShapeResponse
from dolfinx_beztet.design import Design
from dolfinx_beztet.linalg.settings import TOLERANCE
from dolfinx_beztet.mechanics.peaks.stress import stresses_in
from dolfinx_beztet.mechanics.physics import Physics, Responses
from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.motion.distortion import Distortion
from dolfinx_beztet.optimization.motion.mesh_motion import Motion
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.stages import fine_mesh

_HOT = 0.8  # the share of a peak above which a place may soon be the peak
_CORNER_DOUBT = 0.1  # that a new mesh of the loop may leave to rough cells
_MOST_CORNER_MESHES = 2


def best_solid(design: Design, variables: np.ndarray, warn: Callable[[str], None] = lambda text: None) -> Part:
    """The solid of a design that the loop has accepted. Only its rough fit is known to be valid."""
    if np.array_equal(variables, design.start):
        return design.part
    try:
        return design.reshape(variables)
    except ShapeError as error:
        text = f"The solid's faces are fitted only as roughly as those of the iterations. With a closer fit: {error}"
        warn(Notice("rough-fit", text))
        return design.rough_fit(variables)


class Model:
    """One mesh with its motion and its physics. Every method is collective.

    `anchors` is the mesh's whole history: the design that was meshed, then each at which the motion's operator
    was assembled again. Given the same anchors and `settings`, any number of ranks arrives at the same mesh.
    `calibration` holds factors on responses, which make a coarse mesh agree with the fine one.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        problem: Problem,
        anchors: Sequence[np.ndarray] = (),
        settings: MeshSettings | None = None,
        calibration: Mapping[str, float] | None = None,
        solver_tolerance: float = TOLERANCE,
    ) -> None:
        self.comm, self.problem, self.calibration = comm, problem, dict(calibration or {})
        design = problem.design
        self.settings = settings = settings or fine_mesh(problem)
        self.variables = np.array(anchors[0] if len(anchors) else design.start, dtype=float)
        self.anchors = [self.variables]
        is_rough = calibration and not np.array_equal(self.variables, design.start)
        part = design.rough_fit(self.variables) if is_rough else best_solid(design, self.variables)
        self.bezier = settings.create(comm, part)
        self.bezier.solver_tolerance = solver_tolerance
        physics = Physics.of(problem.physics)
        conditions = physics.conditions.keyed.values()
        self._motion = Motion(
            self.bezier, design, self.variables, settings.motion, settings.motion_poisson, conditions, physics.backend
        )
        for variables in anchors[1:]:
            self.move(variables)
            self.anchor()
        self.responses = physics(self.bezier)
        self._motion.use(physics.completed_by(self.responses).backend)  # a script's shows only now
        for name, response in self.responses.items():
            if not isinstance(response, Response):
                raise InputError(f'"{name}" is no response but a {type(response).__name__}. Wrap a form in Functional.')
        self._followed = {name: each.following(lambda: self.variables) for name, each in self.responses.items()}
        for name in problem.steering:
            if name not in self.responses:
                raise InputError(f'The physics has no response "{name}". It has {", ".join(self.responses)}.')
        for name in self.calibration:
            self._followed[name].steady()

    @property
    def solver_tolerance(self) -> float:
        """That of the mesh."""
        return self.bezier.solver_tolerance

    @solver_tolerance.setter
    def solver_tolerance(self, tolerance: float) -> None:
        self.bezier.solver_tolerance = tolerance

    def move(self, variables: np.ndarray) -> Quality:
        if not np.array_equal(variables, self.variables):
            self._motion.move(variables)
            self.variables = np.array(variables, dtype=float)
        return measure_quality(self.bezier)

    def settle(self) -> None:
        """Accept the present design: the samples of peaks are placed by it."""
        self.bezier.settle()

    @property
    def unknowns(self) -> int:
        return self.bezier.unknowns

    def anchor(self) -> None:
        self._motion.anchor(self.variables)
        self.anchors.append(self.variables)

    def remeshed(self, settings: MeshSettings | None = None) -> "Model":
        """A model of the present design on a fresh mesh, like this one or else with these settings.

        If there is one, this model is retired.
        """
        calibration, settings = (None, settings) if settings else (self.calibration, self.settings)
        is_open = self.problem.strategy.follows_peaks and self.problem.mesh.size is None
        if self._followed and measure_quality(self.bezier).jacobian > 0:
            settings = replace(settings, focus=self._hot_spots()) if is_open else settings
            settings = settings if calibration else with_fresh_seeds(settings, self._corner_cells())
        fresh = Model(self.comm, self.problem, [self.variables], settings, calibration, self.solver_tolerance)
        self.retire()
        return fresh.resolved()

    def resolved(self, doubt: float = _CORNER_DOUBT, most: int = _MOST_CORNER_MESHES) -> "Model":
        """This fresh model, or one with fine cells at the singular places where a steering stress may peak.

        `doubt` is the share of a peak that may be left to rough cells, and `most` the number of meshes to try.
        """
        model = self
        for _ in range(0 if self.calibration else most):
            if (settings := with_further_seeds(model.settings, model._corner_cells(), doubt)) is None:
                break
            try:
                finer = Model(self.comm, self.problem, [self.variables], settings, None, self.solver_tolerance)
            except MeshError:  # the doubt stays in the estimate of the error
                break
            model.retire()
            model = finer
        return model

    def _corner_cells(self) -> list[CornerCells]:
        return [corner_cells(self._followed[name]) for name in self.problem.steering]

    def has_steering_stress(self) -> bool:
        return any(stresses_in(self._followed[name]) for name in self.problem.steering)

    def has_rough_peak(self) -> bool:
        """Whether a steering stress peaks in a cell that is too large for its distance from a singular place."""
        return any(each.is_rough for each in self._corner_cells())

    def has_corner_peak(self) -> bool:
        """Whether a steering stress is high beside a singular place."""
        return any(each.afresh for each in self._corner_cells())

    def _hot_spots(self) -> list[list[float]]:
        """Where the steering peaks are decided, on a grid so coarse that the last digits do not reach the mesher."""
        points = np.vstack([self._followed[name].hot_spots(_HOT) for name in self.problem.steering])
        grain = self.problem.design.part.diagonal / 128
        return (grain * np.unique(np.rint(points / grain + 0.0731), axis=0)).tolist()

    def retire(self) -> None:
        """Free the matrices before the next model assembles its own, or the run's peak memory would double."""
        self.responses, self._followed = Responses(), {}
        vars(self).pop("_motion", None)
        free_matrices(self.comm)

    def analysis(self, survey: Survey) -> Analysis:
        """Of the present design."""
        return Analysis(self.settings, self.bezier, self.responses, survey.read(self.bezier, self.responses))

    def is_peak(self, name: str) -> bool:
        return self._followed[name].is_peak

    def value(self, name: str) -> float:
        return self.calibration.get(name, 1.0) * self._followed[name].value()

    def values(self) -> dict[str, float]:
        return {name: self.value(name) for name in self.responses}

    def places(self) -> dict[str, Place]:
        return {name: place for name, each in self._followed.items() if (place := each.locate())}

    def floor(self, name: str) -> float:
        return self._followed[name].floor()

    def smooth(self, name: str, sharpness: float) -> float:
        return self.calibration.get(name, 1.0) * self._followed[name].smooth(sharpness)

    def stretch(self, name: str, sharpness: float) -> float:
        return self._followed[name].stretch(sharpness)

    def gradient(self, name: str, sharpness: float) -> np.ndarray:
        by_variables, by_points = np.zeros(len(self.variables)), []
        for factor, term in self._followed[name].terms(sharpness):
            if isinstance(term, ShapeResponse):
                by_variables += factor * term.gradient(sharpness)
            else:
                by_points.append(factor * term.gradient(sharpness))
        if by_points:
            by_variables += self._motion.transpose(np.sum(by_points, axis=0))
        return self.calibration.get(name, 1.0) * by_variables

    @cached_property
    def distortion(self) -> Distortion:
        return Distortion(self.bezier)

    def distortion_gradient(self) -> np.ndarray:
        """By the variables, of a smooth substitute for the worst distortion that is scaled to meet it."""
        return self.distortion.stretch(0) * self._motion.transpose(self.distortion.gradient(0))

    def strain_gradient(self) -> np.ndarray:
        """By the variables, of the strain in the worst cells."""
        return self._motion.transpose(self.distortion.strain_gradient())
