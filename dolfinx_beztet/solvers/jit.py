"""Compiling forms and expressions for this very processor."""

import fcntl
import hashlib
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, jit
from mpi4py import MPI

from dolfinx_beztet.parallel import on_root

FLAGS = ["-O3", "-g0", "-ffast-math"]
NATIVE = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"


def compile_form(form: ufl.Form) -> fem.Form:
    """`dolfinx.fem.form` with tuned compiler flags. Collective."""
    with jit_options(form.ufl_domains()[0].ufl_cargo().comm) as options:
        return fem.form(form, jit_options=options)


def compile_expression(expression: ufl.core.expr.Expr, points: np.ndarray, comm: MPI.Comm) -> fem.Expression:
    """`dolfinx.fem.Expression` at reference points, with tuned compiler flags. Collective."""
    with jit_options(comm) as options:
        return fem.Expression(expression, points, comm=comm, jit_options=options)


@contextmanager
def jit_options(comm: MPI.Comm) -> Iterator[dict[str, Any]]:
    """The options for DOLFINx's compiler, good until the block ends. Collective.

    Native code gets a cache folder for each kind of processor; ranks on different kinds share portable code.
    """
    native = len(set(comm.allgather(_processor()))) == 1 and _processor() != ""
    folder = jit.get_options()["cache_dir"] / f"beztet-{_processor() if native else 'portable'}"
    with ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(_claim(folder)))
        yield {"cache_dir": folder, "cffi_extra_compile_args": [*FLAGS, NATIVE] if native else FLAGS, "timeout": 600}


@cache
def _processor() -> str:
    """A digest of the instruction sets that this processor has, or nothing where the system does not tell."""
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12] if features else ""


@contextmanager
def _claim(folder: Path) -> Iterator[None]:
    """Mark the cache as in use; if nobody else uses it, first clear what a killed compiler left there.

    FFCx takes a source file without its `.cached` mark for a compilation in progress, and would wait for it.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a+") as lock:
        with suppress(OSError):  # in use, or a file system without locks
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            names = {entry.name for entry in os.scandir(folder)}
            for name in names:
                if name.endswith(".c") and f"{name}.cached" not in names:
                    (folder / name).unlink()
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_SH)
        yield
