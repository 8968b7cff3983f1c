"""The coarse level of the multigrid: a few fields at each vertex, and the inverse of their stiffness Pᵀ K P.

    P c = F Σ_v λ_v (F_v t_v + ω_v × (x - x_v)).

λ_v is the linear function of the vertex at x_v, t_v its translation and ω_v its rotation. F and F_v project on the free
directions of all nodes and of that vertex. Without rotations these are the fields of degree 1, which lock in a thin
wall, and cannot turn a curved cell without straining it. With them a solve takes up to five times fewer cycles, but the
factors have four times the entries. Pᵀ K P is summed cell by cell and factorised, or if it is large left to algebraic
multigrid.
"""

import numpy as np
from dolfinx import common, la
from scipy import sparse

from dolfinx_beztet.linalg.native.batches import Batches
from dolfinx_beztet.linalg.native.block_inverse import BlockInverse
from dolfinx_beztet.linalg.native.operator import GHOST_TAG, Operator, block_diagonal
from dolfinx_beztet.linalg.nodes import Nodes, rigid_motions
from dolfinx_beztet.linalg.petsc.inverse import ALGEBRAIC_MULTIGRID

LARGEST_FACTORISED = 150_000  # unknowns of the coarse level; beyond that, algebraic multigrid is cheaper
_SPRING = 1e-11  # on each rotation, of its stiffness: equal rotations of all vertices move nothing


