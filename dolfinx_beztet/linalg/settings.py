"""Which solvers are used, and how exactly they solve."""

from typing import Literal

# "native" assembles and solves with our own C where it can. "petsc" leaves both to DOLFINx, PETSc and SLEPc.
type Backend = Literal["native", "petsc"]
BACKENDS = ("native", "petsc")

TOLERANCE = 3e-9  # of a solution's error in the energy norm, relative to the solution
