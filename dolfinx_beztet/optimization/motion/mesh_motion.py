"""The map from design variables z to the mesh's weighted control points X, with its derivative's transpose.

X(z) = Φ(E(z), z), where E is the pseudo-elastic motion of `elastic` and Φ the design's map of space, interpolated at
the nodes. Either may be absent. The gradient of a response J is dJ/dz = (dX/dz)ᵀ dJ/dX.
"""

from collections.abc import Iterable

import numpy as np

from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.nodes import rational_maps
from dolfinx_beztet.core.parallel import together, total
from dolfinx_beztet.design import Design, Warp
from dolfinx_beztet.linalg.settings import Backend
from dolfinx_beztet.meshing.settings import MotionScheme
from dolfinx_beztet.optimization.motion.elastic import ElasticMotion
from dolfinx_beztet.statement.conditions import Condition


class Motion:
    """Carries a mesh that fits the design at `variables` along with the design. Every method is collective.

    The inside follows moving faces by a pseudo-elastic solve, and then the design's map of space, if it has either.
    It does not slip across the rims of the patches among the `conditions`.
    """

    def __init__(
        self,
        bezier: BezierMesh,
        design: Design,
        variables: np.ndarray,
        scheme: MotionScheme,
        poisson: float,
        conditions: Iterable[Condition] = (),
        backend: Backend = "native",
    ) -> None:
        self._bezier, self._start = bezier, design.start
        bezier.moving_faces = design.turning_faces
        self._points = bezier.weighted_points.x.array.reshape(-1, 3).copy()  # before the warp
        self._warped, self._elastic = None, None
        if design.warp is not None:
            self._warped = _WarpedNodes(bezier, design.warp, variables - design.start)
            self._points = self._warped.origins
        if (faces := design.surface_design) is not None:
            self._own = slice(len(faces.start))
            self._elastic = ElasticMotion(
                bezier, faces, self._points, variables[self._own], scheme, poisson, conditions, backend
            )

    def use(self, backend: Backend) -> None:
        """Solve with this backend from now on. The mesh must stand where it was last anchored."""
        if self._elastic is not None:
            self._elastic.use(backend)

    def anchor(self, variables: np.ndarray) -> None:
        """Assemble the operator on the mesh's present shape, which is that of `variables`, and move on from there."""
        if self._elastic is not None:
            self._elastic.anchor(self._points, variables[self._own])

    def move(self, variables: np.ndarray) -> None:
        if self._elastic is not None:
            self._points = self._elastic(variables[self._own])
        self._bezier.move(self._points if self._warped is None else self._warped(self._points, variables - self._start))

    def transpose(self, shape_gradient: np.ndarray) -> np.ndarray:
        """The gradient by the design variables, from that by the owned weighted control points."""
        by_points, gradient = np.zeros_like(self._points), np.zeros(len(self._start))
        by_points[: len(shape_gradient)] = shape_gradient
        if self._warped is not None:
            gradient += self._warped.by_step(by_points)
        if self._elastic is not None:
            by_points = by_points if self._warped is None else self._warped.by_points(by_points)
            gradient[self._own] += self._elastic.transpose(by_points)
        return total(self._bezier.mesh.comm, gradient)


class _WarpedNodes:
    """Takes every node of a mesh through a warp. `origins` are the weighted control points that `step` takes to it."""

    def __init__(self, bezier: BezierMesh, warp: Warp, step: np.ndarray) -> None:
        meshed = bezier.weighted_points.x.array.reshape(-1, 3)
        self._warp, self._step = warp, step
        self._to_places, self._to_points = rational_maps(bezier, np.ones(len(meshed), dtype=bool))
        with together(bezier.mesh.comm):
            self._places = warp.origins(step, self._to_places @ meshed)
        self.origins = self._points = self._to_points @ self._places
        self._displacements = warp.at(self._places)
        self._rounding = meshed - self.origins - self._to_points @ self._displacements(step)
        bezier.curved[:] = True

    def __call__(self, points: np.ndarray, step: np.ndarray) -> np.ndarray:
        if points is not self._points:
            self._points, self._places = points, self._to_places @ points
            self._displacements = self._warp.at(self._places)
        self._step = step
        return points + self._to_points @ self._displacements(step) + self._rounding

    def by_step(self, gradient: np.ndarray) -> np.ndarray:
        return self._displacements.transpose(self._to_points.T @ gradient)

    def by_points(self, gradient: np.ndarray) -> np.ndarray:
        forces = np.einsum("ki,kij->kj", self._to_points.T @ gradient, self._warp.gradients(self._step, self._places))
        return self._to_places.T @ forces
