"""The child process that runs Gmsh: pickled jobs on standard input, pickled meshes on standard output.

It is run as a script and imports nothing of this package, so that it starts at once.
"""

import io
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

SIMPLEX_TYPES = (15, 1, 2, 4)  # Gmsh's codes for point, segment, triangle and tetrahedron


def serve(parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # if the parent is gone, end without a word
    jobs, replies = io.BufferedReader(io.FileIO(0)), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the libraries print must not end up among the replies
    while jobs.peek(1):
        job = pickle.load(jobs)
        # The default action of this timer ends the process, even deep inside Gmsh.
        signal.setitimer(signal.ITIMER_PROF, job.pop("seconds"))
        pickle.dump(_mesh(**job), replies)
        replies.flush()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop us, and Gmsh reads no pipe while it works. It does let threads run."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _mesh(brep: bytes, options: dict[str, float], points: np.ndarray, fields: list[tuple[str, dict]]) -> dict[str, Any]:
    """The nodes and the simplices of each entity, as far as Gmsh got, and its complaint if it had one."""
    gmsh.initialize(readConfigFiles=False)
    error = ""
    try:
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "part.brep"
            path.write_bytes(brep)
            gmsh.model.occ.importShapes(str(path))
        gmsh.model.occ.synchronize()
        entities = [[tag for _, tag in gmsh.model.getEntities(dim)] for dim in range(4)]
        _add_fields(points, fields)
        try:
            gmsh.model.mesh.generate(3)
        except Exception as failure:
            error = str(failure)
        tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        nodes = np.zeros((int(tags.max(initial=0)) + 1, 3))
        nodes[tags] = coordinates.reshape(-1, 3)
        simplices = [[_simplices(dim, tag) for tag in entities[dim]] for dim in range(4)]
        return {"nodes": nodes, "simplices": simplices, "error": error}
    finally:
        gmsh.finalize()  # after an exception, nothing less makes Gmsh work again


def _simplices(dim: int, tag: int) -> np.ndarray:
    return gmsh.model.mesh.getElementsByType(SIMPLEX_TYPES[dim], tag)[1].astype(np.int64).reshape(-1, dim + 1)


def _add_fields(points: np.ndarray, fields: list[tuple[str, dict]]) -> None:
    """Add size fields, numbered from 1; the last one rules. A `PointsList` holds rows of `points`."""
    first = gmsh.model.occ.getMaxTag(0) + 1
    for row, point in enumerate(points):
        gmsh.model.geo.addPoint(*point, tag=first + row)
    gmsh.model.geo.synchronize()
    field = gmsh.model.mesh.field
    for kind, settings in fields:
        tag = field.add(kind)
        for name, value in settings.items():
            if isinstance(value, list):
                field.setNumbers(tag, name, [first + row for row in value] if name == "PointsList" else value)
            elif isinstance(value, str):
                field.setString(tag, name, value)
            else:
                field.setNumber(tag, name, value)
        field.setAsBackgroundMesh(tag)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
