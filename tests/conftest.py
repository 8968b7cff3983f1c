import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def data():
    """The folder of the project's own parts and cases."""
    return ROOT / "tests" / "data"


@pytest.fixture(scope="session")
def third_party():
    """The folder of other people's CAD files, which lies beside the project where it exists at all."""
    folder = ROOT.parent / "shared" / "cad"
    if not folder.is_dir():
        pytest.skip("the third-party CAD files are absent")
    return folder


@pytest.fixture(scope="session")
def on_ranks():
    """Call a module-level function of a test file under mpirun, and return what it gives on rank 0, through JSON."""
    program = (
        "import json, runpy, sys; from mpi4py import MPI;"
        "result = runpy.run_path(sys.argv[1])[sys.argv[2]](*json.loads(sys.argv[3]));"
        "MPI.COMM_WORLD.rank or print('\\n' + json.dumps(result, default=lambda array: array.tolist()))"
    )

    def call(ranks, function, *arguments):
        job = [function.__code__.co_filename, function.__name__, json.dumps(arguments, default=str)]
        command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "mpi4py", "-c", program, *job]
        done = subprocess.run(command, capture_output=True, text=True, timeout=500, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return call
