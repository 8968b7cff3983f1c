"""Kill an optimisation at ten random moments, resume it each time, and compare its end with an undisturbed run's.

./run python benchmarks/kills.py [CASE] [--set KEY=VALUE ...]
"""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

KILLS = 10


def start(arguments: list[str], out: Path, ranks: int) -> subprocess.Popen:
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, "beztet", "optimize", *arguments, "--resume", "--out", str(out)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True)


def finish(arguments: list[str], out: Path, ranks: int) -> dict:
    run = start(arguments, out, ranks)
    if messages := run.communicate()[1].decode() * bool(run.returncode):
        sys.exit(messages)
    return json.loads((out / "result.json").read_text())


def main() -> None:
    arguments = sys.argv[1:] or [str(Path(__file__).parent.parent / "tests" / "data" / "beam.toml")]
    chance = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        calm, out = finish(arguments, Path(folder, "calm"), 1), Path(folder, "killed")
        for kill in range(KILLS):
            run = start(arguments, out, 1)
            # Most kills should strike the loop, which is short beside the start-up; the others strike that.
            if kill % 4:
                next((line for line in run.stderr if b"optimality" in line), None)
                time.sleep(chance.uniform(0, 2.5) * calm["seconds"]["per_iteration"])
            else:
                time.sleep(chance.uniform(0, 0.5) * calm["seconds"]["total"])
            os.killpg(run.pid, signal.SIGKILL)
            run.communicate()
            print(f"kill {kill + 1}: {len(list(out.glob('iterations/[0-9]*')))} solids on disk", flush=True)
        resumed = finish(arguments, out, 2)
    for name, result in (("undisturbed", calm), ("killed, ended on two ranks", resumed)):
        print(f"{name}: {result['status']}, {result['iterations']} iterations, {result['objective']['final']:.12g}")
    print(f"relative difference {abs(resumed['objective']['final'] / calm['objective']['final'] - 1):.1e}")


if __name__ == "__main__":
    main()
