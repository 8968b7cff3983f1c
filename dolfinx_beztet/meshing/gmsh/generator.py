"""Straight-sided tetrahedra from Gmsh, in two runs: one for the faces, and one for the volume inside them.

Between the two, slivers, needles and short edges are closed, narrow cylinders get long triangles, poor triangles are
flipped, and cracks are opened. Gmsh sees the part in millimetres about its centre.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dolfinx_beztet.bezier.linear_mesh import (
    CELL_FACETS,
    TRIANGLE_SIDES,
    LinearMesh,
    MeshTopology,
    Rejected,
    group_rows,
)
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import MeshError
from dolfinx_beztet.meshing.gmsh.bores import find_bores, with_bores
from dolfinx_beztet.meshing.gmsh.closing import closed, plan_slivers
from dolfinx_beztet.meshing.gmsh.cracks import opened
from dolfinx_beztet.meshing.gmsh.flipping import with_flipped_edges
from dolfinx_beztet.meshing.gmsh.pointed import shortcuts, with_face, with_outline
from dolfinx_beztet.meshing.gmsh.process import GMSH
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
    "Mesh.MaxRetries": 4,  # of halving segments that cross. With 6, an outline that truly crosses takes minutes
    "Mesh.MeshOnlyVisible": 1,
    "Mesh.Renumber": 0,
}


class BareFaces(Rejected):
    """Gmsh left these faces without triangles, mostly because the chords of their edges cross."""


def generate(part: Part, sizes: SizeField, algorithm: int, seconds: float, crossed: Collection[int] = ()) -> LinearMesh:
    """One attempt, in which each run of Gmsh may take so many seconds of processor time. Raises Rejected.

    On the faces `crossed`, an earlier one may have failed for chords that cross.
    """
    job = {
        "seconds": seconds,
        "options": _OPTIONS | {"Mesh.Algorithm": algorithm, "Mesh.MeshSizeMax": _length(part, sizes.size)},
        "points": _position(part, sizes.seeds[:, :3]),
        "fields": _fields(part, sizes),
    }
    with activity("Triangulating the faces"):
        surface, nodes = _surface(part, sizes, crossed, job)
    with activity("Filling the volume"):
        try:
            return _fill(surface, _places(part, surface, nodes, np.zeros_like(surface.points)), part, job)
        except Rejected as rejection:
            surface, shifts = opened(surface, part, rejection)
        return _fill(surface, _places(part, surface, nodes, shifts), part, job)


def _surface(
    part: Part, sizes: SizeField, crossed: Collection[int], job: dict[str, Any]
) -> tuple[LinearMesh, np.ndarray]:
    """The closed surface, and those of its points that Gmsh placed, as it has them."""
    slivers, pointed = plan_slivers(part, sizes, crossed), {}
    for number in slivers.pointed:
        others = [face.number for face in part.faces if face.number != number]
        pointed[number] = _triangulate(part, slivers.parameters, others, job, shortcuts(slivers, number))[0]
        slivers = with_outline(slivers, part, number, pointed[number])
    skipped = [*slivers.merged, *pointed]
    bores = [bore for bore in find_bores(part, sizes) if bore.face.number not in skipped]
    surface, nodes = _triangulate(part, slivers.parameters, skipped + [bore.face.number for bore in bores], job)
    for number, own in pointed.items():
        surface = with_face(surface, part, number, own)
    return with_flipped_edges(closed(with_bores(surface, part, bores), part, slivers, sizes), part), nodes


def _places(part: Part, surface: LinearMesh, nodes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Where Gmsh is to see the shifted points. Its own `nodes` keep their last bits."""
    places = _position(part, surface.points + shifts)
    is_unmoved = ~shifts[: len(nodes)].any(axis=1)
    places[: len(nodes)][is_unmoved] = nodes[is_unmoved]
    return places


def _triangulate(
    part: Part,
    divided: dict[int, np.ndarray],
    skipped: list[int],
    job: dict[str, Any],
    bypassed: Sequence[list[tuple[int, int]]] = (),
) -> tuple[LinearMesh, np.ndarray]:
    """A mesh without cells, whose triangles run anticlockwise from outside, and its points as Gmsh has them."""
    brep, face_numbers, edge_numbers = _in_millimetres(part).to_brep()
    divisions = {edge_numbers.index(number): nodes[1:-1] for number, nodes in divided.items()}
    hidden = [face_numbers.index(number) for number in skipped]
    rows = [[(edge_numbers.index(number), place) for number, place in row] for row in bypassed]
    reply = GMSH.run("surface", brep=brep, divisions=divisions, skipped=hidden, shortcuts=rows, **job)
    if "simplices" not in reply:
        raise Rejected(_reason(reply))
    corners, segments, triangles = reply["simplices"]
    if (len(triangles), len(segments)) != (len(face_numbers), len(edge_numbers)):
        raise MeshError(f"Gmsh reads {len(triangles)} faces where the part has {len(face_numbers)}. Export it afresh.")
    segments = [rows[rows[:, 0] != rows[:, 1]] for rows in segments]  # a pole is an edge of no length
    on_faces = np.repeat(face_numbers, [len(rows) for rows in triangles])
    on_edges = np.repeat(edge_numbers, [len(rows) for rows in segments])
    bare = np.setdiff1d(face_numbers, [*np.unique(on_faces), *skipped])
    if len(bare):
        raise BareFaces(_reason(reply), bare)
    corners, segments, triangles = map(np.vstack, (corners, segments, triangles))
    points, no_cells = _from_gmsh(part, reply["nodes"]), np.empty((0, 4), dtype=int)
    return LinearMesh(points, no_cells, triangles, on_faces, segments, on_edges, corners.ravel()), reply["nodes"]


