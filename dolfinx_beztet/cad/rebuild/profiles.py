"""Faces stored as the profile that a turn or an extrusion sweeps into them.

The surface is o + R(s) (C(w) - o) for the rotation R by the angle s about an axis through o, or C(w) + s d for an
extrusion along d. The profile C is a spline that interpolates a line across the face, taken to the plane of profiles.
Each edge gets a new trace in s and w, and a tolerance that covers its distance from the surface.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from OCP.Geom import Geom_Circle, Geom_SurfaceOfLinearExtrusion, Geom_SurfaceOfRevolution
from OCP.gp import gp_Ax1, gp_Ax2, gp_Dir, gp_Pnt

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.part import Part
from dolfinx_beztet.cad.rebuild.assembly import SAFETY, editable_solid
from dolfinx_beztet.cad.rebuild.editable import Curves
from dolfinx_beztet.cad.rebuild.following import with_edges_on
from dolfinx_beztet.cad.rebuild.motion import SurfaceMotion
from dolfinx_beztet.cad.rebuild.polar import with_polar_face
from dolfinx_beztet.cad.splines.approximation import Shift
from dolfinx_beztet.cad.splines.bases import KnotVector
from dolfinx_beztet.cad.splines.fitting import fit_axis, fit_trace
from dolfinx_beztet.cad.splines.occ import face_kinks, spline_curve
from dolfinx_beztet.cad.splines.sweeps import Revolution, Sweep, is_swept, swept_parameter
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.core.notices import Notice

_ACCURACY = 1e-7  # of the diagonal, for a profile
_WIDEST_GAP = 1e-4  # of the diagonal: what CAD systems accept
# Of the diagonal. An edge that slides round the axis, as that of a cross hole does, bulges its face by the square of
# that slide. From the first of these the edges are moved to the turned surface; beyond the second, it is another shape.
_NEAR, _FURTHEST = 1e-6, 5e-3
_NEWTON_STEPS = 4
_EDGE_SAMPLES = 201


def with_angles(part: Part, axes: Mapping[int, Revolution], edges: Collection[int]) -> Part:
    """The same solid with these faces as surfaces of revolution about their axes; without any, the part itself.

    A flat face may need a seam, which cuts none of the `edges`. New edges get new numbers, and the others stay.
    """
    profiles = {}
    for face in map(part.face, axes):
        if swept_parameter(face, axes[face.number]) is not None:
            profiles[face.number] = _Profile(part, face, axes[face.number])
        elif face.plane is None:
            raise InputError(
                f"Face {face.number} is turned, but stored with parameter lines that run across the turn. "
                "Leave it out of the design, or model it as a revolution."
            )
    try:
        new = _rebuilt(part, profiles) if profiles else part
        for number in sorted(axes.keys() - profiles.keys()):
            new = with_polar_face(new, number, axes[number], edges)
        if axes:
            _check(new, part)
    except ShapeError as error:
        raise InputError(
            f"Faces {sorted(axes)} cannot be stored as surfaces of revolution. {error} "
            "Give the axis more exactly, or leave those faces out."
        ) from error
    return new


def with_sweeps(solid: Part, sweeps: Mapping[int, Sweep], motion: SurfaceMotion, step: np.ndarray) -> Part:
    """The solid that a step of the motion gave, with each face that started as its sweep's stored as one.

    Its `warnings` name the faces that stay splines all the same.
    """
    controls, profiles = motion.controls(step), {}

    def shifts(face: int, uv: np.ndarray) -> np.ndarray:
        return (motion.on_face(face, uv) @ controls).reshape(-1, 3)

    for number, sweep in sweeps.items():
        old, new = motion.part.face(number), solid.face(number)
        has_moved = new.nurbs is not None and shifts(number, old.grid(12)).any()
        if has_moved and is_swept(old, sweep):
            is_lined_up = old.plane is not None or swept_parameter(old, sweep) is not None
            shift = partial(shifts, number)
            profiles[number] = _Profile(solid, old, sweep, shift) if is_lined_up else None
    misses = {number: profile.miss(solid, number) for number, profile in profiles.items() if profile}
    fitting = {n: profile for n, profile in profiles.items() if profile and misses[n] <= _FURTHEST * solid.diagonal}
    cause = "They are not the same all along, since an edge had to follow a neighbour"
    try:
        part = solid
        if any(misses[number] > solid.tolerance + _NEAR * solid.diagonal for number in fitting):
            part = with_edges_on(solid, {number: each.feet for number, each in fitting.items()}, _tolerance(solid))
        part = _rebuilt(part, fitting)
        _check(part, solid)
    except ShapeError as error:
        part, fitting, cause = _rebuilt(solid, {}), {}, str(error).rstrip(".")
    if splines := sorted(profiles.keys() - fitting.keys()):
        text = f"Faces {splines} are exported as splines, and not as turned or extruded ones. {cause}."
        part.warnings = [Notice("exported-as-splines", text)]
    return part


class _Profile:
    """A face plus the shifts of its (u, v), as a spline in w that is swept by s, an angle or a length.

    The sweep runs in the sense that keeps the face's normal. With `shifts`, the solid holds the result as a spline.
    """

    def __init__(self, solid: Part, face: Face, sweep: Sweep, shifts: Shift | None = None) -> None:
        self._scale, tolerance = solid.scale, _tolerance(solid)
        self._face, self._along = face, swept_parameter(face, sweep)
        self._first, self._last, self._interval = self._line(sweep)
        points, by_u, by_v = face.derivatives((self._first + self._last) / 2)
        onward = np.cross(sweep.tangents(points), (self._last - self._first) @ np.vstack([by_u, by_v]))
        is_turned = isinstance(sweep, Revolution)
        sweep = sweep if (np.vdot(onward, np.cross(by_u, by_v)) > 0) == is_turned else sweep.reversed()
        if isinstance(sweep, Revolution):
            assert self._along is not None
            uv = np.tile((self._first + self._last) / 2, (65, 1))
            uv[:, self._along] = self._stations = np.linspace(face.uv_bounds[0], face.uv_bounds[1], 65)[:, self._along]
            angles = np.unwrap(np.angle(sweep.across(face.evaluate(uv))))
            sweep, self._angles = sweep.starting_at(angles.min()), angles - angles.min()
        self.sweep = sweep

        def profile(w: np.ndarray) -> np.ndarray:
            uv = self._first + np.outer((w - self._interval[0]) / np.ptp(self._interval), self._last - self._first)
            points = face.evaluate(uv)
            moves, tangents = (0 * points if shifts is None else shifts(uv)), sweep.tangents(points)
            return sweep.flatten(points + moves - tangents * (moves * tangents).sum(axis=1, keepdims=True))

        axis, kinks = KnotVector.clamped(self._interval, 1), {}
        if self._along is not None and shifts is not None and (net := solid.face(face.number).nurbs) is not None:
            axis = KnotVector(net.knots[1 - self._along], net.degrees[1 - self._along])
        elif self._along is not None:
            kinks = face_kinks(face, 1 - self._along)
        self._axis = fit_axis(profile, axis, kinks, tolerance)[0]
        self._poles = self._axis.interpolation @ profile(self._axis.greville)
        if np.linalg.norm(self._poles[0] - self._poles[-1]) < tolerance:  # readers find a seam by coincidence
            self._poles[-1] = self._poles[0]

    def _line(self, sweep: Sweep) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first and the last (u, v) of a straight line that every path of the sweep crosses, and w at both."""
        bounds = self._face.uv_bounds
        if self._along is not None:
            ends = bounds.copy()
            ends[:, self._along] = bounds[:, self._along].mean()
            return ends[0], ends[1], bounds[:, 1 - self._along]
        diagonals = [bounds, np.column_stack([bounds[:, 0], bounds[::-1, 1]])]
        widths = [np.linalg.norm(np.diff(sweep.flatten(self._face.evaluate(ends)), axis=0)) for ends in diagonals]
        first, last = diagonals[np.argmax(widths)]
        return first, last, np.array([0, max(widths)])

    def surface(self) -> Geom_SurfaceOfRevolution | Geom_SurfaceOfLinearExtrusion:
        curve, direction = spline_curve(self._axis, self._scale * self._poles), gp_Dir(*self.sweep.direction)
        if isinstance(self.sweep, Revolution):
            return Geom_SurfaceOfRevolution(curve, gp_Ax1(gp_Pnt(*self._scale * self.sweep.origin), direction))
        return Geom_SurfaceOfLinearExtrusion(curve, direction)

    def parameters(self, uv: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The surface's own parameters for points that had these (u, v), which decide on a seam and at a tip."""
        w, flat = self._first_w(uv), self.sweep.flatten(points)
        for _ in range(_NEWTON_STEPS):
            misses, slopes = flat - self._axis.basis(w) @ self._poles, self._axis.basis(w, 1) @ self._poles
            w = np.clip(w + (misses * slopes).sum(axis=1) / (slopes**2).sum(axis=1), *self._interval)
        if not isinstance(self.sweep, Revolution):
            return np.column_stack([w, self._scale * points @ self.sweep.direction])
        angles, places = np.interp(uv[:, self._along], self._stations, self._angles), self.sweep.across(points)
        has_angle = np.abs(places) > 1e-5 * np.ptp(self._poles, axis=0).max()
        return np.column_stack([angles + has_angle * np.angle(places * np.exp(-1j * angles)), w])

    def evaluate(self, parameters: np.ndarray) -> np.ndarray:
        """The points at the surface's own parameters."""
        u, v = parameters.T
        if isinstance(self.sweep, Revolution):
            return self.sweep.turned(self._axis.basis(v) @ self._poles, u)
        return self._axis.basis(u) @ self._poles + np.outer(v / self._scale, self.sweep.direction)

    def feet(self, uv: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest points of the surface to points that had these (u, v), and its unit normals there."""
        parameters = self.parameters(uv, points)
        feet, w = self.evaluate(parameters), parameters[:, int(isinstance(self.sweep, Revolution))]
        normals = np.cross(
            self.sweep.tangents(feet), self.sweep.from_profile(feet, self._axis.basis(w, 1) @ self._poles)
        )
        return feet, normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def miss(self, solid: Part, number: int) -> float:
        """How far a face of the solid, which has the first one's (u, v), lies from this surface."""
        face = solid.face(number)
        rims = [uv for edge in map(solid.edge, face.edges) for uv in edge.uv(number, np.linspace(*edge.interval, 41))]
        uv = np.vstack([face.grid(16)[face.contains(face.grid(16))], *rims])
        points = face.evaluate(uv)
        return float(np.linalg.norm(self.feet(uv, points)[0] - points, axis=1).max())

    def _first_w(self, uv: np.ndarray) -> np.ndarray:
        if self._along is not None:
            return uv[:, 1 - self._along]
        first, last = self.sweep.flatten(self._face.evaluate([self._first, self._last]))
        return (self._face.evaluate(uv) - first) @ (last - first) / self._interval[1]


def _tolerance(part: Part) -> float:
    return max(_ACCURACY * part.diagonal, part.tolerance / 8)


def _rebuilt(solid: Part, profiles: Mapping[int, _Profile]) -> Part:
    editable = editable_solid(solid)
    for number, profile in profiles.items():
        editable.surfaces[number] = profile.surface()
        for edge in map(solid.edge, solid.face(number).edges):
            editable.curves[edge.number] = _traced(solid, edge, number, profile, editable.curves[edge.number])
    axes = {
        edge: profile.sweep
        for number, profile in profiles.items()
        for edge in solid.face(number).edges
        if isinstance(profile.sweep, Revolution) and solid.edge(edge).kind == "spline"
    }
    for number, axis in axes.items():
        editable.curves[number] = _as_circle(solid, solid.edge(number), axis, editable.curves[number])
    return editable.build()


def _check(new: Part, old: Part) -> None:
    """Raise a ShapeError unless the new part is valid, and about as tight as the old one."""
    if new.tolerance > max(_WIDEST_GAP * old.diagonal, 3 * old.tolerance):
        raise ShapeError(f"They would leave a gap of {new.tolerance:.2g} {new.unit} at their edges.")
    new.validate()


def _traced(solid: Part, edge: Edge, face: int, profile: _Profile, curves: Curves) -> Curves:
    """The edge's curves, with its traces on the profile's surface."""
    scale, traces, gap = solid.scale, [], 0.0
    t = np.linspace(*edge.interval, _EDGE_SAMPLES)
    for old in edge.traces(face):

        def parameters(t: np.ndarray, old: Any = old) -> np.ndarray:
            return profile.parameters(old.jet(t[:, None])[0], edge.evaluate(t))

        tolerance = max(_ACCURACY * solid.diagonal, curves.tolerance / scale / 2)
        axis, poles = fit_trace(edge, edge.interval, parameters, profile.evaluate, tolerance)
        traces.append(spline_curve(axis, poles))
        gap = max(gap, np.linalg.norm(profile.evaluate(axis.basis(t) @ poles) - edge.evaluate(t), axis=1).max())
    return replace(curves, traces=curves.traces | {face: traces}, tolerance=max(curves.tolerance, SAFETY * scale * gap))


def _as_circle(solid: Part, edge: Edge, axis: Revolution, curves: Curves) -> Curves:
    """The curves of an edge, which is a true circle again if it runs round the axis with its angle as parameter."""
    t = np.linspace(*edge.interval, _EDGE_SAMPLES)
    for sense in (axis, axis.reversed()):
        starts = sense.turned(edge.evaluate(t), -t)
        start = starts.mean(axis=0)
        miss = solid.scale * np.linalg.norm(starts - start, axis=1).max()
        if miss < max(curves.tolerance, 10 * _ACCURACY * solid.diagonal * solid.scale):
            centre = axis.origin + (start - axis.origin) @ axis.direction * axis.direction
            frame = gp_Ax2(gp_Pnt(*solid.scale * centre), gp_Dir(*sense.direction), gp_Dir(*(start - centre)))
            circle = Geom_Circle(frame, solid.scale * float(np.linalg.norm(start - centre)))
            return replace(curves, curve=circle, tolerance=curves.tolerance + SAFETY * miss)
    return curves
