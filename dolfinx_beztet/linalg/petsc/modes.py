"""The largest eigenvalues of A x = μ B x by SLEPc's Krylov-Schur method, which is Lanczos's on B⁻¹ A.

One starting vector reaches only one mode of a repeated eigenvalue. So the search is repeated in the complement of the
modes that are known, until it finds no eigenvalue there that belongs among them.
"""

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.parallel import total
from dolfinx_beztet.linalg.eigen.pencil import Allowed, IndefiniteError, Map, Pencil
from dolfinx_beztet.linalg.rounding import NOT_DEFINITE, SingularError

EXACT = 1e-10  # the tolerance of a solve with B
_MOST_CYCLES = 3000  # of such a solve
_MOST_RESTARTS = 300
_MOST_SEARCHES = 8  # beyond one for each mode
_ROOM = 16  # for Lanczos vectors, beyond two for each mode
_APART = 0.1  # of its distance below the wanted eigenvalues, as the error of one that is not wanted
_LEAST_ERROR, _LARGEST_ERROR = 1e-14, 1e30  # against the scale of the eigenvalues
_NOT_CONVERGED = "SLEPc's search for the modes did not converge. Check the loads and the supports."


def largest_modes(pencil: Pencil, start: np.ndarray, count: int, allowed: Allowed) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, falling, and their modes (count, size) of unit energy. Collective.

    Every vector is admissible. The pencil's `inverse` is exact, but for a preload. `start` holds some guesses.
    """
    comm = pencil.comm
    if comm.allreduce(start.shape[1]) < count + 3:
        raise SolverError(f"This mesh has too few unknowns for {count} modes. Ask for fewer, or refine it.")
    if pencil.is_preloaded:
        _check_definite(pencil)
    works, energies = total(comm, [[pencil.a(x) @ x for x in start], [pencil.b(x) @ x for x in start]])
    is_used = energies > 0
    guesses, quotients = start[is_used] / np.sqrt(energies[is_used, None]), works[is_used] / energies[is_used]
    if not quotients.any():  # A is zero, as without any stress
        return np.zeros(count), guesses[:count]
    search = _Search(pencil, count, allowed, np.abs(quotients).max())
    search.extend(guesses[quotients.argmax()])
    for _ in range(count + _MOST_SEARCHES):
        if (search.errors > 2 * search.limits(search.values, search.errors)).any():
            search.begin_again()  # they were accepted while the eigenvalues seemed to matter less
        elif not search.extend(pencil.inverse(_random_load(pencil, search.runs)[None])[0]):
            return search.values, search.modes
    raise SolverError(_NOT_CONVERGED)


class _Search:
    """The best pairs so far, with their errors. SLEPc sees A over `scale`, so that no unit matters."""

    def __init__(self, pencil: Pencil, count: int, allowed: Allowed, scale: float) -> None:
        self._pencil, self._count, self._allowed, self._scale = pencil, count, allowed, scale
        self._a, self._b = _shell(pencil, lambda x: pencil.a(x) / scale), _shell(pencil, pencil.b)
        self.values, self.errors, self.modes = np.empty(0), np.empty(0), np.empty((0, len(pencil.diagonal)))
        self.runs = 0

    def limits(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """A mode is sought in the complement of those before it, so they must be as exact as it is."""
        limits = np.minimum.accumulate(self._allowed(values, errors)[::-1])[::-1]
        return limits.clip(_LEAST_ERROR * self._scale, _LARGEST_ERROR * self._scale)

    def begin_again(self) -> None:
        first = self.modes[0]
        self.values, self.errors, self.modes = self.values[:0], self.errors[:0], self.modes[:0]
        self.extend(first)

    def extend(self, guess: np.ndarray) -> bool:
        """Search the complement of the modes, and tell whether that has found a better one."""
        self.runs += 1
        values, errors, modes = self._run(guess)
        if len(self.values) and values[0] <= self.values[-1] + self.errors[-1] + errors[0]:
            return False
        values = np.append(self.values, values)
        best = np.argsort(-values, kind="stable")[: self._count]
        self.values, self.errors = values[best], np.append(self.errors, errors)[best]
        self.modes = np.vstack([self.modes, modes])[best]
        return True

    def _run(self, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        wanted = max(self._count - len(self.values), 1)
        solver = SLEPc.EPS().create(self._pencil.comm)
        solver.setOperators(self._a, self._b)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        solver.setDimensions(wanted, min(2 * self._count + _ROOM, self._a.size[0] - len(self.modes)))
        solver.setPurify(False)  # B is not singular
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setTolerances(_LEAST_ERROR, _MOST_RESTARTS)
        solver.setTrackAll(True)
        solver.setMonitor(self._adapt_tolerance)
        _solve_with_b(self._pencil, solver.getST().getKSP())
        solver.setInitialSpace(self._vector(guess))
        if len(self.modes):
            solver.setDeflationSpace([self._vector(mode) for mode in self.modes])
        try:
            solver.solve()
            if solver.getConverged() < wanted:
                raise SolverError(_NOT_CONVERGED)
            values, errors, modes = np.empty(wanted), np.empty(wanted), np.empty((wanted, len(guess)))
            mode = self._a.createVecRight()
            for index in range(wanted):
                values[index] = solver.getEigenpair(index, mode).real
                errors[index], modes[index] = solver.getErrorEstimate(index), mode.array
        except PETSc.Error as error:  # a vector without energy, or a solve with B that fails
            raise SingularError(NOT_DEFINITE) from error
        finally:
            solver.destroy()
        return self._scale * values, self._scale * errors, modes

    def _adapt_tolerance(self, solver: SLEPc.EPS, _: int, converged: int, ritz: list, estimates: list) -> None:
        """SLEPc has one tolerance, and accepts the modes in order. After each restart it gets that of the next mode."""
        if converged >= len(ritz):
            return
        values = np.append(self.values, self._scale * np.real(ritz))
        errors = np.append(self.errors, self._scale * np.asarray(estimates))
        if len(values) < self._count:
            return
        best = np.argsort(-values, kind="stable")[: self._count]
        limits, following = self.limits(values[best], errors[best]), values[len(self.values) + converged]
        place = min(int((values[best] > following).sum()), self._count - 1)
        solver.setTolerances(max(limits[place], _APART * (values[best[-1]] - following)) / self._scale, _MOST_RESTARTS)

    def _vector(self, values: np.ndarray) -> PETSc.Vec:
        vector = self._a.createVecRight()
        vector.array[:] = values
        return vector


class _Shell:
    """A function of arrays, as a matrix or a preconditioner of PETSc's."""

    def __init__(self, function: Map) -> None:
        self._function = function

    def mult(self, _: object, given: PETSc.Vec, found: PETSc.Vec) -> None:
        found.array[:] = self._function(given.array_r)

    apply = mult


