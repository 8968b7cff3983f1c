import json
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def beztet():
    """Run the command as a user would, and give its exit status, its output and the result that it left."""

    def run(*arguments, out=None, ranks=1, status=0, **options):
        launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, "beztet", *map(str, arguments), *(["--out", str(out)] if out else [])]
        done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=400, **options)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        has_result = out is not None and (out / "result.json").exists()
        result = json.loads((out / "result.json").read_text()) if has_result else None
        return SimpleNamespace(stdout=done.stdout, stderr=done.stderr, result=result)

    return run


@pytest.fixture(scope="session")
def small_beam(data):
    """The arguments for a coarse beam whose optimisation includes a remesh."""
    return [data / "beam.toml", "--set", "mesh.size=4", "--set", "mesh.max_distortion=1.6"]


@pytest.fixture(scope="session")
def optimized_beam(beztet, small_beam, tmp_path_factory):
    out = tmp_path_factory.mktemp("beam")
    run = beztet("optimize", *small_beam, out=out)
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
