"""The triangles of a face that has needles, from a run of Gmsh of its own.

In that run the outline goes straight across the base of each needle, so that it does not cross itself. The other faces
then get the nodes that this run left on the face's edges, and those along the needles.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from dolfinx_beztet.bezier.linear_mesh import LinearMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.meshing.gmsh.closing import Slivers, chain, sides_of
from dolfinx_beztet.meshing.gmsh.cusps import rounded


def shortcuts(slivers: Slivers, face: int) -> list[list[tuple[int, int]]]:
    """The nodes that each of the face's needles has in a row, from one side's base round the tip to the other's."""
    sides = (needle.nodes(slivers.parameters) for needle in slivers.needles if needle.face == face)
    return [one[::-1] + other for one, other in sides]


def with_outline(slivers: Slivers, part: Part, face: int, own: LinearMesh) -> Slivers:
    """With the nodes that the face's `own` mesh has on its edges."""
    parameters = dict(slivers.parameters)
    for edge in map(part.edge, sides_of(part, part.face(face))):
        inner = rounded(edge, edge.invert(own.points[chain(own, edge.number)[1:-1]], precision=1e-9))
        parameters[edge.number] = np.union1d(parameters.get(edge.number, edge.interval), inner)
    return replace(slivers, parameters=parameters)


def with_face(surface: LinearMesh, part: Part, face: int, own: LinearMesh) -> LinearMesh:
    """With the triangles of the face's `own` mesh, and their inner points after the others."""
    inner = np.setdiff1d(own.triangles, own.segments)
    numbers = np.zeros(len(own.points), dtype=int)
    numbers[inner] = len(surface.points) + np.arange(len(inner))
    for edge in sides_of(part, part.face(face)):
        theirs, ours = chain(surface, edge), chain(own, edge)
        numbers[ours] = theirs[KDTree(surface.points[theirs]).query(own.points[ours])[1]]
    return replace(
        surface,
        points=np.vstack([surface.points, own.points[inner]]),
        triangles=np.vstack([surface.triangles, numbers[own.triangles]]),
        triangle_faces=np.append(surface.triangle_faces, own.triangle_faces),
    )
