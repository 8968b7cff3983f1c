"""The compiled loops of this folder's C files, built on first use into the cache of the forms."""

import hashlib
import importlib.util
import re
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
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
}
_INTERFACE = re.compile(r"/\* begin interface \*/(.*?)/\* end interface \*/", re.DOTALL)


@dataclass(frozen=True)
class Struct:
    """A C struct, and the arrays that must live as long as it points to them."""

    pointer: Any
    members: tuple[np.ndarray | float, ...]


class Kernels:
    """The functions of one C file, built with these libraries and macros. Creating it is collective."""

    def __init__(self, comm: MPI.Comm, file: str, libraries: Sequence[str] = (), **macros: int) -> None:
        source = "".join(f"#define {name} {value}\n" for name, value in macros.items()) + _source(file)
        module = with_compiler(comm, lambda options: _load(comm, source, libraries, options))
        self._ffi, self._library = module.ffi, module.lib

    def struct(self, name: str, *members: np.ndarray | float) -> Struct:
        return Struct(self._ffi.new(f"{name} *", [self._convert(member) for member in members]), members)

    def run(self, function: str, *arguments: Struct | np.ndarray | float) -> Any:
        """Call a function on this rank alone."""
        return getattr(self._library, function)(*map(self._convert, arguments))

    def _convert(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._ffi.from_buffer(_C_TYPES[value.dtype], value)
        return value.pointer if isinstance(value, Struct) else value


@cache
def _source(file: str) -> str:
    text = Path(__file__).with_name(file).read_text(encoding="utf-8")
    return re.sub(r'#include "(.+)"', lambda match: _source(match[1]), text)


def _load(comm: MPI.Comm, source: str, libraries: Sequence[str], options: dict[str, Any]) -> Any:
    # Python's own flags make integers wrap, which costs three instructions for each index and half of the speed.
    flags = [*options["cffi_extra_compile_args"], "-fstrict-overflow"]
    name = "kernels_" + hashlib.sha256(f"{source}{flags}{sys.prefix}".encode()).hexdigest()[:16]
    library = options["cache_dir"] / (name + sysconfig.get_config_var("EXT_SUFFIX"))
    # Rank 0 goes first, so that the others build only if they do not share its disk.
    for is_my_turn in (comm.rank == 0, comm.rank > 0):
        with together(comm):
            if is_my_turn and not library.exists():
                _build(name, source, flags, libraries, library)
    spec = importlib.util.spec_from_file_location(name, library)
    assert spec is not None
    return importlib.util.module_from_spec(spec)


def _build(name: str, source: str, flags: list[str], libraries: Sequence[str], library: Path) -> None:
    builder = cffi.FFI()
    builder.cdef("".join(_INTERFACE.findall(source)))
    builder.set_source(name, source, extra_compile_args=flags, libraries=list(libraries))
    library.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        Path(builder.compile(tmpdir=folder)).replace(library)
