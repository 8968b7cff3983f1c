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

type Fields = list[tuple[str, dict]]


def serve(parent: int) -> None:
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # if the parent is gone, end without a word
    jobs, replies = io.BufferedReader(io.FileIO(0)), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the libraries print must not end up among the replies
    while jobs.peek(1):
        task, seconds, arguments = pickle.load(jobs)
        # The default action of this timer ends the process, even deep inside Gmsh.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        gmsh.initialize(readConfigFiles=False)
        try:
            for name, value in arguments.pop("options").items():
                gmsh.option.setNumber(name, value)
            reply = surface(**arguments) if task == "surface" else volume(**arguments)
        except Exception as failure:
            reply = {"error": str(failure)}
        gmsh.finalize()  # after an exception, nothing less makes Gmsh work again
        signal.setitimer(signal.ITIMER_PROF, 0)
        pickle.dump(reply, replies)
        replies.flush()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop us, and Gmsh reads no pipe while it works. It does let threads run."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def surface(
    brep: bytes,
    divisions: dict[int, np.ndarray],
    skipped: list[int],
    shortcuts: list[list[tuple[int, int]]],
    points: np.ndarray,
    fields: Fields,
) -> dict[str, Any]:
    """The nodes and the simplices of each vertex, edge and face, as far as Gmsh got, and its complaint if it had one.

    `divisions` gives the parameters of the inner nodes of some edges. The `skipped` faces get no triangles. Each of the
    `shortcuts` is a row of nodes, each an edge and a place on it, for which one segment stands in while the faces are
    triangulated. All count entities from 0.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "part.brep"
        path.write_bytes(brep)
        gmsh.model.occ.importShapes(str(path))
    gmsh.model.occ.synchronize()
    entities = [[tag for _, tag in gmsh.model.getEntities(dim)] for dim in range(3)]
    _add_fields(points, fields)
    gmsh.model.mesh.generate(1)
    chains = {place: _divide(entities[1][place], parameters) for place, parameters in divisions.items()}
    segments = {place: np.column_stack([chain[:-1], chain[1:]]) for place, chain in chains.items()}
    joins = [_cut_short(segments, row[0][0], [chains[edge][place] for edge, place in row]) for row in shortcuts]
    for place, rows in segments.items():
        gmsh.model.mesh.addElementsByType(entities[1][place], SIMPLEX_TYPES[1], [], rows.ravel())
    gmsh.model.setVisibility([(2, entities[2][place]) for place in skipped], 0)
    error = _generate(2)
    simplices = [[_simplices(dim, tag) for tag in entities[dim]] for dim in range(3)]
    for join in joins:
        simplices[1] = [rows[~np.isin(rows, join).all(axis=1)] for rows in simplices[1]]
    return {"nodes": _nodes(), "simplices": simplices, "error": error}


def volume(nodes: np.ndarray, shells: list[np.ndarray], points: np.ndarray, fields: Fields) -> dict[str, Any]:
    """The cells inside closed shells of triangles, and all nodes, of which the given ones come first."""
    tags = [gmsh.model.addDiscreteEntity(2) for _ in shells]
    gmsh.model.mesh.addNodes(2, tags[0], np.arange(len(nodes)) + 1, nodes.ravel())
    for tag, triangles in zip(tags, shells, strict=True):
        gmsh.model.mesh.addElementsByType(tag, SIMPLEX_TYPES[2], [], triangles.ravel() + 1)
    solid = gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([tag]) for tag in tags])
    _add_fields(points, fields)
    error = _generate(3)
    return {"nodes": _nodes()[1:], "cells": _simplices(3, solid) - 1, "error": error}


def _generate(dim: int) -> str:
    try:
        gmsh.model.mesh.generate(dim)
    except Exception as failure:
        return str(failure)
    return ""


def _divide(curve: int, parameters: np.ndarray) -> np.ndarray:
    """Replace a curve's nodes, and give them in order. It is left without segments."""
    segments = _simplices(1, curve)
    gmsh.model.mesh.clear([(1, curve)])
    tags = gmsh.model.mesh.getMaxNodeTag() + 1 + np.arange(len(parameters))
    if len(tags):
        gmsh.model.mesh.addNodes(1, curve, tags, gmsh.model.getValue(1, curve, parameters), parameters)
    return np.concatenate([segments[:1, 0], tags, segments[-1:, 1]])


def _cut_short(segments: dict[int, np.ndarray], edge: int, nodes: list[int]) -> list[int]:
    """Replace the segments along these nodes by one between the first, on that edge, and the last. Gives its ends."""
    for place, rows in segments.items():
        segments[place] = rows[~np.isin(rows, nodes).all(axis=1)]
    rows, join = segments[edge], [nodes[0], nodes[-1]]
    # Gmsh takes a curve's segments to be in order when it divides them further.
    segments[edge] = np.vstack([join[::-1], rows] if nodes[0] in rows[:, 0] else [rows, join])
    return join


def _nodes() -> np.ndarray:
    """The coordinates, with a node's tag as its row."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    nodes = np.zeros((int(tags.max(initial=0)) + 1, 3))
    nodes[tags] = coordinates.reshape(-1, 3)
    return nodes


def _simplices(dim: int, tag: int) -> np.ndarray:
    return gmsh.model.mesh.getElementsByType(SIMPLEX_TYPES[dim], tag)[1].astype(np.int64).reshape(-1, dim + 1)


def _add_fields(points: np.ndarray, fields: Fields) -> None:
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
