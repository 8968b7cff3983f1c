"""The surface of a Bézier mesh as small triangles, for pictures."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from dolfinx_beztet.element import multi_indices, nodes, tabulate
from dolfinx_beztet.mesh import BezierMesh


@dataclass(frozen=True)
class Snapshot:
    """Points are not shared between the mesh's facets, because stress jumps there. Triangles face either way."""

    points: np.ndarray  # (n, 3)
    triangles: np.ndarray  # (m, 3)
    faces: np.ndarray  # the CAD face of each triangle
    stress: np.ndarray | None  # von Mises at each point, the worst of the load cases
    shape_change: np.ndarray | None  # how far each point has moved with its design face; positive adds material


def take_snapshot(bezier: BezierMesh, stress: np.ndarray | None, shape_change: np.ndarray | None) -> Snapshot | None:
    """From values at the nodes of each owned cell, (cells, nodes). Collective; only rank 0 gets the snapshot."""
    topology, degree = bezier.mesh.topology, bezier.degree
    topology.create_connectivity(3, 2)
    cell_count = topology.index_map(3).size_local
    face_of_facet = np.zeros(topology.index_map(2).size_local + topology.index_map(2).num_ghosts, dtype=int)
    face_of_facet[bezier.facet_tags.indices] = bezier.facet_tags.values
    face_of_side = face_of_facet[topology.connectivity(3, 2).array.reshape(-1, 4)[:cell_count]]
    cells, sides = np.nonzero(face_of_side)

    side_nodes, side_triangles = _sides(degree)
    picked = cells[:, None], side_nodes[sides]
    mapped = tabulate(degree, nodes(degree))[side_nodes[sides]] @ bezier.control_nets()[cells]
    own = [mapped[..., :3] / mapped[..., 3:], side_triangles[sides], face_of_side[cells, sides]]
    own += [values[picked] for values in (stress, shape_change) if values is not None]
    gathered = bezier.mesh.comm.gather(own)
    if gathered is None:
        return None
    points, triangles, faces, *fields = (np.concatenate(pieces) for pieces in zip(*gathered, strict=True))
    triangles = triangles + side_nodes.shape[1] * np.arange(len(points))[:, None, None]
    return Snapshot(
        points.reshape(-1, 3),
        triangles.reshape(-1, 3),
        np.repeat(faces, side_triangles.shape[1]),
        None if stress is None else fields[0].ravel(),
        None if shape_change is None else fields[-1].ravel(),
    )


@cache
def _sides(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of each side of a cell, which lies opposite the corner of its number, and triangles among them."""
    exponents = multi_indices(degree)
    side_nodes = np.array([np.flatnonzero(exponents[:, side] == 0) for side in range(4)])
    triangles = []
    for side, found in enumerate(side_nodes):
        i, j, _ = np.delete(exponents[found], side, axis=1).T
        at = {index: row for row, index in enumerate(zip(i, j, strict=True))}
        upward = [(at[a, b], at[a + 1, b], at[a, b + 1]) for a, b in at if a + b < degree]
        downward = [(at[a + 1, b], at[a + 1, b + 1], at[a, b + 1]) for a, b in at if a + b < degree - 1]
        triangles.append(upward + downward)
    return side_nodes, np.array(triangles)
