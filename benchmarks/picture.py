"""Draw the README's picture: the bracket before and after its optimisation.

./run python benchmarks/picture.py
"""

from pathlib import Path

from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet.jobs import load_case
from dolfinx_beztet.output import draw_snapshots
from dolfinx_beztet.output.publishing import picture

ROOT = Path(__file__).resolve().parent.parent

case = load_case(MPI.COMM_SELF, ROOT / "tests" / "data" / "bracket.toml", "optimize")
result = beztet.optimize(MPI.COMM_SELF, case.problem)
gain = 1 - result.final["compliance"] / result.initial["compliance"]
parts = {"Before": case.part, f"After: {gain:.0%} less compliance at the same weight": result.part}
pictures = {
    title: picture(case.physics(case.mesh.create(MPI.COMM_SELF, part)).elasticity, case)
    for title, part in parts.items()
}
draw_snapshots(ROOT / "docs" / "images" / "bracket.png", pictures, unit="MPa")
