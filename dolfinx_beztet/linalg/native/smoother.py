"""The smoother of the multigrid: a Chebyshev polynomial in B⁻¹ K, in single precision.

K is the operator's straightened one. B holds its blocks between the nodes of each entity, in the free directions. At
degree p, n = max(p + 1, 4) steps damp the error's parts with eigenvalues between λ / 2n² and λ. λ is a little above
the largest eigenvalue of B⁻¹ K, which Lanczos's method estimates from below.
"""

import numpy as np
from dolfinx import la
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from dolfinx_beztet.linalg.native.batches import Batches
from dolfinx_beztet.linalg.native.operator import Operator
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

_FEWEST_STEPS = 4
_LANCZOS_STEPS, _CAUTIOUS_LANCZOS_STEPS = 10, 40
_MARGIN = 1.1  # ten steps have been up to 6.5% short
_EXHAUSTED = 1e-6  # the square of a Lanczos vector's length, below which it is rounding


class Smoother:
    """Loads and solutions are blocks (k, size) whose entries are near 1 or below. Every method is collective."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._run = operator, operator.kernels.run
        self._step, self._residual = (la.vector(operator.cell_map, 4, np.float32) for _ in range(2))
        self._solution = np.zeros_like(self._step.array)
        runs = operator.entities.runs
        inverses = np.zeros(9 * int(runs[:, 0] @ runs[:, 1] ** 2) + 1, dtype=np.float32)
        self._sets = operator.kernels.struct("Sets", len(runs), runs, operator.entities.members, inverses)
        self._rows, self._assembled = np.empty(0, dtype=int), sparse.csr_array((0, 0))
        self._factors: list[tuple[float, float]] = []  # of the last step and of B⁻¹ r, in each step

    def update(self, is_cautious: bool) -> None:
        """Follow the operator to its new values. If it `is_cautious`, it takes no risk of amplifying an error."""
        operator = self._operator
        if is_cautious:
            operator.straighten(0.0)
        self.update_blocks()
        largest = _MARGIN * self._largest_eigenvalue(_CAUTIOUS_LANCZOS_STEPS if is_cautious else _LANCZOS_STEPS)
        steps = max(operator.space.element.basix_element.degree + 1, _FEWEST_STEPS)
        self._factors = _chebyshev(largest / (2 * steps**2), largest, steps)

    def update_blocks(self) -> None:
        """As `update`, but with the same λ. That will do for springs at single nodes, which add alike to K and B."""
        operator = self._operator
        blocks = operator.entities.width, operator.entity_blocks, operator.free
        if operator.comm.allreduce(not self._run("invert_blocks", self._sets, *blocks)):
            raise SingularError(NOT_DEFINITE)
        # Only the rows with entries, and numbered as in vectors of four numbers to a node.
        rows = np.flatnonzero(np.diff(operator.assembled.indptr))
        used, self._rows = operator.assembled[rows], rows + rows // 3
        arrays = used.data.astype(np.float32), used.indices + used.indices // 3, used.indptr
        self._assembled = sparse.csr_array(arrays, (len(rows), len(self._solution)))

    def smooth(self, loads: np.ndarray, solutions: np.ndarray) -> None:
        nodes = self._operator.nodes
        for load, solution in zip(loads, solutions, strict=True):
            self._run("narrow", nodes, load, self._residual.array)
            self._relax(*self._factors[0])
            for factors in self._factors[1:]:
                self._subtract_product(self._operator.straight)
                self._relax(*factors)
            self._run("widen", nodes, self._solution, 1.0, solution)

    def multiply(self, vectors: np.ndarray, products: np.ndarray) -> None:
        """With the rough stiffness, which resists no rigid motion. Neither level sees the forces in held directions."""
        nodes = self._operator.nodes
        for vector, product in zip(vectors, products, strict=True):
            self._run("narrow", nodes, vector, self._step.array)
            self._residual.array[:] = 0
            self._subtract_product(self._operator.rough)
            self._run("widen", nodes, self._residual.array, -1.0, product)

    def _relax(self, inertia: float, gain: float) -> None:
        self._run("relax", self._sets, self._residual.array, self._step.array, self._solution, inertia, gain)

    def _subtract_product(self, cells: list[Batches]) -> None:
        """Take the stiffness times the step from the residual."""
        step, residual = self._step.array, self._residual.array
        self._step.scatter_forward()
        residual[4 * self._operator.nodes :] = 0
        for batches in cells:
            self._run("subtract_product", batches.struct, step, residual)
        if len(self._rows):
            residual[self._rows] -= self._assembled @ step
        self._residual.scatter_reverse(la.InsertMode.add)

    def _largest_eigenvalue(self, steps: int) -> float:
        """Lanczos's method on -B⁻¹ K, whose vectors are the steps, with B times them in the residual."""
        operator = self._operator
        residual, step = (vector.array[: 4 * operator.nodes] for vector in (self._residual, self._step))
        noise = np.random.default_rng(operator.comm.rank).random(operator.size) - 0.5
        self._run("narrow", operator.nodes, noise * np.sqrt(operator.diagonal), residual)
        earlier, diagonal, lengths = np.zeros_like(residual), [], []
        for _ in range(steps):
            self._relax(0.0, 1.0)
            if not (square := operator.dot(residual, step)) > _EXHAUSTED:
                break
            lengths.append(square**0.5)
            present = residual / lengths[-1]
            step /= lengths[-1]
            np.multiply(earlier, -lengths[-1], out=residual)
            self._subtract_product(operator.straight)
            diagonal.append(operator.dot(residual, step))
            residual -= diagonal[-1] * present
            earlier = present
        if not np.isfinite(diagonal).all():
            raise SingularError(NOT_DEFINITE)
        return -eigvalsh_tridiagonal(diagonal, lengths[1:])[0] if diagonal else 1.0


def _chebyshev(low: float, high: float, steps: int) -> list[tuple[float, float]]:
    """The recurrence of the polynomial that is least between these eigenvalues."""
    centre, radius = (high + low) / 2, (high - low) / 2
    factors, ratio = [(0.0, 1 / centre)], radius / centre
    for _ in range(steps - 1):
        last, ratio = ratio, 1 / (2 * centre / radius - ratio)
        factors.append((ratio * last, 2 * ratio / radius))
    return factors