def _fill(surface: LinearMesh, nodes: np.ndarray, part: Part, job: dict[str, Any]) -> LinearMesh:
    """The cells inside a surface, body by body. Gmsh is to see its points at `nodes`."""
    used = np.unique(surface.triangles)
    triangles = np.searchsorted(used, surface.triangles)
    points, cells = surface.points[used], np.empty((0, 4), dtype=int)
    for faces in part.bodies:
        own = triangles[np.isin(surface.triangle_faces, faces)]
        inner, own_cells = _fill_body(own, nodes[used], len(points), job)
        points, cells = np.vstack([points, _from_gmsh(part, inner)]), np.vstack([cells, own_cells])
    # The edge between two closed slivers may lie on no triangle.
    is_meshed = _are_sides(surface.segments, surface.triangles)
    return replace(
        surface,
        points=points,
        cells=cells,
        triangles=triangles,
        segments=np.searchsorted(used, surface.segments[is_meshed]),
        segment_edges=surface.segment_edges[is_meshed],
        corners=np.flatnonzero(np.isin(used, surface.corners)),
    )


def _fill_body(
    triangles: np.ndarray, nodes: np.ndarray, first: int, job: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The new nodes inside these triangles, and the cells, which number them from `first`."""
    used = np.unique(triangles)
    reply = GMSH.run("volume", nodes=nodes[used], shells=_shells(np.searchsorted(used, triangles)), **job)
    if reply["error"] or not len(reply["cells"]):
        raise Rejected(_reason(reply))
    inner = np.setdiff1d(reply["cells"], np.arange(len(used)))
    places = np.searchsorted(np.append(np.arange(len(used)), inner), reply["cells"])
    cells = np.append(used, first + np.arange(len(inner)))[places]
    # Gmsh may stop halfway without a word.
    if not _is_filled(cells, triangles):
        raise Rejected(_reason(reply))
    return reply["nodes"][inner], cells


def _are_sides(segments: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    digits = [max(segments.max(initial=0), triangles.max()) + 1, 1]
    return np.isin(np.sort(segments) @ digits, np.sort(triangles[:, TRIANGLE_SIDES]) @ digits)


def _shells(triangles: np.ndarray) -> list[np.ndarray]:
    """The triangles of each piece of the surface. A void has a piece of its own, even where it touches the outside."""
    sides = np.sort(triangles[:, TRIANGLE_SIDES]) @ [triangles.max() + 1, 1]
    _, edges, uses = np.unique(sides, return_inverse=True, return_counts=True)
    rows, columns = np.nonzero(uses[edges] == 2)
    incidence = sparse.csr_array((np.ones(len(rows)), (rows, edges[rows, columns])), (len(triangles), len(uses)))
    _, pieces = connected_components(incidence @ incidence.T, directed=False)
    return [triangles[rows] for rows in group_rows(pieces).values()]


def _reason(reply: dict[str, Any]) -> str:
    return f"Gmsh failed ({' '.join(reply['error'].split()) or 'its mesh is incomplete'})"


def _from_gmsh(part: Part, nodes: np.ndarray) -> np.ndarray:
    return nodes / part.scale + part.bounds.mean(axis=0)


def _in_millimetres(part: Part) -> Part:
    """Its centre has the same last bits in whatever unit the part is; one bit is enough to change Gmsh's mesh."""
    if part.scale == 1:
        return part
    return Part(part.solid, faces=[face.shape for face in part.faces], edges=[edge.shape for edge in part.edges])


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


def _is_filled(cells: np.ndarray, triangles: np.ndarray) -> bool:
    topology = MeshTopology(cells, cells.max() + 1)
    facets, uses = np.unique(topology.find(cells[:, CELL_FACETS]), return_counts=True)
    outer, triangles = topology.entities[2][facets[uses == 1]], np.sort(triangles, axis=1)
    return np.array_equal(outer, triangles[np.lexsort(triangles.T[::-1])])
