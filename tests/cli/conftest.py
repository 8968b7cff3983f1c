import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pytest


def call_main(arguments):
    """The highest exit status, and all that the ranks have printed."""
    from mpi4py import MPI

    from dolfinx_beztet.app.cli import main

    sys.argv = ["beztet", *arguments]
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as errors, pytest.raises(SystemExit) as ending:
        main()
    found = MPI.COMM_WORLD.allgather((ending.value.code or 0, out.getvalue(), errors.getvalue()))
    statuses, outs, messages = zip(*found, strict=True)
    return max(statuses), "".join(outs), "".join(messages)


@pytest.fixture(scope="session")
def beztet(on_ranks):
    """Run the command, and give its output and the result that it left. If `fresh`, in processes of its own."""

    def run(*arguments, out=None, ranks=1, status=0, fresh=False, cwd=None):
        words = [*map(str, arguments), *(["--out", str(out)] if out else [])]
        if fresh or cwd:
            command = [*(["mpirun", "-n", str(ranks)] if ranks > 1 else []), "beztet", *words]
            done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, cwd=cwd)
            found, stdout, stderr = done.returncode, done.stdout, done.stderr
        else:
            found, stdout, stderr = on_ranks(ranks, call_main, words)
        assert found == status, stderr
        assert "Traceback" not in stderr
        has_result = out is not None and (out / "result.json").exists()
        result = json.loads((out / "result.json").read_text()) if has_result else None
        return SimpleNamespace(stdout=stdout, stderr=stderr, result=result)

    return run


@pytest.fixture(scope="session")
def small_beam(data):
    """The arguments for a coarse beam whose optimisation includes a remesh."""
    return [data / "beam.toml", "--set", "mesh.size=4", "--set", "mesh.max_distortion=1.6"]


@pytest.fixture(scope="session")
def optimized_beam(beztet, small_beam, tmp_path_factory):
    out = tmp_path_factory.mktemp("beam")
    run = beztet("optimize", *small_beam, out=out, fresh=True)
    run.out = out
    return run


@pytest.fixture(scope="session")
def assert_same_path(optimized_beam):
    """Compare a run with the plain one: to 1e-6, or after a remesh, which magnifies any difference, to 0.5%."""

    def compare(out, factor=1):
        plain, other = (np.genfromtxt(o / "history.csv", delimiter=",", names=True) for o in (optimized_beam.out, out))
        same_mesh, common = np.argmax(plain["remeshed"]), min(len(plain), len(other))
        expected, found = factor * plain["objective"][:common], other["objective"][:common]
        assert same_mesh >= 4
        np.testing.assert_allclose(found[:same_mesh], expected[:same_mesh], rtol=1e-6)
        np.testing.assert_allclose(found, expected, rtol=5e-3)

    return compare
