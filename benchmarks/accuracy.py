"""Optimise parts with known optima, and let NGSolve analyse each exported solid.

./run python benchmarks/accuracy.py [STUDY ...] [--peer PATH] [--out DIR]

NGSolve uses its own mesher and elements, at the case's size and degree. Its sampled peaks carry its own mesh's error,
which reaches 3% on the hook. The plate's hole should become an ellipse of axis ratio 2, with a peak stress of 153.3.
The square beam starts with its two lowest modes coinciding. `--peer` is the program that drives NGSolve.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import dolfinx_beztet as beztet

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
FREQUENCY = ['objective={maximize="frequency"}', 'constraint.max="100%"', "load=[]"]
# The case, its overrides, and the responses to compare.
STUDIES = {
    "beam": ("beam", [], ["displacement"]),
    "plate": ("plate", [], ["compliance"]),
    "bracket": ("bracket", [], ["compliance"]),
    "plate-stress": ("plate", ["objective.minimize=stress", "optimizer.tolerance=1e-4"], ["stress"]),
    "hook": ("hook", [], ["volume", "stress"]),
    "beam-frequency": ("beam", FREQUENCY, ["frequency"]),
    "square-frequency": ("beam", [*FREQUENCY, "geometry.file={square}", "design.on={z=5}"], ["frequency"]),
}


def write_square_beam(path: Path) -> None:
    """The beam with a 5 × 5 section, whose two lowest modes coincide."""
    corners = np.moveaxis(np.mgrid[0:2, 0:2, 0:2], 0, -1) * [30.0, 5.0, 5.0]
    sides = [beztet.NurbsPatch(corners.take(end, axis), (1, 1)) for axis in range(3) for end in (0, 1)]
    beztet.write_part(beztet.part_from_patches(sides, "m"), path)


def run(name: str, peer: Path, folder: Path) -> None:
    case, overrides, responses = STUDIES[name]
    case_file, out = DATA / f"{case}.toml", folder / name
    settings = [word for item in overrides for word in ("--set", item.replace("{square}", str(folder / "square.step")))]
    subprocess.run(
        ["beztet", "optimize", case_file, *settings, "--out", out, "--overwrite"], check=True, capture_output=True
    )
    result = json.loads((out / "result.json").read_text())
    options = ["--frequencies"] * ("frequency" in responses)
    other = json.loads(subprocess.check_output([peer, case_file, "--geometry", out / "optimized.step", *options]))
    other |= {"stress": other["max_stress"], "frequency": other.get("frequencies", [None])[0]}
    print(f"{name}: {result['status']} after {result['iterations']} iterations, {result['seconds']['total']:.0f} s")
    for response in responses:
        ours = result["responses"][response]
        print(
            f"  {response} {ours['initial']:.6g} to {ours['final']:.6g} ({ours['final'] / ours['initial']:.4f}); "
            f"fresh {ours['verified']:.6g}; peer {other[response]:.6g} ({other[response] / ours['final'] - 1:+.2%})"
        )
    if case == "plate":
        part = beztet.read_part(out / "optimized.step", "mm")
        (hole,) = (face for face in part.faces if face.plane is None)
        print(f"  axis ratio of the hole {hole.bounds[1, 0] / hole.bounds[1, 1]:.3f}")
    print(*(f"  warning: {warning}\n" for warning in result["warnings"]), sep="", end="", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", choices=list(STUDIES), help="by default all")
    parser.add_argument("--peer", type=Path, default=ROOT.parent / "shared" / "peer" / "reanalyze")
    parser.add_argument("--out", type=Path, help="keep the results here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.out or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        write_square_beam(folder / "square.step")
        for name in options.studies or STUDIES:
            run(name, options.peer, folder)


if __name__ == "__main__":
    main()
