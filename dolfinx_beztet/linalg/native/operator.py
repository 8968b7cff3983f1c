"""The products with K = Σ_cells K_e + A, where no matrix of the cells' stiffnesses K_e is ever formed.

A is the sum of the compiled forms, such as those of mounts, as DOLFINx assembles it, and of the springs at single
nodes. Each rank multiplies by its own cells and its own share of A, and sends the forces on its ghost nodes to their
owners.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from dolfinx import common, fem, la
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.checks import check_diagonal
from dolfinx_beztet.linalg.native.batches import Batches, by_kind, straightened
from dolfinx_beztet.linalg.native.cells import BilinearForm, ElasticCells
from dolfinx_beztet.linalg.native.entities import Entities
from dolfinx_beztet.linalg.native.kernels import Kernels
from dolfinx_beztet.linalg.system import Springs

GHOST_TAG = 1  # of the messages that set up an index map's ghosts
_ROUNDING = 1e-15  # in a projector
_MOST_DEVIATION = 0.25  # even on flat cells it changes an energy by less than twofold, beyond which smoothing diverges


class Operator:
    """The sum of some bilinear forms. Every method is collective.

    Vectors hold the owned entries, and a block of them is an array (k, size).

    Attributes:
        free: The projectors on the free directions of this rank's nodes, ghosts included.
        rough: The cells, with the rough quadrature and in single precision.
        straight: The same, with the nearly affine ones taken for affine. Only rough fields keep their energy then.
        has_forms: Whether there is an A.
        cell_map: The index map of the nodes that this rank's cells have.
        assembled: This rank's share of A, over those nodes.
        springs: Their blocks in A at the owned nodes, or none.
        entity_blocks: Of `straight` and A, for the owned nodes, as `Entities` lays them out.
    """

    def __init__(self, forms: Sequence[BilinearForm], free: np.ndarray | None, springs: Springs | None = None) -> None:
        self.forms, self.space = forms, forms[0].function_spaces[0]
        self.comm: MPI.Comm = self.space.mesh.comm
        self.index_map = self.space.dofmap.index_map
        self.nodes: int = self.index_map.size_local
        self.size, self.global_size = 3 * self.nodes, 3 * self.index_map.size_global
        self.free = self.spread(np.tile(np.eye(3), (self.nodes, 1, 1)) if free is None else free)
        own = self.free[: self.nodes]
        is_skew = (np.abs(own - np.rint(own)) > _ROUNDING).any(axis=(1, 2))
        self._held = np.flatnonzero((np.einsum("nii->ni", own) < 0.5) & ~is_skew[:, None])
        self._skew, self._skew_projector = np.flatnonzero(is_skew.repeat(3)), block_diagonal(own[is_skew])
        self.entities = Entities(self.space)
        self._matrices = {form: fem.create_matrix(form) for form in forms if not isinstance(form, ElasticCells)}
        self._find_springs, self.springs = springs, np.zeros((0, 3, 3))
        self.has_forms = bool(self._matrices) or springs is not None
        self.cell_map = _map_of_owned_cells(self.space)
        self._source, self._product = (la.vector(self.cell_map, 3) for _ in range(2))
        self._exact: list[Batches] = []
        self.rough: list[Batches] = []
        self.straight: list[Batches] = []
        self._sorted_by: list[np.ndarray] = []
        self.assembled = sparse.csr_array((len(self._source.array),) * 2)
        self.entity_blocks, self.diagonal = np.empty(0), np.empty(0)

    @cached_property
    def kernels(self) -> Kernels:
        """The loops of stiffness.c."""
        return Kernels(self.comm, "stiffness.c")

    def assemble(self) -> None:
        """Take up changed geometry or constants."""
        self._find_maps()
        self._assemble_forms()
        self.straighten(_MOST_DEVIATION)

    def update_springs(self) -> None:
        """Take up changed springs, if nothing else has changed since `assemble`."""
        assert self._find_springs is not None
        springs = self._find_springs()
        changed = np.flatnonzero((springs != self.springs).any(axis=(1, 2)))
        changes, self.springs = springs[changed] - self.springs[changed], springs
        self.assembled = self._of_forms + spring_matrix(springs, self._of_forms.shape[0])
        self.entity_blocks[changed, self.entities.slots[changed]] += changes
        self.diagonal = self.diagonal.copy()
        self.diagonal.reshape(-1, 3)[changed] += np.einsum("nii->ni", changes)

    def straighten(self, most_deviation: float) -> None:
        """Choose the nearly affine cells, and find what follows from that."""
        selections = straightened(self.rough, most_deviation)
        self.straight = [Batches(self.kernels, selection, np.float32) for selection in selections]
        summed = self.vector(9 * self.entities.width)
        blocks = summed.array.reshape(-1, self.entities.width, 3, 3)
        for batches in self.straight:
            batches.add_blocks(self.entities.slots, blocks)
        self.entities.add_blocks(self.assembled, blocks)
        summed.scatter_reverse(la.InsertMode.add)
        self.entity_blocks = blocks[: self.nodes]
        self.diagonal = np.einsum("nsii->nsi", blocks)[np.arange(self.nodes), self.entities.slots[: self.nodes]].ravel()
        check_diagonal(self.comm, self.diagonal)

    def _find_maps(self) -> None:
        """The cells are sorted anew if some have become curved, or the moduli have changed."""
        stiffnesses = [form for form in self.forms if isinstance(form, ElasticCells)]
        state = [array.copy() for each in stiffnesses for array in (each.curved, each.moduli)]
        if len(state) == len(self._sorted_by) and all(map(np.array_equal, state, self._sorted_by)):
            for batches in self._exact + self.rough:
                batches.find_maps()
            return
        kernels = self.kernels  # collective, so also a rank without cells asks
        self._sorted_by, self._exact, self.rough = state, [], []
        for selection in (each for stiffness in stiffnesses for each in by_kind(stiffness)):
            self._exact.append(Batches(kernels, selection, np.float64, is_exact=True))
            self.rough.append(Batches(kernels, selection, np.float32))

    def _assemble_forms(self) -> None:
        count = len(self._source.array)
        self._of_forms = sparse.csr_array((count, count))
        for form, matrix in self._matrices.items():
            matrix.set_value(0.0)
            fem.assemble_matrix(matrix, form)
            self._of_forms += matrix.to_scipy(ghosted=True).tocsr()[:count, :count]
        if self._find_springs is not None:
            self.springs = self._find_springs()
        self.assembled = self._of_forms + spring_matrix(self.springs, count)

    def unrestricted(self, vector: np.ndarray) -> np.ndarray:
        """K times any vector, with the forces on held nodes."""
        return self._multiply(vector).copy()

    def _multiply(self, vector: np.ndarray) -> np.ndarray:
        """Its result lasts until the next call."""
        source, product = self._source, self._product
        source.array[: self.size] = vector
        source.scatter_forward()
        product.array[:] = self.assembled @ source.array if self.has_forms else 0
        for batches in self._exact:
            self.kernels.run("add_product", batches.struct, source.array, product.array)
        product.scatter_reverse(la.InsertMode.add)
        return product.array[: self.size]

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        """The admissible part of K times an admissible vector, or a block of them."""
        if vectors.ndim == 1:
            return self.project(self.unrestricted(vectors))
        products = np.empty(vectors.shape)
        for product, vector in zip(products, vectors, strict=True):
            product[:] = self._multiply(vector)
        return self.project(products)

    def project_free(self, vectors: np.ndarray) -> np.ndarray:
        """Take the held directions out of a vector or a block, in place."""
        vectors[..., self._held] *= 0  # what is not finite stays so, and is refused
        if len(self._skew):
            vectors[..., self._skew] = (self._skew_projector @ vectors[..., self._skew].T).T
        return vectors

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """The nearest vector or block that is admissible, in place."""
        return self.project_free(vectors)

    def dot(self, first: np.ndarray, second: np.ndarray) -> float:
        """The scalar product, the same to the last bit on every rank."""
        return float(total(self.comm, first @ second))

    def vector(self, per_node: int = 3) -> la.Vector:
        """Zeros, with ghosts."""
        return la.vector(self.index_map, per_node)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values for all the nodes of this rank, from an array that starts with those of the owned ones."""
        vector = self.vector(int(np.prod(values.shape[1:])))
        spread = vector.array.reshape(-1, *values.shape[1:])
        spread[: self.nodes] = values[: self.nodes]
        vector.scatter_forward()
        return spread.copy()


