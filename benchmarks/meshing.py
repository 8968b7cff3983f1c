"""Mesh every STEP and IGES file in a folder, and print a table. Of an assembly, the largest solid is taken.

./run python benchmarks/meshing.py FOLDER [--degree 3] [--size LENGTH]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import read_part, summarize
from dolfinx_beztet.core.errors import BeztetError
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.meshing.sizing.field import estimate_unknowns

COLUMNS = ("Part", "Faces", "Cells", "Unknowns", "Estimate", "Jacobian", "Gap / diagonal", "Volume error", "Seconds")


def measure(path: Path, size: float | None, degree: int) -> list[str]:
    comm = MPI.COMM_WORLD
    solid = int(np.argmax(summarize(path).volumes)) + 1
    start = time.perf_counter()
    part = read_part(path, solid=solid)
    bezier = create_mesh(comm, part, size, degree)
    seconds = time.perf_counter() - start
    volume = comm.allreduce(fem.assemble_scalar(fem.form(bezier.pull_back(1 * ufl.dx(bezier.mesh)))))
    return [
        str(len(part.faces)),
        str(bezier.mesh.topology.index_map(3).size_global),
        str(3 * bezier.functionspace().dofmap.index_map.size_global),
        str(estimate_unknowns(part, size, degree)),
        f"{measure_quality(bezier).jacobian:.2f}",
        f"{bezier.gap / part.diagonal:.0e}",
        f"{abs(volume / part.volume - 1):.0e}",
        f"{seconds:.1f}",
    ]


def print_row(*cells: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of parts, or one part")
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--size", type=float, help="in each file's own unit")
    options = parser.parse_args()

    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    for path in sorted(options.folder.iterdir()) if options.folder.is_dir() else [options.folder]:
        if path.suffix.lower() in (".step", ".stp", ".iges", ".igs"):
            try:
                print_row(path.name, *measure(path, options.size, options.degree))
            except BeztetError as error:
                print_row(path.name, f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
