"""The linear map from design variables to the faces of a part."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.reshape import Motion, Reshaper, Topology
from dolfinx_beztet.design.faces import face_modes
from dolfinx_beztet.design.items import FaceDesign, Variable
from dolfinx_beztet.design.modes import Modes, combine
from dolfinx_beztet.design.skin import Skin
from dolfinx_beztet.design.validity import Test, create_tests
from dolfinx_beztet.design.variables import variable_modes
from dolfinx_beztet.errors import InputError, ShapeError

_WIDEST_GAP = 1e-5  # of the diagonal


class Design:
    """Variables `s` between `lower` and `upper` that move the surfaces of `faces`. At `start` the shape is `part`'s.

    `spacings` is the distance between control points on each face of a `FaceDesign`. With
    `x = s - start`, `x @ roughness @ x` is the area's mean of the displacement's squared second derivative, with
    lengths along the faces counted in control spacings: a squared length. Nothing here is collective.
    """

    def __init__(self, topology: Topology, modes: Modes) -> None:
        self.part, self.faces = topology.part, tuple(sorted(modes.nets.spaces))
        self.start, self.lower, self.upper = modes.start, modes.lower, modes.upper
        self.roughness, self.spacings = modes.roughness, modes.spacings
        reach = np.maximum(self.upper - self.start, self.start - self.lower)
        self.motion = Motion(topology, modes.nets, modes.matrix, reach)

    def __repr__(self) -> str:
        return f"<Design: {len(self.start)} variables on faces {list(self.faces)}>"

    def displacement(self, face: int, uv: ArrayLike) -> sparse.csr_array:
        """The matrix (3k, n) that takes `s - start` to the flattened displacements of a face's parameters (k, 2)."""
        if face not in self.faces:
            raise InputError(f"Face {face} does not move: the design faces are {list(self.faces)}.")
        return self.motion.on_face(face, np.asarray(uv, dtype=float).reshape(-1, 2)) @ self.motion.modes

    def step(self, s: ArrayLike) -> np.ndarray:
        """`s - start`."""
        values = np.asarray(s, dtype=float)
        if values.shape != self.start.shape or not np.isfinite(values).all():
            raise InputError(f"This design takes {len(self.start)} finite values.")
        return values - self.start

    def check(self, s: ArrayLike) -> None:
        """Raise a ShapeError, naming the faces, if one folds or runs into another or through the part."""
        controls = self.motion.modes @ self.step(s)
        nodes = self.skin.moved(controls)
        for test in self._tests:
            test(controls, nodes)

    def reshape(self, s: ArrayLike) -> Part:
        """The valid solid for these variables, or a ShapeError. Numbers stay, and design faces keep their (u, v)."""
        self.check(s)
        part = self._reshaper(self.step(s))
        part.initial = self.part.initial
        if part.tolerance > 3 * self.part.tolerance + _WIDEST_GAP * self.part.diagonal:
            raise ShapeError(f"Faces {list(self.faces)} would leave a gap of {part.tolerance:.2g} at their edges.")
        part.validate()
        return part

    @cached_property
    def skin(self) -> Skin:
        """Triangles on all faces that follow the variables."""
        return Skin(self.motion)

    @cached_property
    def _tests(self) -> list[Test]:
        return create_tests(self.skin)

    @cached_property
    def _reshaper(self) -> Reshaper:
        return Reshaper(self.motion)


def create_design(
    part: Part, items: Sequence[FaceDesign | Variable], *, keep: Collection[int] = (), mirrors: Collection[int] = ()
) -> Design:
    """The variables of these items: first those of the `FaceDesign`s, then the `Variable`s in their order.

    The faces `keep` change their surface only if an item names them. `mirrors` are flat faces that are planes of
    symmetry of a larger part: a design face that starts square to one stays square to it.
    """
    tables = [item for item in items if isinstance(item, FaceDesign)]
    variables = [item for item in items if isinstance(item, Variable)]
    if not items or len(tables) + len(variables) != len(items):
        raise InputError("A design needs a list of at least one FaceDesign or Variable, and of nothing else.")
    if curved := [face for face in mirrors if part.face(face).plane is None]:
        raise InputError(f"Faces {curved} are not flat, so they cannot be planes of symmetry.")
    topology = Topology(part)
    if not variables:
        return Design(topology, face_modes(topology, tables, mirrors, frozenset()))
    by_points = Design(topology, modes := variable_modes(topology, variables, keep, mirrors))
    if not tables:
        return by_points
    others = face_modes(topology, tables, mirrors, frozenset(by_points.faces))
    if both := sorted(others.nets.spaces.keys() & (by_points.motion.faces | by_points.motion.trimmed_faces)):
        raise InputError(f"Faces {both} are changed by a design and by a variable. Use one of the two.")
    return Design(topology, combine([others, modes]))