def _map_of_owned_cells(space: fem.FunctionSpace) -> common.IndexMap:
    """Up to their last node. Two ghosts in three come after it, as only ghost cells have them. Collective."""
    whole, cells = space.dofmap.index_map, space.mesh.topology.index_map(3).size_local
    ghosts = slice(max(space.dofmap.map()[:cells].max(initial=-1) + 1 - whole.size_local, 0))
    return common.IndexMap(space.mesh.comm, whole.size_local, whole.ghosts[ghosts], whole.owners[ghosts], GHOST_TAG)


def spring_matrix(blocks: np.ndarray, size: int) -> sparse.csr_array:
    """With these blocks (nodes, 3, 3) at the start of its diagonal."""
    nodes, rows, columns = np.unravel_index(np.flatnonzero(blocks), blocks.shape)
    return sparse.csr_array((blocks[nodes, rows, columns], (3 * nodes + rows, 3 * nodes + columns)), (size, size))


def block_diagonal(projectors: np.ndarray) -> sparse.csr_array:
    """Without the entries that are only rounding."""
    count = len(projectors)
    matrix = sparse.bsr_array((projectors, np.arange(count), np.arange(count + 1)), (3 * count, 3 * count)).tocsr()
    matrix.data[np.abs(matrix.data) < _ROUNDING] = 0
    matrix.eliminate_zeros()
    return matrix
