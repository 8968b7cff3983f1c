"""The compiled loops of this folder's C files, built on first use into the cache of the forms."""

import hashlib
import importlib.util
import re
import sysconfig
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np
from mpi4py import MPI

from dolfinx_beztet.core.parallel import together
from dolfinx_beztet.linalg.compiler.jit import with_compiler

_C_TYPES = {
    np.dtype("float64"): "double[]",
    np.dtype("float32"): "float[]",
    np.dtype("int32"): "int32_t[]",
    np.dtype("int64"): "int64_t[]",
}
_INTERFACE = re.compile(r"/\* begin interface \*/(.*?)/\* end interface \*/", re.DOTALL)


class Kernels:
    """The functions of one C file, compiled with these macros. Creating it is collective."""

    def __init__(self, comm: MPI.Comm, file: str, **macros: int) -> None:
        source = "".join(f"#define {name} {value}\n" for name, value in macros.items()) + _source(file)
        module = with_compiler(comm, lambda options: _load(comm, source, options))
        self._ffi, self.library = module.ffi, module.lib

    def run(self, function: str, struct: tuple[str, list[Any]], *arguments: np.ndarray | float) -> None:
        """Call a function whose first argument is a struct, given as its type and its members."""
        members, rest = ([self._convert(value) for value in values] for values in (struct[1], arguments))
        getattr(self.library, function)(self._ffi.new(f"{struct[0]} *", members), *rest)

    def _convert(self, value: Any) -> Any:
        return self._ffi.from_buffer(_C_TYPES[value.dtype], value) if isinstance(value, np.ndarray) else value


@cache
def _source(file: str) -> str:
    text = Path(__file__).with_name(file).read_text(encoding="utf-8")
    return re.sub(r'#include "(.+)"', lambda match: _source(match[1]), text)


def _load(comm: MPI.Comm, source: str, options: dict[str, Any]) -> Any:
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
    return importlib.util.module_from_spec(spec)


def _build(name: str, source: str, flags: list[str], library: Path) -> None:
    builder = cffi.FFI()
    builder.cdef("".join(_INTERFACE.findall(source)))
    builder.set_source(name, source, extra_compile_args=flags)
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        Path(builder.compile(tmpdir=folder)).replace(library)
