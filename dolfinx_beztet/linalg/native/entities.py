"""The nodes inside each vertex, edge, face and cell of a mesh. The smoother solves for those of one entity together.

All ranks number an entity's nodes alike, by their `slots`. The blocks of a matrix between such nodes are an array
(nodes, width, 3, 3), in which [a, slots[b]] is that of row a and column b.
"""

from typing import Any

import numpy as np
from scipy import sparse

from dolfinx_beztet.element import multi_indices

_STRETCH = 128  # nodes whose values stay in the processor's cache while their entities of each size take turns


class Entities:
    """Of a Bernstein space.

    Attributes:
        members: The owned nodes, entity by entity and ordered by slot.
        runs: How many entities of which size follow each other there: (runs, 2).
    """

    def __init__(self, space: Any) -> None:
        index_map, cell_nodes = space.dofmap.index_map, space.dofmap.map()
        count = index_map.size_local + index_map.num_ghosts
        numbers = index_map.local_to_global(np.arange(count, dtype=np.int32))
        support = multi_indices(space.element.basix_element.degree) > 0
        self.slots, self._firsts = np.zeros(count, dtype=np.int32), np.arange(count, dtype=np.int32)
        for corners in np.unique(support, axis=0):
            nodes = cell_nodes[:, (support == corners).all(axis=1)]
            if nodes.shape[1] > 1:
                nodes = np.take_along_axis(nodes, numbers[nodes].argsort(axis=1), axis=1)
                self.slots[nodes], self._firsts[nodes] = np.arange(nodes.shape[1]), nodes[:, :1]
        self.width = int(np.unique(support, axis=0, return_counts=True)[1].max())
        # DOLFINx gives all the nodes of an entity to the rank that owns it.
        firsts = self._firsts[: index_map.size_local]
        keys = firsts // _STRETCH * (self.width + 1) + np.bincount(firsts)[firsts]
        self.members = np.lexsort((self.slots[: len(firsts)], firsts, keys)).astype(np.int32)
        keys, counts = np.unique(keys, return_counts=True)
        sizes = keys % (self.width + 1)
        self.runs = np.column_stack([counts // sizes, sizes]).astype(np.int32)

    def add_blocks(self, matrix: sparse.csr_array, blocks: np.ndarray) -> None:
        """Add those of a matrix over this rank's nodes."""
        entries = matrix.tocoo()
        is_inside = self._firsts[entries.row // 3] == self._firsts[entries.col // 3]
        rows, columns = entries.row[is_inside], entries.col[is_inside]
        blocks[rows // 3, self.slots[columns // 3], rows % 3, columns % 3] += entries.data[is_inside]
