"""The problem's responses as functions of the design variables, on a mesh that follows them."""

import gc
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.design import Thickness
from dolfinx_beztet.errors import InputError
from dolfinx_beztet.mesh import LocalSize, Quality, default_size, measure_quality
from dolfinx_beztet.optimization.problem import MeshSettings, Problem
from dolfinx_beztet.physics import Motion, Response


class Model:
    """One mesh with its motion and its physics. Every method is collective.

    `anchors` is the mesh's whole history: the design that was meshed, then each at which the motion's operator
    was assembled again. Given the same anchors, any number of ranks arrives at the same mesh.
    """

    def __init__(self, comm: MPI.Comm, problem: Problem, anchors: Sequence[np.ndarray] = ()) -> None:
        self.comm, self.problem = comm, problem
        design, settings = problem.design, problem.mesh
        self.variables = np.array(anchors[0] if len(anchors) else design.start, dtype=float)
        self.anchors = [self.variables]
        part = design.part if np.array_equal(self.variables, design.start) else design.reshape(self.variables)
        self.bezier = _resolving_the_net(problem).create(comm, part)
        self._motion = Motion(self.bezier, design, self.variables, settings.motion, settings.motion_poisson)
        for variables in anchors[1:]:
            self.move(variables)
            self.anchor()
        self.responses = problem.physics(self.bezier)
        for name in problem.steering:
            if name not in self.responses:
                raise InputError(f'The physics has no response "{name}". It has {", ".join(self.responses)}.')

    def move(self, variables: np.ndarray) -> Quality:
        if not np.array_equal(variables, self.variables):
            self._motion.move(variables)
            self.variables = np.array(variables, dtype=float)
        return measure_quality(self.bezier)

    def anchor(self) -> None:
        self._motion.anchor(self.variables)
        self.anchors.append(self.variables)

    def remeshed(self) -> "Model":
        """A model of the present design on a fresh mesh."""
        # Forms and their Functions refer to each other, so meshes before this one wait for the collector.
        gc.collect()
        PETSc.garbage_cleanup(self.comm)
        return Model(self.comm, self.problem, [self.variables])

    def is_peak(self, name: str) -> bool:
        response = self.responses[name]
        return isinstance(response, Thickness) or response.is_peak

    def value(self, name: str) -> float:
        response = self.responses[name]
        return response.value(self.variables) if isinstance(response, Thickness) else response.value()

    def values(self) -> dict[str, float]:
        return {name: self.value(name) for name in self.responses}

    def smooth(self, name: str, sharpness: float) -> float:
        response = self.responses[name]
        if isinstance(response, Thickness):
            return response.measure(self.variables, sharpness)[1]
        return response.smooth(sharpness)

    def gradient(self, name: str, sharpness: float) -> np.ndarray:
        response = self.responses[name]
        if isinstance(response, Thickness):
            return response.measure(self.variables, sharpness)[2]
        return self._motion.transpose(response.gradient(sharpness))

    def warnings(self) -> list[str]:
        steering = (self.responses[name] for name in self.problem.steering)
        return [warning for response in steering if isinstance(response, Response) for warning in response.warnings()]


def _resolving_the_net(problem: Problem) -> MeshSettings:
    """The optimiser would exploit any wave of a control net that is too short for the mesh to feel."""
    design, settings = problem.design, problem.mesh
    size = settings.size or default_size(design.part)
    per_spacing = settings.degree / settings.nodes_per_spacing * 2**settings.refinements
    needed = {face: per_spacing * spacing for face, spacing in design.spacings.items()}
    finer = [LocalSize({"faces": [face]}, local) for face, local in needed.items() if local < size]
    return replace(settings, local=(*settings.local, *finer))