class CoarseLevel:
    """Its methods fill one block (k, entries) from another. All is collective.

    Attributes:
        size: The number of owned unknowns: for each vertex its translation, and then any rotation.
        global_size: That of all translations.
        entries: Of the factors, were there only translations; infinitely many where there are no factors.
    """

    def __init__(self, operator: Operator, nodes: Nodes, has_rotations: bool = False) -> None:
        self._operator, self._nodes, self.has_rotations, comm = operator, nodes, has_rotations, operator.comm
        self._motions = motions = 2 if has_rotations else 1
        owned, counts = len(nodes.vertices), comm.allgather(len(nodes.vertices))
        self.size, self.global_size, self.entries = 3 * motions * owned, 3 * sum(counts), np.inf
        vertices, corners = np.unique(operator.space.dofmap.map()[:, :4], return_inverse=True)  # the owned come first
        numbers = np.zeros(operator.nodes)
        numbers[nodes.vertices] = sum(counts[: comm.rank]) + np.arange(owned)
        numbers = operator.spread(numbers)[vertices].astype(np.int64)
        owners = np.cumsum(counts).searchsorted(numbers[owned:], "right").astype(np.int32)
        self._vertices = vertices
        self._vector = la.vector(common.IndexMap(comm, owned, numbers[owned:], owners, GHOST_TAG), 3 * motions)
        self._corners = vertices.searchsorted(nodes.corners).astype(np.int32)

        # From here on each motion of a vertex counts as a node of its own.
        corners = corners[: operator.space.mesh.topology.index_map(3).size_local]
        keys, places = np.unique(len(vertices) * corners[:, :, None] + corners[:, None, :], return_inverse=True)
        self._keys, self._places = keys, places.astype(np.int32)  # of the pairs of vertices, by row and column
        pairs = np.array(np.divmod(keys, max(len(vertices), 1)))
        rows, columns = (motions * pairs[..., None] + np.indices([motions] * 2).reshape(2, 1, -1)).reshape(2, -1)
        self._order = rows.argsort(stable=True)
        self._own = np.flatnonzero(pairs[0] == pairs[1])[:owned]
        free = np.tile(np.eye(3), (len(vertices), motions, 1, 1))
        free[:, 0] = operator.free[vertices]
        self._projector = block_diagonal(free[:owned].reshape(-1, 3, 3))
        self._inverse = BlockInverse(
            comm,
            (motions * numbers[:, None] + np.arange(motions)).ravel(),
            rows[self._order].searchsorted(np.arange(motions * len(vertices) + 1)),
            columns[self._order],
            free.reshape(-1, 3, 3),
            rigid_motions(comm, nodes.positions[nodes.vertices]).repeat(motions, axis=0),
            ALGEBRAIC_MULTIGRID if self.global_size > LARGEST_FACTORISED else None,
            is_small=True,
            real=np.float32,  # the error of rounded factors grows only as the root of the condition number
        )

    @property
    def can_gain_rotations(self) -> bool:
        return not self.has_rotations and self._nodes.degree > 1 and 2 * self.global_size <= LARGEST_FACTORISED

    def update(self) -> None:
        """Project the operator's present values, and factorise."""
        operator, nodes, motions = self._operator, self._nodes, self._motions
        positions, shares = operator.spread(nodes.positions), nodes.weights * nodes.shares
        centres = positions[self._vertices]
        self._hats = operator.kernels.struct("Hats", len(shares), motions, self._corners, shares, positions, centres)
        blocks = np.zeros((len(self._keys), motions, motions, 3, 3))
        for batches in operator.rough:
            exact = Batches(operator.kernels, batches.selection, np.float64)
            exact.add_coarse(positions, operator.free, self._places, blocks)
        diagonals = operator.diagonal.reshape(-1, 3)[nodes.vertices]
        if self.has_rotations:
            squares = shares * ((positions[: operator.nodes, None] - centres[self._corners]) ** 2).sum(axis=2)
            sums = la.vector(self._vector.index_map)
            sums.array[:] = np.bincount(self._corners.ravel(), squares.ravel(), len(centres))
            sums.scatter_reverse(la.InsertMode.add)
            springs = _SPRING * diagonals.mean(axis=1) * sums.array[: len(diagonals)]
            blocks[self._own, 1, 1] += springs[:, None, None] * np.eye(3)
        self._of_cells, self._positions = blocks, positions
        self.update_forms()

    def update_forms(self) -> None:
        """As `update`, but with the cells' share as it was."""
        operator, blocks = self._operator, self._of_cells
        if operator.has_forms:
            blocks = blocks.copy()
            self._add_forms(self._positions, self._positions[self._vertices], blocks)
        diagonals = operator.diagonal.reshape(-1, 3)[self._nodes.vertices]
        self._inverse.update(blocks.reshape(-1, 3, 3)[self._order], diagonals.repeat(self._motions, axis=0))
        self.entries = self._inverse.solver.entries() / self._motions**2

    def _add_forms(self, positions: np.ndarray, centres: np.ndarray, blocks: np.ndarray) -> None:
        """Add Pᵀ A P, for the operator's assembled forms A. They reach ghost nodes too."""
        operator, width = self._operator, 3 * self._motions
        used = np.unique(operator.assembled.nonzero()[0] // 3)
        corners, shares = self._nodes.corners_of(used)
        corners, shares = self._vertices.searchsorted(corners), operator.spread(self._nodes.weights)[used] * shares
        arms = positions[used, None] - centres[corners]
        turns = np.cross(np.eye(3), arms[:, :, None]).mT
        fields = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=3)[..., :width]
        values = shares[..., None, None] * (operator.free[used, None] @ fields)
        starts = 4 * np.arange(len(used) + 1)
        shape = 3 * len(used), width * len(centres)
        local = sparse.bsr_array((values.reshape(-1, 3, width), corners.ravel(), starts), shape).tocsr()
        local.eliminate_zeros()
        rows = (3 * used[:, None] + np.arange(3)).ravel()
        entries = (local.T @ operator.assembled[rows][:, rows] @ local).tocoo()
        (first, i), (second, j) = (np.divmod(each.astype(np.int64), width) for each in entries.coords)
        blocks[self._keys.searchsorted(len(centres) * first + second), i // 3, j // 3, i % 3, j % 3] += entries.data

    def prolong(self, coarse: np.ndarray, fine: np.ndarray) -> None:
        vector = self._vector
        for vector.array[: self.size], found in zip(coarse, fine, strict=True):
            vector.scatter_forward()
            self._operator.kernels.run("prolong", self._hats, vector.array, found)
        self._operator.project_free(fine)

    def restrict(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        vector = self._vector
        for load, found in zip(fine, coarse, strict=True):
            vector.array[:] = 0
            admitted = self._operator.project_free(load.copy())
            self._operator.kernels.run("restrict_loads", self._hats, admitted, vector.array)
            vector.scatter_reverse(la.InsertMode.add)
            found[:] = self._projector @ vector.array[: self.size]

    def solve(self, loads: np.ndarray, solutions: np.ndarray) -> None:
        solutions[:] = self._inverse.solver.solve_many(loads)
