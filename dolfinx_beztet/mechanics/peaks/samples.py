"""The points at which a peak is read: the cells' nodes outside a zone that is left out, and points on its border.

The zone holds the boxes of `exclude`, and all that lies within the corner distance of its faces and edges or of a
singular place, but for the fillets there. A field is a polynomial in each cell, so its nodal values give it on the
border too. The value at the border then does not depend on where the nodes happen to lie.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dolfinx_beztet.bezier.averaging import Averaging
from dolfinx_beztet.bezier.lattice import neighbours, node_places, on_edges, on_faces
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.sampling import cell_nodes, cell_ratios, nodes_on, pinched_cells
from dolfinx_beztet.cad import Region, Selector, select, select_region
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design.surface.proximity import Proximity
from dolfinx_beztet.element import interpolation_matrix, nodes, tabulate
from dolfinx_beztet.mechanics.peaks.corners import OFF_BORDER, Corners

_BISECTIONS = 8
# A rough cell can read far too high. Beside a stretch of fine cells it need not decide.
_DISCOUNT = 0.7
_LEAST_WEIGHT = 1e-6  # of a rough or a pinched cell, in the mean at a node


@dataclass(frozen=True)
class Layout:
    """The samples on this rank: first at each node of each owned cell, and then those on the border."""

    weights: np.ndarray  # of each sample: 0 where it does not count
    cells: np.ndarray  # of each sample on the border
    basis: np.ndarray  # (k, nodes): each of those from the nodal values of its cell
    ends: np.ndarray  # (k, 2): the nodes between which it lies
    is_represented: np.ndarray  # of each sample: see Corners

    def pieces(self, nodal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From values (cells, nodes, ...), those at the nodes and those on the border, each (samples, ...)."""
        return nodal.reshape(-1, *nodal.shape[2:]), np.einsum("kn,kn...->k...", self.basis, nodal[self.cells])

    def take(self, rows: np.ndarray, nodal: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """These samples alone, from values (any cells, nodes, ...). `cells` tells which of those holds each."""
        values = nodal[cells, rows % self.basis.shape[1]]
        is_on_border = rows >= self.at_nodes
        basis = self.basis[rows[is_on_border] - self.at_nodes]
        values[is_on_border] = np.einsum("kn,kn...->k...", basis, nodal[cells[is_on_border]])
        return values

    def pull(self, at_nodes: np.ndarray, on_border: np.ndarray) -> np.ndarray:
        """The transpose of `pieces`. It works in `at_nodes`."""
        nodal = at_nodes.reshape(-1, self.basis.shape[1], *at_nodes.shape[1:])
        felt = np.flatnonzero(on_border.any(axis=tuple(range(1, on_border.ndim))))
        np.add.at(nodal, self.cells[felt], np.einsum("kn,k...->kn...", self.basis[felt], on_border[felt]))
        return nodal

    @property
    def at_nodes(self) -> int:
        """How many samples lie at nodes."""
        return len(self.weights) - len(self.cells)

    @cached_property
    def owners(self) -> np.ndarray:
        """The cell of each sample."""
        return np.concatenate([np.arange(self.at_nodes) // self.basis.shape[1], self.cells])


class Samples:
    """On the selection `on`, in some `bodies` or in all, and outside the zone. Every method is collective.

    The samples move with the cells, so that a peak's gradient is exact, and are laid out anew when the mesh settles.
    `corners` are given for a stress, and `distance` tells the corner distance when it is needed.
    """

    def __init__(
        self,
        bezier: BezierMesh,
        on: Selector | None,
        exclude: Selector | None,
        distance: Callable[[], float],
        corners: Corners | None = None,
        bodies: Sequence[int] = (),
    ) -> None:
        self.bezier, self.corners, self._distance = bezier, corners, distance
        self._is_inside = np.isin(bezier.bodies[: len(cell_nodes(bezier))], bodies) | (not bodies)
        self._region = Region((), (), np.empty((0, 2, 3))) if exclude is None else select_region(bezier.part, exclude)
        self._is_on = np.ones(len(bezier.weights.x.array), dtype=bool)
        if on is not None:
            self._is_on = nodes_on(bezier, select(bezier.part, on))
        self._is_used = np.ones(len(cell_nodes(bezier)), dtype=bool)
        self._is_represented = np.zeros(cell_nodes(bezier).shape, dtype=bool)
        self._trust = np.ones(len(self._is_used))
        self.averaging: Averaging | None = None  # beside the singular places, where the cells disagree most
        if corners is not None:
            self._is_used, self._is_represented = ~pinched_cells(bezier), corners.is_represented
            self._trust = np.where(corners.is_rough, _LEAST_WEIGHT, 1) * np.where(self._is_used, 1, _LEAST_WEIGHT)
            self.averaging = Averaging(bezier, self._trust, corners.is_near) if corners.places else None
        self._settlement, self._layout = bezier.settlements, self._lay_out()

    @property
    def layout(self) -> Layout:
        has_zone = self._region.faces or self._region.edges or len(self._region.boxes) or self.corners
        if has_zone and self._settlement != self.bezier.settlements:
            if self.corners is not None and self.bezier.is_coarse:
                self._is_used = ~pinched_cells(self.bezier)
            self._settlement, self._layout = self.bezier.settlements, self._lay_out()
        return self._layout

    @cached_property
    def steady_averaging(self) -> Averaging:
        """At every node, trusting least the cells that are most curved."""
        trust = self._trust * np.maximum(cell_ratios(self.bezier) ** 4, _LEAST_WEIGHT)
        return Averaging(self.bezier, trust, np.ones(self._is_represented.shape, dtype=bool))

    def excludes(self, points: np.ndarray) -> np.ndarray:
        """Which points (k, 3) `exclude` leaves out."""
        region = self._region
        has_surroundings = region.faces or region.edges
        places = node_places(self.bezier, self.bezier.settled_points) if has_surroundings else np.empty((0, 3))
        return self._clearance(places, None)(points) < 0

    def _lay_out(self) -> Layout:
        bezier, own, degree = self.bezier, cell_nodes(self.bezier), self.bezier.degree
        places = node_places(bezier, bezier.settled_points)
        clearance = self._clearance(places, self.corners)
        is_clear = clearance(places) >= 0
        is_used = self._is_used & self._is_inside
        cut = np.flatnonzero(is_used & is_clear[own].any(axis=1) & ~is_clear[own].all(axis=1))
        pairs = np.vstack([neighbours(degree), neighbours(degree)[:, ::-1]])
        inner, outer = np.moveaxis(own[cut][:, pairs], 2, 0)
        rows, columns = np.nonzero(~is_clear[inner] & is_clear[outer] & self._is_on[inner] & self._is_on[outer])
        ends = np.column_stack([inner[rows, columns], outer[rows, columns]])
        distinct, back = np.unique(ends, axis=0, return_inverse=True)
        shares = _crossings(clearance, places[distinct[:, 0]], places[distinct[:, 1]])[back.ravel(), None]
        first, second = nodes(degree)[pairs[columns].T]
        basis = tabulate(degree, first + shares * (second - first)) @ interpolation_matrix(degree)
        if self.corners is not None:
            on_fillets = np.flatnonzero(self.corners.is_on_fillet & ~is_clear)
            is_clear[on_fillets] = ~self.excludes(places[on_fillets])
        at_nodes = (is_clear & self._is_on)[own] & is_used[:, None]
        is_represented = np.append(self._is_represented, self._is_represented[cut[rows], pairs[columns, 0]])
        weights = np.append(at_nodes, np.ones(len(rows))) * np.where(is_represented, _DISCOUNT, 1)
        if not bezier.mesh.comm.allreduce(int(weights.any())):
            raise InputError(
                "Nothing is left to take the peak over: all of it is excluded, or lies within the corner distance of "
                f"{self._distance():.3g} of a singular place. Exclude less, or lower geometry.corner_distance."
            )
        return Layout(weights, cut[rows], basis, ends, is_represented)

    def _clearance(self, places: np.ndarray, corners: Corners | None) -> Callable[[np.ndarray], np.ndarray]:
        """How far points (k, 3) lie outside the zone, with the nodes at these places."""
        bezier, region = self.bezier, self._region
        near = [] if corners is None else corners.zones(places)
        for find, numbers in ((on_edges, region.edges), (on_faces, region.faces)):
            if numbers and len(simplices := np.vstack(bezier.mesh.comm.allgather(places[find(bezier, numbers)[0]]))):
                near.append((Proximity(simplices, self._distance()), self._distance()))
        slack = 1e-6 * bezier.part.diagonal + bezier.gap

        def clearance(points: np.ndarray) -> np.ndarray:
            found = [each.nearest(points)[0] - OFF_BORDER * distance for each, distance in near]
            found += [np.maximum(low - points, points - high).max(axis=1) - slack for low, high in region.boxes]
            return np.min([np.full(len(points), np.inf), *found], axis=0)

        return clearance


def _crossings(clearance: Callable[[np.ndarray], np.ndarray], inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """The shares of the way from each inner point to its outer one at which the clearance is zero."""
    shares = np.tile([0.0, 1.0], (len(inner), 1))
    values, rows = np.column_stack([clearance(inner), clearance(outer)]), np.arange(len(inner))
    for _ in range(_BISECTIONS):
        middles = shares.mean(axis=1)
        found = clearance(inner + middles[:, None] * (outer - inner))
        sides = (found >= 0).astype(int)
        shares[rows, sides], values[rows, sides] = middles, found
    return shares[:, 0] - values[:, 0] * (shares[:, 1] - shares[:, 0]) / (values[:, 1] - values[:, 0])
