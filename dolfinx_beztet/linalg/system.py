"""The one interface to the linear solvers of vector fields.

A system finds the u in U for which v·K u = v·f for all v in U:

    K   the matrix, a sum of bilinear forms and of any springs at the nodes. It is symmetric, and definite on U.
    f   a load.
    U   the admissible vectors: each node moves in its free directions, and tied nodes in their joint motions.

An error e meets the tolerance t if e·K e ≤ t² u·K u. The system is solved again and again while K drifts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from dolfinx import fem

from dolfinx_beztet.linalg.eigen.pencil import Allowed, Pencil

type Ties = Callable[[], np.ndarray]  # gives the present joint motions (k, size)
type Springs = Callable[[], np.ndarray]  # gives the present stiffness (nodes, 3, 3) from each owned node to the ground


class LinearSystem(ABC):
    """On a Bernstein space of shape (3,). Vectors hold the owned entries, and every method is collective.

    Attributes:
        cycles: How often the latest solve applied the preconditioner.
        rounding: The relative error that rounding may have left in the energies of that solve.
    """

    cycles = 0
    rounding = 0.0

    @property
    @abstractmethod
    def is_direct(self) -> bool:
        """Whether the preconditioner is the automatic factorisation."""

    @property
    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """Of K, roughly."""

    @abstractmethod
    def assemble(self) -> None:
        """Take up changed geometry or constants."""

    def update_springs(self) -> None:
        """Take up changed springs, if nothing else has changed since `assemble`."""
        self.assemble()

    @abstractmethod
    def solve(
        self, loads: Sequence[np.ndarray], solutions: Sequence[fem.Function], tolerance: float, are_summed: bool = False
    ) -> None:
        """Solve for each load. The `solutions` hold the first guesses, and their ghosts are updated.

        If they `are_summed`, all errors may count against the largest solution.
        """

    @abstractmethod
    def multiply(self, vector: np.ndarray) -> np.ndarray:
        """K times any vector, with the forces on held and tied nodes."""

    @abstractmethod
    def project(self, vector: np.ndarray) -> np.ndarray:
        """The nearest admissible vector, in place."""

    @abstractmethod
    def precondition(self, loads: Sequence[np.ndarray]) -> np.ndarray:
        """Roughly the solutions (k, size) for some loads, by one cycle."""

    @abstractmethod
    def most_cycles(self) -> int:
        """How many cycles one solve may take before `strengthen` is the cheaper way."""

    def cycles_for(self, tolerance: float) -> int:
        """The same for a solve to this tolerance, which may be fewer."""
        return self.most_cycles()

    def grace(self) -> int:
        """How many cycles more a solve may take, if they will finish it."""
        return 0

    @abstractmethod
    def strengthen(self) -> bool:
        """Change to a better and dearer preconditioner. False if there is none."""

    @abstractmethod
    def largest_modes(
        self, pencil: Pencil, start: np.ndarray, count: int, allowed: Allowed
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest eigenvalues, falling, and their modes (count, size) of unit energy. The pencil's B is like K.

        `start` holds at least `count` guesses. That no larger eigenvalue exists is for `missed_mode` to show.
        """
