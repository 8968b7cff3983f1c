"""Untangling: small movements of vertices and bending of edges that raise the Jacobian of poor cells.

The shortfall at a sample of a cell is r = max(a J̄ - J, 0) / J₀, where J = det(grad x), J̄ is its mean, J₀ its initial
size and a the cell's aim. Each Gauss-Newton step d minimises |r - G d|² + λ |d / h|², where G is the derivative of (J -
a J̄) / J₀ where r > 0, λ the damping and h the local cell size. `_Demands` adds two more rows for each cell.

The movement is piecewise quadratic, so that it costs no order of convergence. Its unknowns, the handles, are the nodes
of degree 2: one shifts each vertex, and one bends each edge.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dolfinx_beztet.bezier.jacobian import localise
from dolfinx_beztet.bezier.linear_mesh import LinearMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.element import barycentric, bernstein_element, interpolation_matrix, nodes, tabulate
from dolfinx_beztet.meshing.curving.cells import CurvedMesh

_STEPS = 30  # what is still poor after these is split instead
_HALVINGS = 4  # of a step that gains nothing, before its patch is given up
_DAMPING = 0.3  # the penalty on moving a handle by a cell's size: it keeps steps where the linearisation holds
_SETTLED = 0.1  # a shortfall of this share of the aim is close enough


def relax(mesh: CurvedMesh, freedom: np.ndarray, poor: np.ndarray, aims: np.ndarray) -> CurvedMesh:
    """Raise det(grad x) to `aims` times its mean throughout the `poor` cells, and in any that this disturbs.

    Gauss-Newton steps on the shortfalls, each patch of cells with its own step length. `freedom` holds a projector
    on the directions that each handle may take.
    """
    linear, degree = mesh.linear, mesh.degree
    handles = linear.topology.nodes(linear.cells, min(degree, 2))
    controls, bent = mesh.controls.copy(), mesh.bent.copy()
    demands = _Demands(mesh, aims)
    lengths = _handle_lengths(linear, handles)
    shortfall = np.zeros((len(handles), demands.count))
    shortfall[poor] = demands.shortfall(controls, poor)
    hopeful = np.ones(len(handles), dtype=bool)

    for _ in range(_STEPS):
        cells = np.flatnonzero(shortfall.any(axis=1))
        _, patches = _patches(handles, cells, freedom)
        busy = patches[cells[hopeful[cells] & (shortfall[cells].max(axis=1) > _SETTLED * aims[cells])]]
        cells = cells[np.isin(patches[cells], busy)]
        if not len(cells):
            break
        rows, samples = np.nonzero(shortfall[cells])
        slopes = demands.slopes(controls, cells)[rows, samples]
        step = _least_step(slopes, shortfall[cells[rows], samples], handles[cells[rows]], freedom, lengths)

        touched = np.flatnonzero(step.any(axis=1)[handles].any(axis=1))
        for _ in range(_HALVINGS):
            trial = controls.copy()
            moved = mesh.cell_nodes[touched]
            trial[moved, :3] += controls[moved, 3:] * (_elevation(degree) @ step[handles[touched]])
            after = demands.shortfall(trial, touched)
            gain = np.bincount(patches[touched], (shortfall[touched] ** 2 - after**2).sum(axis=1))
            taken = gain[patches[touched]] > 0
            controls[moved[taken]], shortfall[touched[taken]] = trial[moved[taken]], after[taken]
            bows = np.abs(_elevation(degree)[:, 4:]) @ step[handles[touched[taken], 4:]].any(axis=2).T
            bent[moved[taken][bows.T > 0]] = True
            touched, step = touched[~taken], step / 2
        hopeful[touched] = False
    points = controls[: len(linear.points)]
    return CurvedMesh(linear.moved(points[:, :3] / points[:, 3:]), degree, controls, bent)


def sliding_freedom(linear: LinearMesh, part: Part, tips: np.ndarray) -> np.ndarray:
    """For each handle, the projector on the translations that keep it on all its CAD faces and edges.

    No exact cell is valid at a cusp, so the edges from the vertices `tips` need only stay on planes and lines.
    """
    held = np.zeros((linear.topology.count_nodes(2), 3, 3))
    held[linear.corners] = np.eye(3)
    is_loose = np.append(
        np.zeros(len(linear.points), dtype=bool), np.isin(linear.topology.entities[1], tips).any(axis=1)
    )
    for entities, simplices, numbers in (
        (part.faces, linear.triangles, linear.triangle_faces),
        (part.edges, linear.segments, linear.segment_edges),
    ):
        across = np.array([np.eye(3) - each.slide_directions.T @ each.slide_directions for each in entities])
        is_flat = np.array([len(each.slide_directions) == simplices.shape[1] - 1 for each in entities])
        handles = linear.topology.nodes(simplices, 2)
        binds = is_flat[numbers - 1, None] | ~is_loose[handles]
        np.add.at(held, handles, across[numbers - 1, None] * binds[..., None, None])
    freedom, is_held = np.tile(np.eye(3), (len(held), 1, 1)), held.any(axis=(1, 2))
    resistance, directions = np.linalg.eigh(held[is_held])
    freedom[is_held] = (directions * (resistance < 1e-12)[:, None]) @ directions.transpose(0, 2, 1)
    return freedom


class _Demands:
    """What is asked of each cell, in units of its Jacobian at the start.

    det(grad x) reaches the cell's aim, times its mean, at each point of a lattice; with straight sides it reaches a
    third of that; and the mean does not shrink.
    """

    def __init__(self, mesh: CurvedMesh, aims: np.ndarray) -> None:
        self._mesh, self._aims = mesh, aims
        self._basis, self._handle_slopes = _tables(mesh.degree)
        self._shares = np.append(np.ones(self._basis.shape[1] - 1), 1 / 3)
        self._scales = np.full(len(aims), np.nan)
        self.count = len(self._shares) + 1

    def shortfall(self, controls: np.ndarray, cells: np.ndarray) -> np.ndarray:
        new = cells[np.isnan(self._scales[cells])]
        start = _determinants(self._jacobians(self._mesh.controls, new))
        self._scales[new] = np.max([start.mean(axis=1), np.abs(start[:, -1]), np.abs(start).mean(axis=1) / 4], axis=0)
        surplus = self._surplus(_determinants(self._jacobians(controls, cells))[..., None], cells)[..., 0]
        surplus[:, -1] -= self._aims[cells]
        return np.maximum(-surplus, 0)

    def slopes(self, controls: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The derivatives of the surplus by the cells' handles, as if W were 1: (cells, count, handles, 3)."""
        jacobians = self._jacobians(controls, cells)
        cofactors = np.cross(jacobians[[1, 2, 0]], jacobians[[2, 0, 1]])
        by_sample = self._handle_slopes @ cofactors.transpose(1, 2, 0, 3)
        return self._surplus(by_sample.reshape(*by_sample.shape[:2], -1), cells).reshape(len(cells), self.count, -1, 3)

    def _surplus(self, determinants: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The linear part of the demands, for values (cells, samples, k)."""
        mean = determinants[:, :-1].mean(axis=1, keepdims=True)
        wanted = np.outer(self._aims[cells], self._shares)[..., None] * mean
        return np.concatenate([determinants - wanted, mean], axis=1) / self._scales[cells, None, None]

    def _jacobians(self, controls: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(reference axis, cells, samples, 3); the last sample is the straight-sided cell."""
        nets = localise(controls[self._mesh.cell_nodes[cells]])
        jets = self._basis[:, None] @ nets
        jacobians = (jets[1:, ..., :3] - jets[1:, ..., 3:] * (jets[0, ..., :3] / jets[0, ..., 3:])) / jets[0, ..., 3:]
        jacobians[:, :, -1] = (nets[:, 1:4, :3] / nets[:, 1:4, 3:]).transpose(1, 0, 2)
        return jacobians


def _determinants(jacobians: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i", np.cross(jacobians[0], jacobians[1]), jacobians[2])


@cache
def _tables(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """At the samples, the basis and its gradient (4, samples, n), and the handles' gradients (samples, handles, 3)."""
    samples = np.vstack([nodes(min(2 * degree - 1, 7)), np.full(3, 0.25)])
    basis = bernstein_element(degree).basix_element.tabulate(1, samples)[..., 0]
    slopes = (basis[1:] @ _elevation(degree)).transpose(1, 2, 0)
    slopes[-1, 4:] = 0
    return basis, slopes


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


def _patches(handles: np.ndarray, cells: np.ndarray, freedom: np.ndarray) -> tuple[int, np.ndarray]:
    """A label for every cell, the same for all that the handles of one cluster of these `cells` can move."""
    live = np.zeros(len(freedom), dtype=bool)
    live[handles[cells]] = freedom[handles[cells]].any(axis=(2, 3))
    rows, columns = np.nonzero(live[handles])
    total = len(handles) + len(freedom)
    links = sparse.coo_array((np.ones(len(rows)), (rows, len(handles) + handles[rows, columns])), shape=(total, total))
    return connected_components(links, directed=False)


def _least_step(
    slopes: np.ndarray, shortfalls: np.ndarray, handles: np.ndarray, freedom: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """The damped least-squares movement of all handles, from rows of slopes (rows, handles, 3)."""
    used, columns = np.unique(handles, return_inverse=True)
    blocks = np.einsum("rhi,rhij->rhj", slopes, freedom[handles]) * lengths[handles, None]
    starts = np.arange(len(handles) + 1) * handles.shape[1]
    matrix = sparse.bsr_array(
        (blocks.reshape(-1, 1, 3), columns.ravel(), starts), shape=(len(handles), 3 * len(used))
    ).tocsr()
    matrix.eliminate_zeros()
    normal = (matrix.T @ matrix + _DAMPING * sparse.eye_array(3 * len(used))).tocsc()
    factors = splu(normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    moves = factors.solve(matrix.T @ shortfalls).reshape(-1, 3) * lengths[used, None]
    step = np.zeros((len(freedom), 3))
    step[used] = np.einsum("hij,hj->hi", freedom[used], moves)
    return step
