"""Straight-sided tetrahedra from Gmsh.

Gmsh runs in a child process. So it cannot touch the caller's own Gmsh session, signal handlers or OpenCASCADE
units, and when it crashes or hangs, that is one failed attempt and no more.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_beztet.bezier.linear_mesh import CELL_FACETS, LinearMesh, Rejected, group_rows
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.errors import MeshError
from dolfinx_beztet.meshing.gmsh.crossings import crossing_triangles
from dolfinx_beztet.meshing.sizing.field import SizeField

FRONTAL, MESH_ADAPT = 6, 1  # Gmsh's surface algorithms: the first gives better triangles, the second fails less
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,  # with a fixed seed, so that every run makes the same mesh
    "Mesh.RandomSeed": 1,
    "Mesh.MeshSizeFromPoints": 0,  # only our fields set sizes
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,  # Gmsh's 1e-9 spends long on placing the nodes of curves
    "Mesh.MinimumCirclePoints": 5,  # arcs of at most a quarter turn, which conics hold well
    "Mesh.MinimumCurvePoints": 2,
    "Mesh.OptimizeThreshold": 0.35,  # a little above Gmsh's own: straight cells need a margin for curving
}


class _Worker:
    """The child process. It starts on first use, serves many meshes, and ends with its parent."""

    def __init__(self) -> None:
        self._process: Any = None
        self._lock = threading.Lock()
        atexit.register(self.stop)

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self.stop()
                command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), str(os.getpid())]
                # In a session of its own, Ctrl-C does not reach it: the parent decides what an interrupt means.
                pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
                self._process = subprocess.Popen(command, start_new_session=True, **pipes)
            try:
                pickle.dump(job, self._process.stdin)
                self._process.stdin.flush()
                return pickle.load(self._process.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                self.stop()
                raise Rejected(f"Gmsh crashed, or did not finish in {job['seconds']:.0f} s") from None
            except BaseException:
                self.stop()
                raise

    def stop(self) -> None:
        if self._process is not None:
            with suppress(BrokenPipeError), self._process as process:
                process.kill()
            self._process = None


_WORKER = _Worker()


def generate(part: Part, sizes: SizeField, algorithm: int) -> LinearMesh:
    """One run of Gmsh, which sees the part in millimetres about its centre. Raises Rejected."""
    brep, face_numbers, edge_numbers = _in_millimetres(part).to_brep()
    options = _OPTIONS | {"Mesh.Algorithm": algorithm, "Mesh.MeshSizeMax": _length(part, sizes.size)}
    seeds = _position(part, sizes.seeds[:, :3])
    job = {
        "brep": brep,
        "options": options,
        "points": seeds,
        "fields": _fields(part, sizes),
    }
    reply = _WORKER.run(job | {"seconds": _allowance(sizes.cells)})
    corners, segments, triangles, cells = reply["simplices"]
    if (len(triangles), len(segments)) != (len(face_numbers), len(edge_numbers)):
        raise MeshError(f"Gmsh reads {len(triangles)} faces where the part has {len(face_numbers)}. Export it afresh.")
    segments = [rows[rows[:, 0] != rows[:, 1]] for rows in segments]  # a pole is an edge of no length
    on_faces = np.repeat(face_numbers, [len(rows) for rows in triangles])
    on_edges = np.repeat(edge_numbers, [len(rows) for rows in segments])

    used = np.unique(np.concatenate([rows.ravel() for rows in (*corners, *segments, *triangles, *cells)]))
    points = reply["nodes"][used] / part.scale + part.bounds.mean(axis=0)
    corners, segments, triangles, cells = (
        np.searchsorted(used, np.vstack(each)) for each in (corners, segments, triangles, cells)
    )
    mesh = LinearMesh(points, cells, triangles, on_faces, segments, on_edges, corners.ravel())
    _check(mesh, part, reply["error"])
    return mesh


def _in_millimetres(part: Part) -> Part:
    """Its centre has the same last bits in whatever unit the part is; one bit is enough to change Gmsh's mesh."""
    if part.scale == 1:
        return part
    return Part(part.solid, faces=[face.shape for face in part.faces], edges=[edge.shape for edge in part.edges])


def _allowance(cells: float) -> float:
    """The processor seconds after which Gmsh is taken to hang. It makes over ten thousand cells a second."""
    return 45 + cells / 1000


def _length(part: Part, length: float) -> float:
    """In millimetres, and rounded, so that the part's unit leaves no trace in the last bits."""
    return float(f"{length * part.scale:.11g}")


def _position(part: Part, points: np.ndarray) -> np.ndarray:
    """On a grid, so that the unit leaves no trace. The odd shift keeps round coordinates clear of its ties."""
    grain = 2.0 ** np.floor(np.log2(1e-6 * part.diagonal * part.scale))
    return np.rint((points - part.bounds.mean(axis=0)) * part.scale / grain + 0.0731) * grain


def _fields(part: Part, sizes: SizeField) -> list[tuple[str, dict]]:
    """Gmsh's size fields, which refer to each other by their place in the list, counted from 1."""
    largest = _length(part, sizes.size)
    fields: list[tuple[str, dict]] = []
    for size, rows in group_rows(sizes.seeds[:, 3]).items():
        least = _length(part, size)
        # Seeds of a size lie about that far apart, so this radius closes the gaps between them.
        near, far = 0.7 * least, 0.7 * least + (largest - least) / sizes.growth
        fields.append(("Distance", {"PointsList": rows.tolist()}))
        ramp = {"InField": len(fields), "SizeMin": least, "SizeMax": largest, "DistMin": near, "DistMax": far}
        fields.append(("Threshold", ramp))
    for box, finer in sizes.boxes:
        least = _length(part, finer)
        walls = dict(zip(("XMin", "YMin", "ZMin", "XMax", "YMax", "ZMax"), _position(part, box).ravel(), strict=True))
        fields.append(("Box", walls | {"VIn": least, "VOut": largest, "Thickness": (largest - least) / sizes.growth}))
    ruling = [place for place, (kind, _) in enumerate(fields, start=1) if kind != "Distance"]
    return [*fields, ("Min", {"FieldsList": ruling})] if fields else []


def _check(mesh: LinearMesh, part: Part, error: str) -> None:
    """Gmsh may stop halfway, with or without a word: insist on cells that the faces' triangles enclose."""
    reason = f"Gmsh failed ({' '.join(error.split()) or 'its cells do not fill the faces'})"
    bare = np.setdiff1d([face.number for face in part.faces], mesh.triangle_faces)
    if len(bare):
        raise Rejected(reason, bare)
    if error or not _is_filled(mesh):
        rows = crossing_triangles(mesh.points, mesh.triangles)
        raise Rejected(reason, mesh.triangle_faces[rows], mesh.points[mesh.triangles[rows]])


def _is_filled(mesh: LinearMesh) -> bool:
    facets, uses = np.unique(mesh.topology.find(mesh.cells[:, CELL_FACETS]), return_counts=True)
    outer, triangles = mesh.topology.entities[2][facets[uses == 1]], np.sort(mesh.triangles, axis=1)
    return np.array_equal(outer, triangles[np.lexsort(triangles.T[::-1])])