def _shell(pencil: Pencil, function: Map) -> PETSc.Mat:
    sizes = (len(pencil.diagonal), None)
    return PETSc.Mat().createPython((sizes, sizes), _Shell(function), comm=pencil.comm).setUp()


def _solve_with_b(pencil: Pencil, solver: PETSc.KSP) -> None:
    solver.setType("cg" if pencil.is_preloaded else "preonly")
    if pencil.is_preloaded:
        solver.setNormType(PETSc.KSP.NormType.NATURAL)
    solver.setTolerances(EXACT, 0.0, max_it=_MOST_CYCLES)
    solver.pc.setType("python")
    solver.pc.setPythonContext(_Shell(lambda load: pencil.inverse(load[None])[0]))


def _check_definite(pencil: Pencil) -> None:
    """Under a random load, conjugate gradients meet a direction of negative energy before they can converge."""
    matrix, solver = _shell(pencil, pencil.b), PETSc.KSP().create(pencil.comm)
    solver.setOperators(matrix)
    _solve_with_b(pencil, solver)
    solution, load = matrix.createVecs()
    load.array[:] = _random_load(pencil, 0)
    solver.solve(load, solution)
    if solver.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT:
        raise IndefiniteError("The stiffness is not positive definite.")


def _random_load(pencil: Pencil, seed: int) -> np.ndarray:
    random = np.random.default_rng([seed, pencil.comm.rank])
    return np.sqrt(pencil.diagonal) * random.normal(size=len(pencil.diagonal))
