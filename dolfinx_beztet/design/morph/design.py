"""The morph as a design."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dolfinx_beztet.cad import Part
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.rebuild.warping import Warper
from dolfinx_beztet.cad.splines.sampling import FaceSampler
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.design.design import Design, following
from dolfinx_beztet.design.morph.fairness import fairness_obstacles
from dolfinx_beztet.design.morph.field import MorphField
from dolfinx_beztet.design.morph.metric import strain_metric
from dolfinx_beztet.design.morph.motion import MorphMotion, widened
from dolfinx_beztet.design.morph.ranges import range_obstacle
from dolfinx_beztet.design.morph.reflections import find_reflections
from dolfinx_beztet.design.morph.roles import Roles
from dolfinx_beztet.design.morph.setup import create_field, natural_scale
from dolfinx_beztet.design.morph.stretches import Stretches
from dolfinx_beztet.design.obstacles import Gaps, Member, Obstacle, Surroundings, draft_obstacles, undercut_obstacles
from dolfinx_beztet.design.surface.validity import Collisions
from dolfinx_beztet.design.surface_design import SurfaceDesign
from dolfinx_beztet.statement.designs.items import common_squeeze

# A fillet that is pressed flat by this much keeps the square of it as its radius; much less cannot be meshed or made.
_SQUEEZE = 0.25
# Of the diagonal, for the faces of a solid: a fifth of the tolerance that CAD systems accept, and enough for the eye.
_ACCURACY, _ROUGH_ACCURACY = 2e-5, 2.5e-4
# A fit's normals are off by about its error over its spans; and it repeats within twice its error.
_DRAWN_ACCURACY, _CYCLIC_ACCURACY = 3e-6, 4e-7
_OTHER_ACCURACIES = (0.5, 2, 0.25, 4)  # factors
_ONE_TO_ONE = 0.1  # of the spacing
_LOCKED = 0.03  # the cut-off below which a place hardly moves
_MOST_LOCKED = 0.5  # of the free area
# Of the default spacing: a wall so thin is locked by one kept side, as a pipe is by its bore, and gets the finer one.
_THIN, _FINER = 0.5, 1 / 3
_TOO_CLOSE = "too close to what stays. Free more faces, keep less, or use a smaller `spacing`."
# The price of bending, against an objective of 1. A third of it saves a seventh of a bracket's final mass, but leaves
# creases that a mesh of the usual size cannot follow.
_FAIRNESS = 5.0


class MorphDesign(Design):
    """Moves the faces of `inner` first, if there is one."""

    is_smooth = True
    warp: MorphField

    def __init__(
        self,
        topology: Topology,
        roles: Roles,
        inner: SurfaceDesign | None,
        surroundings: Surroundings,
        may_refine: bool,
    ) -> None:
        self._roles, self._inner = roles, inner
        part, tables = topology.part, list(roles.free.values())
        self._spacing = min((table.spacing for table in tables if table.spacing), default=natural_scale(part))
        self._squeeze = common_squeeze(tables, _SQUEEZE)
        inner_bounds = np.empty((3, 0)) if inner is None else np.array([inner.lower, inner.start, inner.upper])
        self._preceding = inner_bounds.shape[1]
        degree = max(table.degree for table in tables)
        self.warp, self._nearest, self._even = create_field(topology, roles, self._spacing, degree, self._preceding)
        locked = self._locked_share(part)
        is_default = not any(table.spacing for table in tables)
        if may_refine and is_default and locked > _MOST_LOCKED and part.mean_wall < _THIN * self._spacing:
            self._spacing *= _FINER
            self.warp, self._nearest, self._even = create_field(topology, roles, self._spacing, degree, self._preceding)
            locked = self._locked_share(part)

        # The obstacles limit a morph; its bounds only say that no point leaves the part's own neighbourhood.
        own_bounds = np.outer([-1, 0, 1], np.full(self.warp.links.shape[1] - self._preceding, 4 * part.diagonal))
        motion = MorphMotion(
            topology, self.warp, {*roles.free, *roles.sliding}, self._spacing, None if inner is None else inner.motion
        )
        spacings = dict.fromkeys(roles.free, self._spacing) | ({} if inner is None else inner.spacings)
        faces = {*roles.free, *(() if inner is None else inner.faces)}
        self._drafts = draft_obstacles(motion, roles.free, spacings, roles.mirrors)
        warnings = [] if inner is None else [*inner.warnings]
        if locked > _MOST_LOCKED:
            warnings.append(
                Notice("locked-faces", f"{locked:.0%} of what is free can hardly move: it lies {_TOO_CLOSE}")
            )
        warnings += [warning for draft in self._drafts for warning in draft.warnings]
        super().__init__(motion, faces, np.hstack([inner_bounds, own_bounds]), spacings, surroundings, warnings)
        self.named = () if inner is None else inner.named
        self.sweeps = {} if inner is None else inner.sweeps
        if (sweep := roles.table.sweep) is not None:
            self.sweeps = {**self.sweeps, **dict.fromkeys(roles.free, sweep)}

    def _locked_share(self, part: Part) -> float:
        """Of the free faces' area. It refuses a morph that can move nothing."""
        samples = [
            (face, FaceSampler(part, face).spread(self._spacing / 2)) for face in map(part.face, self._roles.free)
        ]
        factors = self.warp.cutoff(np.vstack([face.evaluate(uv) for face, uv in samples]))
        normals = np.vstack([face.normals(uv) for face, uv in samples])
        freedom = factors if factors.ndim == 1 else np.linalg.norm(factors @ normals[..., None], axis=(1, 2))
        areas = np.concatenate([np.full(len(uv), face.area / len(uv)) for face, uv in samples])
        if freedom.max() < _LOCKED / 10:
            raise InputError(f"Faces {sorted(self._roles.free)} have no freedom: they lie {_TOO_CLOSE}")
        return float(np.average(freedom < _LOCKED, weights=areas))

    @cached_property
    def metric(self) -> sparse.csr_array:
        return self._metrics[0] if self._inner is None else self._metrics[0] + self._padded(self._inner.metric)

    @cached_property
    def roughness_penalty(self) -> sparse.csr_array:
        own = _FAIRNESS * self._metrics[1]
        return own if self._inner is None else own + self._padded(self._inner.roughness_penalty)

    @property
    def surface_design(self) -> SurfaceDesign | None:
        return self._inner

    @property
    def turning_faces(self) -> tuple[int, ...]:
        return *self._roles.free, *(() if self._inner is None else self._inner.turning_faces)

    def changes(self, face: int, uv: np.ndarray, points: np.ndarray, s: np.ndarray) -> np.ndarray:
        if self._inner is None or face in self._roles.free:
            return super().changes(face, uv, points, s)
        return self._inner.changes(face, uv, points, s[: self._preceding])

    def explain_bounds(self, s: ArrayLike) -> list[Notice]:
        return [] if self._inner is None else self._inner.explain_bounds(np.asarray(s)[: self._preceding])

    def _check(self, step: np.ndarray) -> None:
        if self._inner is not None:
            self._inner.check(self._inner.start + step[: self._preceding])
        self._stretches.check(self.warp.links @ step)
        self._collisions(self.triangulation.moved(self.motion.controls(step)))

    def own_obstacles(self, step: np.ndarray) -> list[Member]:
        controls = self.motion.controls(step)
        gaps = Gaps(self.triangulation, controls, self._squeeze, is_wall=False)
        undercuts = undercut_obstacles(self.triangulation, controls, self._roles.free, self._squeeze)
        links = self.warp.links
        found = [
            *((obstacle, links, np.zeros(links.shape[0])) for obstacle in (self._stretches, *self._fairness)),
            *following(self.motion, step, [gaps, *self._ranges, *self._drafts, *undercuts]),
        ]
        if self._inner is not None:
            inner = self._inner.own_obstacles(step[: self._preceding])
            found += [(obstacle, widened(matrix, len(step)), offset) for obstacle, matrix, offset in inner]
        return found

    def rough_fit(self, s: ArrayLike) -> Part:
        try:
            return self._valid_solid(s, is_rough=True)
        except ShapeError:  # a narrow face may need the full accuracy to stay valid
            return self.reshape(s)

    def other_fits(self, s: ArrayLike) -> Iterator[Part]:
        for factor in _OTHER_ACCURACIES:
            with suppress(ShapeError):
                yield self._validated(self._fit(self.step(s), factor * self._accuracy))

    def _solid(self, step: np.ndarray, is_rough: bool) -> Part:
        return self._fit(step, _ROUGH_ACCURACY if is_rough else self._accuracy)

    @property
    def _accuracy(self) -> float:
        if self._roles.table.pattern is not None:
            return _CYCLIC_ACCURACY
        return _DRAWN_ACCURACY if self._drafts else _ACCURACY

    def _fit(self, step: np.ndarray, accuracy: float) -> Part:
        if self._inner is None:
            warper = self._first_warper
        else:
            warper = self._warper(Topology(self._inner.reshape(self._inner.start + step[: self._preceding])))
        return warper(self.warp.shift(self.warp.links @ step), accuracy)

    @cached_property
    def _first_warper(self) -> Warper:
        return self._warper(self.motion.topology)

    def _warper(self, topology: Topology) -> Warper:
        scale = min(self._spacing, natural_scale(self.part))
        return Warper(topology, set(self._roles.free), set(self._roles.sliding), scale, self.part.diagonal)

    @cached_property
    def _metrics(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return strain_metric(self.warp, self._even, natural_scale(self.part))

    def _padded(self, matrix: sparse.csr_array) -> sparse.csr_array:
        own = len(self.start) - self._preceding
        return sparse.block_diag([matrix, sparse.csr_array((own, own))], format="csr")

    @cached_property
    def _stretches(self) -> Stretches:
        return Stretches(self.warp, self._nearest, self._squeeze, self._spacing / 2)

    @cached_property
    def _fairness(self) -> list[Obstacle]:
        faces = [face for face, table in self._roles.free.items() if table.fair]
        return fairness_obstacles(self.part, self.warp, faces, self._spacing)

    def reflections(self) -> dict[int, sparse.csr_array]:
        tables = list(self._roles.free.values())
        is_plain = self._inner is None and tables[0].axis is None and all(table is tables[0] for table in tables)
        if not is_plain or tables[0].bounds is not None:
            return {}
        return find_reflections(self.warp, self._roles, self._surroundings, self._points)

    @cached_property
    def _collisions(self) -> Collisions:
        # A map that keeps its stretches is one to one over a short distance.
        return Collisions(self.triangulation, _ONE_TO_ONE * self._spacing if self._inner is None else 0.0)

    @cached_property
    def _ranges(self) -> list[Obstacle]:
        tables = self._roles.free.values()
        limited = {id(table): table for table in tables if table.range is not None or table.bounds is not None}
        return [
            range_obstacle(self._points, table, [face for face, own in self._roles.free.items() if own is table])
            for table in limited.values()
        ]
