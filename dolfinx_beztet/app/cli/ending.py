"""How the command ends: one message and one exit status, on any number of ranks, and never a hang."""

import os
import re
import resource
import signal
import sys
import time
import traceback
from functools import cache
from typing import Any, NoReturn

from dolfinx_beztet.core.errors import BeztetError, InputError

_SECONDS_FOR_THE_OTHERS = 10
# As the system, the loader, C++, OpenCASCADE, PETSc and Python's threads each say it.
_NO_MEMORY = re.compile(
    r"cannot allocate memory|failed to map segment|bad_alloc|out ?of ?memory|error code 55\b|can't start new thread",
    re.IGNORECASE,
)


@cache
def world() -> Any:
    """Start MPI, with a communicator set aside on which failed ranks can look for each other. Collective."""
    inherited = {number: signal.getsignal(number) for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM)}
    from mpi4py import MPI
    from petsc4py import PETSc

    # PETSc would answer a batch system's SIGTERM, or the SIGHUP that nohup ignores, with a crash report.
    PETSc.Sys.popSignalHandler()
    for number, handler in inherited.items():
        signal.signal(number, handler)
    _last_resort.append(MPI.COMM_WORLD.Dup())
    return MPI.COMM_WORLD


_last_resort: list[Any] = []


def fail(error: Exception) -> NoReturn:
    """Print the error once, and end every rank with its exit status."""
    status = 2 if isinstance(error, InputError) else 1
    if os.environ.get("BEZTET_TRACEBACK"):
        traceback.print_exception(error)
    try:
        world()
    except (ImportError, MemoryError):  # MPI itself does not load, so no rank waits for another
        print(f"Error: {_message(error)}", file=sys.stderr)
        sys.exit(status)
    comm = _last_resort[0]
    # An error that not every rank has met leaves the others waiting; the lowest rank to have met it ends them.
    all_failed, deadline = comm.Ibarrier(), time.monotonic() + _SECONDS_FOR_THE_OTHERS + min(comm.rank, 10) / 2
    while not (is_shared := all_failed.Test()) and time.monotonic() < deadline:
        time.sleep(0.01)
    if comm.rank == 0 or not is_shared:
        print(f"Error: {_message(error)}", file=sys.stderr, flush=True)
    if not is_shared:
        comm.Abort(status)
    sys.exit(status)


def _message(error: Exception) -> str:
    if isinstance(error, BeztetError):
        return str(error)
    if _is_out_of_memory(error):
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        under = "" if limit == resource.RLIM_INFINITY else f" under its limit of {limit / 1e9:.3g} GB (ulimit -v)"
        return f"The run ran out of memory{under}. Give it more, or a coarser mesh: even the smallest needs 1.5 GB."
    if isinstance(error, OSError):
        return f"{error}. Finished iterations are safe: mend the cause, and continue an optimisation with --resume."
    return (
        f"{type(error).__name__}: {error}\nThis is a fault in dolfinx_beztet. "
        "Set BEZTET_TRACEBACK=1 and run again to see where, and please report it."
    )


def _is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or bool(_NO_MEMORY.search(f"{type(error).__name__} {error}"))
