"""Failing on all ranks together, and reductions that give every rank the same bits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first error that any rank meets in the block. Collective.

    The block itself must not communicate: a rank that fails would leave the others waiting.
    """
    own: Exception | None = None
    try:
        yield
    except Exception as error:
        own = error
    for rank, met in enumerate(comm.allgather(own) if comm.size > 1 else [own]):
        if met is not None:
            raise own if own is not None and rank == comm.rank else met


def on_root[T](comm: MPI.Comm, job: Callable[[], T]) -> T:
    """Run `job` on rank 0 alone, and give its result or its error to every rank. Collective."""
    with together(comm):
        result = job() if comm.rank == 0 else None
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def total(comm: MPI.Comm, local: ArrayLike) -> np.ndarray:
    """The sum over ranks, identical to the last bit on all of them, so that they decide alike. Collective."""
    own = np.array(local, dtype=float, order="C")
    if comm.size == 1:
        return own[()]
    shares = np.empty((comm.size, *own.shape))
    comm.Allgather(own, shares)
    return np.add.reduce(shares)


def count_machines(comm: MPI.Comm) -> int:
    """How many machines the ranks run on. Collective."""
    return len(set(comm.allgather(MPI.Get_processor_name())))
