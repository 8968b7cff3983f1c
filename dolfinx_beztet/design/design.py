"""What every kind of design offers: variables with bounds, the motion of the surface, obstacles, and the solid."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.rebuild.bodies import with_bodies
from dolfinx_beztet.cad.rebuild.motion import SurfaceMotion
from dolfinx_beztet.cad.rebuild.profiles import with_sweeps
from dolfinx_beztet.cad.splines.sweeps import Sweep
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.design.nodes import MeshNodes, NodeMotion
from dolfinx_beztet.design.obstacles import Member, Obstacle, Obstacles, Surroundings
from dolfinx_beztet.design.obstacles.contacts import NO_CONTACTS, Contacts, with_pairs
from dolfinx_beztet.design.surface.points import SurfacePoints
from dolfinx_beztet.design.surface.triangulation import Triangulation
from dolfinx_beztet.design.surface.validity import CollisionError
from dolfinx_beztet.design.topology.plan import Plan
from dolfinx_beztet.statement.designs.named import NamedVariable

_WIDEST_GAP = 0.01  # of the diagonal: OpenCASCADE calls a solid valid whatever its tolerance
_PROBED_FACES = 12  # in a signature


class Displacements(Protocol):
    """The displacements (k, 3) of some points of space, as a linear map of a step of the variables."""

    def __call__(self, step: np.ndarray) -> np.ndarray: ...

    def transpose(self, forces: np.ndarray) -> np.ndarray: ...


class Warp(Protocol):
    """A smooth map of space that carries the whole part, its inside included."""

    def at(self, points: np.ndarray) -> Displacements: ...

    def gradients(self, step: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The map's derivatives (k, 3, 3)."""

    def origins(self, step: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The points (k, 3) that the map takes to these."""


class BoundaryDesign(Protocol):
    """Variables that move only the boundary of `part`, so that the inside of a mesh has to be solved for."""

    part: Part
    start: np.ndarray

    def node_motion(self, nodes: MeshNodes, step: np.ndarray) -> NodeMotion:
        """For a mesh of the solid after this step."""


class Design(ABC):
    """Variables `s` between `lower` and `upper` that move the surfaces of `faces`. At `start` the shape is `part`'s.

    Nothing here is collective. With `x = s - start`:

    - `x @ metric @ x` is the squared size of a step, of which 1 is as much as the design can do. The variables of a
      design that `is_smooth` mean nothing one by one, and must be stepped in that metric.
    - `x @ roughness_penalty @ x` is a slight penalty that keeps the faces fair, for an objective that varies by 1.
    - `spacings` is the distance, on each face that has one, over which the displacement varies.
    - The part's inside follows the faces of `surface_design`, whose variables come first, and then the `warp`.
    - `sweeps` gives, by face, the turn or the extrusion along which the change does not vary.
    - `named` are the variables that mean something by themselves: dimensions.
    - With a `topology`, a run first replaces the part, and goes on with a design of the new one.
    - `floors` give further obstacles near a design, which are measured by `x`.
    """

    named: Sequence[NamedVariable] = ()
    topology: Plan | None = None
    floors: Sequence[Callable[[ArrayLike], Obstacle]] = ()
    is_smooth = False
    warp: Warp | None = None
    sweeps: Mapping[int, Sweep] = {}
    as_released: Callable[[int], "Design"]  # makes what the same items gave under an earlier format of checkpoint

    def __init__(
        self,
        motion: SurfaceMotion,
        faces: Collection[int],
        bounds: np.ndarray,
        spacings: dict[int, float],
        surroundings: Surroundings,
        warnings: Sequence[Notice],
    ) -> None:
        self.motion, self.part, self.faces = motion, motion.part, tuple(sorted(faces))
        self.lower, self.start, self.upper = bounds
        self.spacings, self._surroundings = spacings, surroundings
        self._warnings = warnings
        self._passed: bytes | None = None
        self._latest: tuple[tuple[bytes, bool], Part] | None = None

    def __repr__(self) -> str:
        return f"<Design: {len(self.start)} variables on faces {list(self.faces)}>"

    @property
    def sources(self) -> list[Path]:
        """The files that its part and its space were read from."""
        return [*filter(None, [self.part.source]), *self._surroundings.sources]

    @property
    @abstractmethod
    def metric(self) -> sparse.csr_array: ...

    @property
    @abstractmethod
    def roughness_penalty(self) -> sparse.csr_array: ...

    @property
    @abstractmethod
    def surface_design(self) -> BoundaryDesign | None: ...

    def check(self, s: ArrayLike) -> None:
        """Raise a ShapeError, naming the faces, if one folds or runs into another or through the part."""
        step = self.step(s)
        if step.tobytes() != self._passed:  # a trial is checked before its analysis, and again for its solid
            self._check(step)
            self._passed = step.tobytes()

    @abstractmethod
    def _check(self, step: np.ndarray) -> None: ...

    @abstractmethod
    def own_obstacles(self, step: np.ndarray) -> list[Member]:
        """What keeps the part sound near this step, each with the map from a step to what it is measured by."""

    @abstractmethod
    def explain_bounds(self, s: ArrayLike) -> list[Notice]:
        """Which faces have variables on their bounds, and which keys would free them."""

    @abstractmethod
    def _solid(self, step: np.ndarray, is_rough: bool) -> Part: ...

    @property
    def warnings(self) -> list[Notice]:
        """Where the design is not what its items would lead one to expect."""
        return [*self._warnings, *self.triangulation.warnings]

    @property
    def turning_faces(self) -> tuple[int, ...]:
        """The faces whose normals may change."""
        return self.faces

    def reflections(self) -> dict[int, sparse.csr_array]:
        """For each mirror plane that the design has and does not yet keep to, the map from a step to its image."""
        return {}

    def changes(self, face: int, uv: np.ndarray, points: np.ndarray, s: np.ndarray) -> np.ndarray:
        """How far (k,) the `points` at `uv` of a design face of the solid for `s` have come; negative if inward."""
        moved = (self.motion.on_face(face, uv) @ self.motion.controls(self.step(s))).reshape(-1, 3)
        return np.copysign(np.linalg.norm(moved, axis=1), (moved * self.part.face(face).normals(uv)).sum(axis=1))

    def displacement(self, face: int, uv: ArrayLike) -> sparse.csr_array:
        """The matrix (3k, n) that takes `s - start` to the flattened displacements of a face's parameters (k, 2).

        For dimensions and functions, whose motion need not be linear, it is the derivative at the start.
        """
        if face not in self.faces:
            raise InputError(f"Face {face} does not move: the design faces are {list(self.faces)}.")
        return self.motion.on_face(face, np.asarray(uv, dtype=float).reshape(-1, 2)) @ self.motion.modes

    def step(self, s: ArrayLike) -> np.ndarray:
        """`s - start`."""
        values = np.asarray(s, dtype=float)
        if values.shape != self.start.shape or not np.isfinite(values).all():
            raise InputError(f"This design takes {len(self.start)} finite values.")
        return values - self.start

    def obstacles(self, s: ArrayLike, contacts: np.ndarray = NO_CONTACTS) -> Obstacles:
        """Folds, contacts and the space as constraints, which hold near the valid design `s`."""
        step = self.step(s)
        crossings = self._surroundings.crossings(self._points, self.motion.controls(step)) if self._around else []
        met = [Contacts(self.triangulation, self.motion.controls(step), contacts)] if len(contacts) else []
        around = following(self.motion, step, [*self._around, *crossings, *met])
        return Obstacles(self.start, [*self.own_obstacles(step), *around]).joined([make(s) for make in self.floors])

    def contacts_after(self, error: CollisionError, s: ArrayLike, contacts: np.ndarray) -> np.ndarray:
        """For `obstacles`: the `contacts`, and those that a step from the valid design `s` has run into."""
        if error.triangulation is not self.triangulation:  # but that of a design within this one
            return contacts
        nodes = self.triangulation.moved(self.motion.controls(self.step(s)))
        return with_pairs(contacts, error.pairs, self.triangulation, nodes)

    def reshape(self, s: ArrayLike) -> Part:
        """The valid solid for these variables, or a ShapeError. Numbers stay, and design faces keep their (u, v)."""
        return self._valid_solid(s, is_rough=False)

    def rough_fit(self, s: ArrayLike) -> Part:
        """As `reshape`, but if that is slow, with wider gaps and fewer knots: for the iterations on the way."""
        return self.reshape(s)

    def other_fits(self, s: ArrayLike) -> Iterator[Part]:
        """Further valid solids for these variables, where `reshape` gives only one of many close fits."""
        return iter(())

    def export(self, s: ArrayLike, solid: Part) -> Part:
        """The `solid` of these variables, with its turned and extruded faces stored as such. Their (u, v) change.

        A face that cannot be stays a spline, and the new part's `warnings` say so.
        """
        step = self.step(s)
        if not (self.sweeps and step.any()):
            return solid
        try:
            return with_bodies(with_sweeps(solid, self.sweeps, self.motion, step), self.part)
        except ShapeError as error:
            if not self.part.bonds:
                raise
            solid.warnings.append(
                Notice("exported-as-splines", f"Turned and extruded faces are exported as splines. {error}")
            )
            return solid

    @activity("Fitting the solid")
    def _valid_solid(self, s: ArrayLike, is_rough: bool) -> Part:
        step = self.step(s)
        key = step.tobytes(), is_rough
        if self._latest is None or self._latest[0] != key:  # a remesh asks for the same again
            self.check(s)
            self._latest = key, self._validated(self._solid(step, is_rough))
        return self._latest[1]

    def _validated(self, part: Part) -> Part:
        if part.tolerance > max(_WIDEST_GAP * self.part.diagonal, 2 * self.part.tolerance):
            raise ShapeError(f"The fitted faces miss their edges by {part.tolerance:.2g} {part.unit}.")
        part.initial = self.part.initial
        with_bodies(part, self.part).validate()
        return part

    @cached_property
    def signature(self) -> list[float]:
        """Numbers that change with the count, order or meaning of the variables: where one rough step leads."""
        step = (self.upper - self.lower) * np.cos(2.4 * np.arange(len(self.start)) + 0.5)
        points = SurfacePoints(
            self.motion, self.faces[:: 1 + len(self.faces) // _PROBED_FACES], self.part.diagonal / 10
        )
        shifts = (points.shifts @ (self.motion.modes @ step)).reshape(-1, 3) / self.part.diagonal
        return [len(self.start), len(self.faces), *shifts.mean(axis=0).tolist(), *shifts.std(axis=0).tolist()]

    @cached_property
    def triangulation(self) -> Triangulation:
        """Triangles on all faces that follow the variables."""
        return Triangulation(self.motion)

    @cached_property
    def _points(self) -> SurfacePoints:
        """Close enough together that a face cannot bulge far between them."""
        finest = min([self.part.diagonal / 15, *self.spacings.values()])
        area = sum(self.part.face(face).area for face in self.faces)
        return SurfacePoints(self.motion, self.faces, max(finest / 8, np.sqrt(area / 30_000)))

    @cached_property
    def _around(self) -> Sequence[Obstacle]:
        return self._surroundings.obstacles(self._points) if self._surroundings else []


def following(motion: SurfaceMotion, step: np.ndarray, obstacles: Sequence[Obstacle]) -> list[Member]:
    """Obstacles that are measured by a motion's control points, with the tangent to those at this step."""
    rates = motion.rates(step)
    offset = motion.controls(step) - rates @ step
    return [(obstacle, rates, offset) for obstacle in obstacles]
