"""The compiled loops of kernels.c, built on first use into the cache of the forms."""

import hashlib
import importlib.util
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from mpi4py import MPI

from dolfinx_beztet.parallel import together
from dolfinx_beztet.solvers.jit import jit_options

_C_TYPES = {"float64": "double[]", "int32": "int32_t[]", "int64": "int64_t[]"}


class Kernels:
    """Calls the C functions with NumPy arrays. Creating it is collective."""

    def __init__(self, comm: MPI.Comm) -> None:
        source = Path(__file__).with_suffix(".c").read_text()
        with jit_options(comm) as options:
            flags = options["cffi_extra_compile_args"]
            name = "kernels_" + hashlib.sha256(f"{source}{flags}".encode()).hexdigest()[:16]
            library = options["cache_dir"] / (name + sysconfig.get_config_var("EXT_SUFFIX"))
            # Rank 0 goes first, so that the others build only if they do not share its disk.
            for is_my_turn in (comm.rank == 0, comm.rank > 0):
                with together(comm):
                    if is_my_turn and not library.exists():
                        _build(name, source, flags, library)
        spec = importlib.util.spec_from_file_location(name, library)
        assert spec is not None
        module = importlib.util.module_from_spec(spec)
        self._ffi, self.lib = module.ffi, module.lib

    def matrix(self, rows: int, *arrays: np.ndarray) -> Any:
        """A C `Matrix` on these arrays, which the caller keeps alive."""
        return self._ffi.new("Matrix *", [rows, *map(self._pointer, arrays)])

    def call(self, name: str, matrix: Any, *arrays: np.ndarray) -> None:
        getattr(self.lib, name)(matrix, *map(self._pointer, arrays))

    def _pointer(self, array: np.ndarray) -> Any:
        return self._ffi.from_buffer(_C_TYPES[array.dtype.name], array)


def _build(name: str, source: str, flags: list[str], library: Path) -> None:
    builder = cffi.FFI()
    builder.cdef(source.split("/* begin interface */")[1].split("/* end interface */")[0])
    builder.set_source(name, source, extra_compile_args=flags)
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        Path(builder.compile(tmpdir=folder)).replace(library)
