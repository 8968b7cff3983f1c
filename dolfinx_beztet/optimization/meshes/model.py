"""The problem's responses as functions of the design variables, on a mesh that follows them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, reduce

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.assessment.accuracy import Survey, free_matrices
from dolfinx_beztet.assessment.refinement import Analysis
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.quality import Quality, measure_quality
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.core.response import Place, Response, ShapeResponse
from dolfinx_beztet.linalg.settings import TOLERANCE
from dolfinx_beztet.mechanics.physics import Physics, Responses
from dolfinx_beztet.meshing.halving import with_halved_cells
from dolfinx_beztet.meshing.settings import MeshSettings
from dolfinx_beztet.optimization.meshes.stages import fine_mesh
from dolfinx_beztet.optimization.motion.distortion import Distortion
from dolfinx_beztet.optimization.motion.mapped import MappedCells
from dolfinx_beztet.optimization.motion.mesh_motion import Motion
from dolfinx_beztet.optimization.problem import Problem
from dolfinx_beztet.optimization.solids import best_solid


class Model:
    """One mesh with its motion and its physics. Every method is collective.

    `anchors` is the mesh's whole history: the design that was meshed, then each at which the motion's operator
    was assembled again. Given the same anchors and `settings`, any number of ranks arrives at the same mesh.
    `calibration` holds factors on responses, which make a coarse mesh agree with the fine one.
    `halvings` are the cells of a mapped mesh that were halved, round by round.
    `bezier` is a mesh of the first anchor, if there is one already.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        problem: Problem,
        anchors: Sequence[np.ndarray] = (),
        settings: MeshSettings | None = None,
        calibration: Mapping[str, float] | None = None,
        solver_tolerance: float = TOLERANCE,
        halvings: Sequence[Sequence[int]] = (),
        bezier: BezierMesh | None = None,
    ) -> None:
        self.comm, self.problem, self.calibration = comm, problem, dict(calibration or {})
        design = problem.design
        self.settings = settings = settings or fine_mesh(problem)
        self.variables = np.array(anchors[0] if len(anchors) else design.start, dtype=float)
        self.anchors = [self.variables]
        self._values: dict[str, float] = {}  # of the present design, as far as they were asked for
        if bezier is None:
            is_rough = calibration and not np.array_equal(self.variables, design.start)
            part = design.rough_fit(self.variables) if is_rough else best_solid(design, self.variables)
            bezier = reduce(with_halved_cells, halvings, settings.create(comm, part))
        self.bezier, self.halvings = bezier, list(halvings)
        bezier.solver_tolerance, bezier.is_coarse = solver_tolerance, settings.is_adaptive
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
            self._values = {}
            self._motion.move(variables)
            self.variables = np.array(variables, dtype=float)
        return self._mapped.quality() if self.settings.is_mapped else measure_quality(self.bezier)

    def settle(self) -> None:
        """Accept the present design: the samples of peaks are placed by it."""
        self.bezier.settle()
        self._values = {name: value for name, value in self._values.items() if not self.is_peak(name)}

    @property
    def unknowns(self) -> int:
        return self.bezier.unknowns

    @property
    def has_joints(self) -> bool:
        elasticity = self.responses.elasticity
        return elasticity is not None and any(map(elasticity.conditions.has_joints, elasticity.cases))

    def anchor(self) -> None:
        self._motion.anchor(self.variables)
        self.anchors.append(self.variables)

    def halved(self) -> "Model":
        """Of the initial design, on this mapped mesh with the cells halved that are distorted now."""
        cells = self._mapped.distorted()
        arguments = self.comm, self.problem, (), self.settings, self.calibration, self.solver_tolerance
        return Model(*arguments, [*self.halvings, cells], with_halved_cells(self.bezier, cells))

    @property
    def steering(self) -> list[Response]:
        return [self._followed[name] for name in self.problem.steering]

    @property
    def is_retired(self) -> bool:
        return not self._followed

    def retire(self) -> None:
        """Free the matrices before the next model assembles its own, or the run's peak memory would double."""
        self.responses, self._followed, self._values = Responses(), {}, {}
        self.stop_moving()

    def stop_moving(self) -> None:
        """Free the motion's matrices. The responses of the present design can still be read."""
        with suppress(AttributeError):
            del self._motion
        free_matrices(self.comm)

    def analysis(self, survey: Survey) -> Analysis:
        """Of the present design."""
        return Analysis(self.settings, self.bezier, self.responses, survey.read(self.bezier, self.responses))

    def is_peak(self, name: str) -> bool:
        return self._followed[name].is_peak

    def value(self, name: str) -> float:
        if name not in self._values:
            self._values[name] = self._followed[name].value()
        return self.calibration.get(name, 1.0) * self._values[name]

    def values(self) -> dict[str, float]:
        return {name: self.value(name) for name in self.responses}

    def places(self) -> dict[str, Place]:
        return {name: place for name, each in self._followed.items() if (place := each.locate())}

    def floor(self, name: str) -> float:
        return self._followed[name].floor()

    def smooth(self, name: str, exponent: float) -> float:
        if not self.is_peak(name):
            return self.value(name)
        return self.calibration.get(name, 1.0) * self._followed[name].smooth(exponent)

    def stretch(self, name: str, exponent: float) -> float:
        return self._followed[name].stretch(exponent)

    def gradient(self, name: str, exponent: float) -> np.ndarray:
        by_variables, by_points = np.zeros(len(self.variables)), []
        for factor, term in self._followed[name].terms(exponent):
            if isinstance(term, ShapeResponse):
                by_variables += factor * term.gradient(exponent)
            else:
                by_points.append(factor * term.gradient(exponent))
        if by_points:
            by_variables += self._motion.transpose(np.sum(by_points, axis=0))
        return self.calibration.get(name, 1.0) * by_variables

    @cached_property
    def _mapped(self) -> MappedCells:
        return MappedCells(self.bezier)

    @cached_property
    def _distortion(self) -> Distortion:
        return Distortion(self.bezier)

    def distortion(self) -> float:
        """The worst, less 1, as an optimiser may limit it. Mapped cells are refined instead."""
        return 0.0 if self.settings.is_mapped else self._distortion.value()

    def distortion_gradient(self) -> np.ndarray:
        """By the variables, of a smooth substitute for the worst distortion that is scaled to meet it."""
        if self.settings.is_mapped:
            return np.zeros(len(self.variables))
        return self._distortion.stretch(0) * self._motion.transpose(self._distortion.gradient(0))

    def strain_gradient(self) -> np.ndarray:
        """By the variables, of the strain in the worst cells."""
        return self._motion.transpose(self._distortion.strain_gradient())
