import pytest
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from dolfinx_beztet.solvers import compile_form, jit


def test_what_a_killed_compiler_left_is_cleared(tmp_path):
    for name in ("done.c", "done.c.cached", "killed.c"):
        (tmp_path / name).touch()
    with jit._claim(tmp_path):
        (tmp_path / "running.c").touch()
        with jit._claim(tmp_path):
            assert {path.name for path in tmp_path.glob("*.c")} == {"done.c", "running.c"}


def test_each_kind_of_processor_has_its_own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(jit.jit, "get_options", lambda: {"cache_dir": tmp_path})
    found = {}
    for processor in ("one", "other", ""):
        monkeypatch.setattr(jit, "_processor", processor.__str__)
        with jit.jit_options(MPI.COMM_SELF) as options:
            found[options["cache_dir"]] = jit.NATIVE in options["cffi_extra_compile_args"]
    assert list(found.values()) == [True, True, False]


def test_a_second_compilation_comes_from_the_cache():
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    first, second = (compile_form(fem.Constant(cube, value) * ufl.dx(domain=cube)) for value in (2.0, 3.0))
    assert first.module.__file__ == second.module.__file__
    assert fem.assemble_scalar(second) == pytest.approx(3)
