"""The memory that a factorisation takes, judged from that of the same matrix at degree 1."""

import logging

import numpy as np
from mpi4py import MPI

from dolfinx_beztet.core.errors import SolverError
from dolfinx_beztet.core.memory import memory_limit
from dolfinx_beztet.core.parallel import count_machines

SLOW = "The iterative solver is slow here, as it is on thin walls, flat cells and nearly incompressible materials."
_BYTES_PER_COARSE_ENTRY = 16  # of a solve by factorisation in all, times the fourth power of the degree

_log = logging.getLogger(__name__)


def announce_factorisation(comm: MPI.Comm, reason: str, unknowns: int, degree: int, coarse_entries: float) -> None:
    """Say so, since it takes several times the memory; or refuse, where the system would kill the run. Collective."""
    needed = _BYTES_PER_COARSE_ENTRY * coarse_entries * degree**4
    limit = min(comm.allgather(memory_limit(count_machines(comm), comm.size)))
    if limit.size < needed < np.inf:
        raise SolverError(
            f"{reason} A factorisation would need about {needed / 1e9:.3g} GB of memory, and there are {limit}. "
            "Lower mesh.degree, change mesh.size, or give the run more memory."
        )
    if comm.rank == 0:
        memory = f"about {needed / 1e9:.2g} GB" if needed < np.inf else "several times the memory"
        _log.info(f"{reason} Factorising {unknowns} unknowns instead, which takes {memory}.")
