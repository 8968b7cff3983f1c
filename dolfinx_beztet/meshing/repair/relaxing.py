"""Untangling: small movements of vertices and bending of edges that raise the Jacobian of poor cells.

The shortfall at a sample of a cell is r = max(a J̄ - J, 0) / J₀, where J = det(grad x), J̄ is its mean, J₀ its initial
size and a the cell's aim. Each Gauss-Newton step d minimises |r - G d|² + λ |d / h|², where G is the derivative of (J -
a J̄) / J₀ where r > 0, λ the damping and h the local cell size. `_Targets` adds two more rows for each cell.

The movement is piecewise quadratic, so that it costs no order of convergence. Its unknowns, the handles, are the nodes
of degree 2: one shifts each vertex, and one bends each edge.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dolfinx_beztet.bezier.jacobian import localise
from dolfinx_beztet.bezier.linear_mesh import LinearMesh, signed_volumes
from dolfinx_beztet.element import barycentric, bernstein_element, interpolation_matrix, nodes, tabulate
from dolfinx_beztet.meshing.curving.cells import CurvedMesh
from dolfinx_beztet.meshing.repair.freedom import Freedom

_STEPS = 20
_TRIES, _SHORTER = 3, 0.4  # how often a step is tried in a patch, and by how much it shrinks each time
_ROOM = 3.0  # in its inexact directions, a handle counts this many times the way left to it as its cell size
_DAMPING = 0.3  # the penalty on moving a handle by a cell's size: it keeps steps where the linearisation holds
_SETTLED = 0.2  # a shortfall of this share of the aim is close enough
_PROGRESS, _STALLS = 0.95, 3  # a cell is given up after so many steps that leave more than this share of |r|²
_LEAST_VOLUME = 0.05  # the share of its volume that a straight-sided cell keeps in one step
_BATCH = 96  # cells, whose samples fit in the processor's cache


def relax(mesh: CurvedMesh, freedom: Freedom, poor: np.ndarray, aims: np.ndarray) -> CurvedMesh:
    """Raise det(grad x) to `aims` times its mean throughout the `poor` cells, and in any that this disturbs.

    Gauss-Newton steps on the shortfalls, each patch of cells with its own step length.
    """
    state = _Relaxation(mesh, freedom, poor, aims)
    stalls = np.zeros(len(aims), dtype=int)
    for _ in range(_STEPS):
        unsettled = np.flatnonzero((state.worst > _SETTLED * aims) & (stalls < _STALLS))
        before = (state.shortfall[unsettled] ** 2).sum(axis=1)
        if not state.step(unsettled):
            break
        has_stalled = (state.shortfall[unsettled] ** 2).sum(axis=1) > _PROGRESS * before
        stalls[unsettled] = np.where(has_stalled, stalls[unsettled] + 1, 0)
    return mesh.with_controls(state.controls, state.bent, state.is_changed)


class _Relaxation:
    """A mesh's control points while they move."""

    def __init__(self, mesh: CurvedMesh, freedom: Freedom, poor: np.ndarray, aims: np.ndarray) -> None:
        self._mesh, self._freedom, self._targets = mesh, freedom, _Targets(mesh, aims)
        self._handles = handles = mesh.linear.topology.cell_nodes(min(mesh.degree, 2))
        self._lengths = _handle_lengths(mesh.linear, handles)
        self._drifts = np.zeros((len(self._lengths), 3))  # each handle's movement so far in its inexact directions
        self._is_free = (freedom.exact + freedom.inexact * freedom.limits[:, None, None]).any(axis=(1, 2))
        owners = np.repeat(np.arange(len(handles)), handles.shape[1])
        self._cells_at = sparse.csr_array((np.ones(handles.size, dtype=bool), (handles.ravel(), owners)))
        self.controls, self.bent = mesh.controls.copy(), mesh.bent.copy()
        self.is_changed = np.zeros(len(handles), dtype=bool)
        self.shortfall: np.ndarray = np.zeros((len(handles), self._targets.count))
        self.worst: np.ndarray = np.zeros(len(handles))
        self.shortfall[poor] = self._targets.shortfall(self.controls, poor)
        self.worst[poor] = self.shortfall[poor].max(axis=1)
        # Targets that the last full step would have missed. The next step is to leave them as they are.
        self._is_near = np.zeros(self.shortfall.shape, dtype=bool)

    def step(self, cells: np.ndarray) -> bool:
        """Move the handles of these cells. False if none can move."""
        live = np.unique(self._handles[cells])
        live = live[self._is_free[live]]
        if not len(live):
            return False
        around = self._cells_at[live]
        touched, columns = np.unique(around.indices, return_inverse=True)
        patches = _patches(around.indptr, columns)
        unseen = touched[~self._targets.has_seen(touched)]
        self.shortfall[unseen] = self._targets.shortfall(self.controls, unseen)
        moves, drifts = self._direction(live, touched)
        patch_of_handle = patches[columns[around.indptr[:-1]]]
        for turn in range(_TRIES):
            share = _SHORTER**turn
            is_taken = self._try(share * moves, touched, patches, is_full=not turn)
            has_moved = np.isin(patch_of_handle, patches[is_taken])
            self._drifts[live[has_moved]] += share * drifts[has_moved]
            touched, patches = touched[~is_taken], patches[~is_taken]
            if not len(touched):
                break
        return True

    def _direction(self, live: np.ndarray, touched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss-Newton movement of all handles, and its inexact part at the `live` ones."""
        is_row = (self.shortfall[touched] > 0) | self._is_near[touched]
        cells = touched[is_row.any(axis=1)]
        rows, samples = np.nonzero(is_row[is_row.any(axis=1)])
        slopes = self._targets.slopes(self.controls, cells, rows, samples)

        exact, limits, so_far = self._freedom.exact[live], self._freedom.limits[live], self._drifts[live]
        lengths = self._lengths[live]
        room = np.minimum(lengths, _ROOM * np.maximum(limits - np.linalg.norm(so_far, axis=1), 0))
        reaches = exact * lengths[:, None, None] + self._freedom.inexact[live] * room[:, None, None]
        columns = np.full(len(self._lengths), -1)
        columns[live] = np.arange(len(live))
        wanted = _least_step(slopes, self.shortfall[cells[rows], samples], columns[self._handles[cells[rows]]], reaches)

        along = np.einsum("hij,hj->hi", exact, wanted)
        totals = so_far + wanted - along
        distances = np.linalg.norm(totals, axis=1)
        totals *= np.divide(limits, distances, out=np.ones(len(live)), where=distances > limits)[:, None]
        moves = np.zeros_like(self._drifts)
        moves[live] = along + totals - so_far
        return moves, totals - so_far

    def _try(self, moves: np.ndarray, cells: np.ndarray, patches: np.ndarray, is_full: bool) -> np.ndarray:
        """Make the moves in each patch whose shortfall they lessen. Gives which of the cells that includes."""
        elevation, own, shifts = (
            _elevation(self._mesh.degree),
            self._mesh.cell_nodes[cells],
            moves[self._handles[cells]],
        )
        nets = self.controls[own]
        corners = nets[:, :4, :3] / nets[:, :4, 3:]
        nets[..., :3] += nets[..., 3:] * (elevation @ shifts)
        after = self._targets.shortfall_of(nets, cells)
        gains = (self.shortfall[cells] ** 2 - after**2).sum(axis=1)
        volumes = signed_volumes(corners)
        gains[(signed_volumes(corners + shifts[:, :4]) < _LEAST_VOLUME * volumes) & (volumes > 0)] = -np.inf
        is_taken = np.bincount(patches, gains)[patches] > 1e-9
        if is_full:
            self._is_near[cells] = (after > 0) | (self._is_near[cells] & ~is_taken[:, None])

        cells, own, after = cells[is_taken], own[is_taken], after[is_taken]
        self.controls[own], self.is_changed[cells] = nets[is_taken], True
        self.shortfall[cells], self.worst[cells] = after, after.max(axis=1)
        self.bent[own[shifts[is_taken, 4:].any(axis=2) @ np.abs(elevation[:, 4:]).T > 0]] = True
        return is_taken


class _Targets:
    """What is asked of each cell, in units of its Jacobian at the start.

    det(grad x) reaches the cell's aim, times its mean, at each point of a lattice; with straight sides it reaches a
    third of that; and the mean does not shrink.
    """

    def __init__(self, mesh: CurvedMesh, aims: np.ndarray) -> None:
        self._mesh, self._aims = mesh, aims
        self._basis, self._handle_slopes = _tables(mesh.degree)
        self._shares = np.append(np.ones(self._basis.shape[2] - 1), 1 / 3)
        self._scales = np.full(len(aims), np.nan)
        self.count = len(self._shares) + 1

    def has_seen(self, cells: np.ndarray) -> np.ndarray:
        return ~np.isnan(self._scales[cells])

    def shortfall(self, controls: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Of cells that have not moved yet, whose present Jacobians become their units: (cells, count)."""
        nets = controls[self._mesh.cell_nodes[cells]]
        values = self._determinants(nets)
        flat = 1e-12 * np.ptp(nets[:, :4, :3] / nets[:, :4, 3:], axis=1).max(axis=1) ** 3  # for a cell of no volume
        self._scales[cells] = np.max(
            [values.mean(axis=1), np.abs(values[:, -1]) / 3, np.abs(values).mean(axis=1) / 2, flat], axis=0
        )
        return self._shortfall(values, cells)

    def shortfall_of(self, nets: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Of cells that have been seen, if they had these nets."""
        return self._shortfall(self._determinants(nets), cells)

    def slopes(self, controls: np.ndarray, cells: np.ndarray, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The derivatives of these targets of `cells[rows]` by their handles, as if W were 1: (rows, handles, 3)."""
        a, b, c = self._jacobians(controls[self._mesh.cell_nodes[cells]])
        cofactors = np.array([_cross(b, c), _cross(c, a), _cross(a, b)])
        inner = self._handle_slopes[:-1].transpose(2, 0, 1)
        means = (cofactors[..., :-1] @ inner[:, None]).sum(axis=0).transpose(1, 2, 0) / inner.shape[1]
        is_mean = samples == len(self._shares)
        at = np.where(is_mean, 0, samples)
        slopes = self._handle_slopes[at] @ cofactors[:, :, rows, at].transpose(2, 0, 1)
        slopes -= (self._aims[cells[rows]] * self._shares[at])[:, None, None] * means[rows]
        slopes[is_mean] = means[rows[is_mean]]
        return slopes / self._scales[cells[rows], None, None]

    def _shortfall(self, values: np.ndarray, cells: np.ndarray) -> np.ndarray:
        values, aims = values / self._scales[cells, None], self._aims[cells, None]
        mean = values[:, :-1].mean(axis=1, keepdims=True)
        return np.maximum(np.hstack([aims * mean * self._shares - values, aims - mean]), 0)

    def _determinants(self, nets: np.ndarray) -> np.ndarray:
        values = np.empty((len(nets), len(self._shares)))
        for start in range(0, len(nets), _BATCH):
            a, b, c = self._jacobians(nets[start : start + _BATCH])
            values[start : start + _BATCH] = sum(map(np.multiply, _cross(a, b), c))
        return values

    def _jacobians(self, nets: np.ndarray) -> np.ndarray:
        """(reference axis, 3, cells, samples); the last sample is the straight-sided cell."""
        nets = np.ascontiguousarray(localise(nets).transpose(2, 0, 1))
        jets = (nets.reshape(-1, nets.shape[2]) @ self._basis).reshape(4, 4, nets.shape[1], -1)
        inverse = 1 / jets[0, 3]
        jacobians = jets[1:, :3] - jets[1:, 3:] * (jets[0, :3] * inverse)
        jacobians *= inverse
        jacobians[..., -1] = (nets[:3, :, 1:4] / nets[3, :, 1:4]).transpose(2, 0, 1)
        return jacobians


def _cross(a: np.ndarray, b: np.ndarray) -> list[np.ndarray]:
    """Along the first axis, and several times as fast as NumPy's."""
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


@cache
def _tables(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """At the samples, the basis and its gradient (4, n, samples), and the handles' gradients (samples, handles, 3)."""
    samples = np.vstack([nodes(min(2 * degree - 1, 7)), np.full(3, 0.25)])
    basis = bernstein_element(degree).basix_element.tabulate(1, samples)[..., 0]
    slopes = (basis[1:] @ _elevation(degree)).transpose(1, 2, 0)
    slopes[-1, 4:] = 0
    return np.ascontiguousarray(basis.transpose(0, 2, 1)), slopes


@cache
def _elevation(degree: int) -> np.ndarray:
    """From a cell's handles to the movement of its control points."""
    shifts = barycentric(nodes(degree))
    bows = (interpolation_matrix(degree) @ tabulate(2, nodes(degree))[:, 4:]).round(12)
    return np.hstack([shifts, 2 * bows]) if degree > 1 else shifts


def _handle_lengths(linear: LinearMesh, handles: np.ndarray) -> np.ndarray:
    """How far it is natural for each handle to move: the mean size of the cells around it."""
    sizes = np.repeat(np.cbrt(6 * np.abs(linear.volumes())), handles.shape[1])
    return np.bincount(handles.ravel(), sizes) / np.bincount(handles.ravel())


def _patches(starts: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A label for each cell, the same for all that handles link. Handle i moves `cells[starts[i] : starts[i + 1]]`."""
    firsts = np.repeat(cells[starts[:-1]], np.diff(starts))
    links = sparse.coo_array((np.ones(len(cells)), (firsts, cells)), shape=(cells.max() + 1,) * 2)
    return connected_components(links, directed=False)[1]


def _least_step(slopes: np.ndarray, shortfalls: np.ndarray, columns: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """The damped least-squares movement of some handles, from rows of slopes (rows, handles, 3).

    `columns` gives the place of each row's handles among those that move, or -1. `reaches` are their matrices h.
    """
    is_live = columns >= 0
    blocks = np.einsum("ki,kij->kj", slopes[is_live], reaches[columns[is_live]])
    starts = np.append(0, np.cumsum(is_live.sum(axis=1)))
    shape = len(columns), 3 * len(reaches)
    matrix = sparse.bsr_array((blocks[:, None], columns[is_live], starts), shape=shape)
    normal = (matrix.T @ matrix).tocsc() + _DAMPING * sparse.eye_array(shape[1], format="csc")
    factors = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.einsum("hij,hj->hi", reaches, factors.solve(shortfalls @ matrix).reshape(-1, 3))
