"""PETSc's solvers for a matrix given by blocks: MUMPS's Cholesky factorisation, or what the options ask for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.linalg.options import blaming, check_used, in_force, without_dashes
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

ALGEBRAIC_MULTIGRID = {"pc_type": "gamg", "pc_gamg_threshold": 0.01, "pc_gamg_coarse_eq_limit": 2000}
_PREFIX = "beztet_"
_MUMPS_WITHOUT_MEMORY, _MUMPS_SINGULAR = (-5, -7, -13), -10


def lasting(comm: MPI.Comm) -> MPI.Comm:
    """The communicator to make PETSc objects on, cleared of those that Python has dropped. Collective.

    In parallel, petsc4py only frees an object at such a clearing, and a mesh's own communicator dies before it.
    """
    comm = MPI.COMM_WORLD if comm.Compare(MPI.COMM_WORLD) <= MPI.CONGRUENT else comm
    PETSc.garbage_cleanup(comm)
    return comm


class PetscSolver:
    """Each rank adds block rows of a fixed pattern; `numbers` makes their nodes global. Every method is collective.

    The ordering of a factorisation is found once. Multigrid takes `motions` (owned, 3, k) as its near null space.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        numbers: np.ndarray,
        start: np.ndarray,
        columns: np.ndarray,
        motions: np.ndarray,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        comm = lasting(comm)
        self._options = without_dashes(options)
        numbers = numbers.astype(PETSc.IntType)
        self._start, self._rows, self._columns = (
            start.astype(PETSc.IntType),
            numbers[: len(start) - 1],
            numbers[columns],
        )
        self._matrix, pattern = PETSc.Mat().create(comm), PETSc.Mat().create(comm)
        for matrix, kind in ((self._matrix, "aij" if options else "sbaij"), (pattern, "preallocator")):
            matrix.setType(kind)
            matrix.setSizes([(3 * len(motions), None)] * 2, 3)
        pattern.setUp()
        self._add(pattern, np.zeros(9 * len(columns)))
        pattern.preallocatorPreallocate(self._matrix, fill=False)
        pattern.destroy()
        self._solution, self._load = self._matrix.createVecs()
        if options:
            self._set_near_null_space(motions)
        else:
            self._matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        self._ksp = PETSc.KSP().create(comm)
        self._ksp.setOptionsPrefix(_PREFIX)
        self._ksp.setType("preonly")
        self._ksp.pc.setType("lu" if self._options.get("pc_type") == "lu" else "cholesky")
        self._ksp.pc.setFactorSolverType("mumps")
        self._ksp.setOperators(self._matrix)
        if not options:
            self._ksp.pc.setFactorSetUpSolverType()
            self._ksp.pc.getFactorMatrix().setMumpsIcntl(7, 5)  # METIS: little fill, and the same on every run
        self._is_configured = False

    def update(self, blocks: np.ndarray, shift: float) -> None:
        """Take new values, raise the diagonal by the share `shift` of itself, and factorise."""
        if self._is_configured:
            self._matrix.zeroEntries()
        self._add(self._matrix, blocks)
        if shift:
            diagonal = self._matrix.getDiagonal(self._solution)
            diagonal.scale(shift)
            self._matrix.setDiagonal(diagonal, addv=True)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        if not self._is_configured:
            self._configure()
        self._ksp.pc.setUp()
        if not self._options:
            self._check_factors()

    def _check_factors(self) -> None:
        factors = self._ksp.pc.getFactorMatrix()
        status, negative_pivots = factors.getMumpsInfog(1), factors.getMumpsInfog(12)
        if status in _MUMPS_WITHOUT_MEMORY:
            raise MemoryError(f"MUMPS could not allocate its factors (error {status})")
        if negative_pivots or status == _MUMPS_SINGULAR:
            raise SingularError(NOT_DEFINITE)

    def __call__(self, load: np.ndarray) -> np.ndarray:
        self._load.array[:] = load
        self._ksp.solve(self._load, self._solution)
        reason = self._ksp.getConvergedReason()
        if reason < 0:
            raise SolverError(
                f"PETSc's solver failed (KSP reason {reason}): the system is singular or does not fit in memory. "
                "Check the supports, the mesh size, and any PETSc options."
            )
        return self._solution.array.copy()

    def solve_many(self, loads: np.ndarray) -> np.ndarray:
        """For a block (size, columns), with one pass over the factors."""
        sizes, comm = ((len(loads), None), (None, loads.shape[1])), self._matrix.comm
        given, found = (PETSc.Mat().createDense(sizes, comm=comm) for _ in range(2))
        given.getDenseArray()[:] = loads
        for block in (given, found):
            block.assemble()
        self._ksp.matSolve(given, found)
        solutions = np.array(found.getDenseArray(), order="C")
        for block in (given, found):
            block.destroy()
        return solutions

    def operations(self) -> float:
        """How many the factorisation takes; infinitely many where there is none."""
        return np.inf if self._options else self._ksp.pc.getFactorMatrix().getMumpsRinfog(3)

    def entries(self) -> float:
        """How many the factors hold; infinitely many where there are none."""
        if self._options:
            return np.inf
        count = self._ksp.pc.getFactorMatrix().getMumpsInfog(29)
        return count if count >= 0 else -1e6 * count  # MUMPS gives large counts as negative millions

    def _add(self, matrix: PETSc.Mat, values: np.ndarray) -> None:
        matrix.setValuesBlockedIJV(self._start, self._columns, values, True, self._rows)
        matrix.assemble()

    def _set_near_null_space(self, motions: np.ndarray) -> None:
        vectors: list[PETSc.Vec] = []
        for motion in motions.reshape(-1, motions.shape[2]).T:
            vector = self._load.duplicate()
            vector.array[:] = motion
            for earlier in vectors:
                vector.axpy(-vector.dot(earlier), earlier)
            vector.normalize()
            vectors.append(vector)
        self._matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=self._matrix.comm))

    def _configure(self) -> None:
        """The options stand in PETSc's global database only for one trial solve, which reads all that matter."""
        with in_force(_PREFIX, self._options), blaming(self._options):
            self._ksp.setFromOptions()
            self._ksp.setUp()
            if self._options:
                self(np.ones(self._load.local_size))
            check_used(_PREFIX, self._options)
        self._is_configured = True
