import errno
import fcntl
import os
import threading
import time

import cffi
import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from dolfinx_beztet import InputError, SolverError
from dolfinx_beztet.linalg.compiler import cache, jit
from dolfinx_beztet.linalg.compiler.jit import compile_form, with_compiler


@pytest.fixture
def folder(monkeypatch, tmp_path):
    """A cache of the test's own."""
    usual = jit.jit.get_options
    monkeypatch.setattr(jit.jit, "get_options", lambda given=None: usual({"cache_dir": tmp_path} | (given or {})))
    return with_compiler(MPI.COMM_SELF, lambda options: options["cache_dir"])


def volume_of_a_cube():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    return fem.assemble_scalar(compile_form(1 * ufl.dx(domain=cube)))


def test_a_killed_compiler_blocks_no_run_even_while_another_is_compiling(folder):
    volume_of_a_cube()
    (mark,) = folder.glob("*.cached")
    mark.unlink()

    def compile_another():
        with cache.in_use(folder):
            (folder / "other.c").touch()
            has_begun.set()
            time.sleep(1.5)
            (folder / "other.c.cached").touch()

    has_begun, other = threading.Event(), threading.Thread(target=compile_another)
    other.start()
    has_begun.wait()
    assert volume_of_a_cube() == pytest.approx(1)
    assert mark.exists() and (folder / "other.c").exists()


def test_without_locks_an_old_source_is_taken_for_an_orphan(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    for name in ("killed.c", "running.c"):
        (folder / name).touch()
    os.utime(folder / "killed.c", (0, 0))
    threading.Timer(0.3, (folder / "running.c.cached").touch).start()
    cache.clear_orphans(folder)
    assert [path.name for path in folder.glob("*.c")] == ["running.c"]


def test_a_compiler_that_a_signal_hit_is_run_again_and_a_broken_one_is_named(folder):
    def failing(times):
        failures = [cffi.VerificationError("CompileError: command 'cc' failed with exit code -15")] * times

        def job(options):
            if failures:
                raise failures.pop()
            return "compiled"

        return job

    assert with_compiler(MPI.COMM_SELF, failing(1)) == "compiled"
    with pytest.raises(SolverError, match="C compiler"):
        with_compiler(MPI.COMM_SELF, failing(9))


def test_a_cache_that_cannot_be_written_is_named(folder):
    (folder / "lock").unlink()
    folder.rmdir()
    folder.touch()  # permissions would not stop root
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        volume_of_a_cube()


def test_each_kind_of_processor_has_its_own_cache(folder, monkeypatch):
    found = {}
    for processor in ("one", "other", ""):
        monkeypatch.setattr(jit, "_processor", processor.__str__)
        options = with_compiler(MPI.COMM_SELF, dict)
        found[options["cache_dir"]] = jit.NATIVE in options["cffi_extra_compile_args"]
    assert list(found.values()) == [True, True, False]


def test_a_second_compilation_comes_from_the_cache():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    first, second = (compile_form(fem.Constant(cube, value) * ufl.dx(domain=cube)) for value in (2.0, 3.0))
    assert first.module.__file__ == second.module.__file__
    assert fem.assemble_scalar(second) == pytest.approx(3)
