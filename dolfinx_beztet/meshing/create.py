"""A valid Bézier mesh of a CAD solid.

The steps are the folders beside this file: `sizing`, `gmsh`, `curving` and `repair`. Rank 0 does them all, and the mesh
is then partitioned. Validity is judged cell by cell, so two distant parts of the boundary may overlap within the gap.
Where the solid tapers to an angle of zero no exact cell is valid, and the edges there leave the curved face a little.
"""

from collections.abc import Callable, Sequence

import dolfinx
import numpy as np
from mpi4py import MPI

from dolfinx_beztet.bezier.linear_mesh import LinearMesh, Rejected
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.errors import InputError, MeshError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.core.parallel import on_root
from dolfinx_beztet.meshing.curving.graded_weights import with_graded_weights
from dolfinx_beztet.meshing.curving.nurbs_weights import with_nurbs_weights
from dolfinx_beztet.meshing.distribute import MeshArrays, distribute, pack
from dolfinx_beztet.meshing.gmsh.generator import FRONTAL, MESH_ADAPT, generate
from dolfinx_beztet.meshing.repair.rounds import curve_validly, keep_valid
from dolfinx_beztet.meshing.repair.slivers import without_slivers
from dolfinx_beztet.meshing.repair.splitting import refine
from dolfinx_beztet.meshing.sizing.field import LocalSize, SizeField, check_settings, default_size, size_field

WEIGHTS = ("graded", "conic", "nurbs", "unit")
_REWEIGHTINGS = {"graded": with_graded_weights, "nurbs": with_nurbs_weights}
_PATIENCE = 14  # a run of Gmsh that shows where it failed counts 1, one that does not 3, and a failed repair 2 more
# Retries end at this many times the cells of the first attempt, plus some: a few minutes of meshing at most.
_MOST_GROWTH, _SPARE_CELLS = 4, 100_000
_FINER = 0.7  # the size of a retry without a place to blame, which about triples the cells


def create_mesh(
    comm: MPI.Comm,
    part: Part,
    size: float | None = None,
    degree: int = 3,
    *,
    refinements: int = 0,
    local: Sequence[LocalSize] = (),
    curvature: float | None = None,
    weights: str = "graded",
    detail: float = 1.0,
    focus: Sequence[Sequence[float]] = (),
    seeds: Sequence[Sequence[float]] = (),
) -> BezierMesh:
    """Fill the part with rational Bézier tetrahedra, all of them valid. Collective.

    Args:
        comm: The ranks that share the mesh. The cells do not depend on their number.
        part: The solid, the same on every rank.
        size: The length of the cells' edges away from small features, by default `default_size(part)`.
        degree: Of the geometry, and by default of the fields.
        refinements: How often to split every cell into eight.
        local: Finer sizes in places.
        curvature: The number of cells per full turn of a curved face or edge; 0 gives a uniform size.
        weights: "conic" (exact circles and cylinders, affine cells elsewhere), "graded" (those, raised towards concave
            faces), "nurbs" (the faces' own, smoothed over the whole part) or "unit" (polynomial geometry).
        detail: A factor on the default `curvature`, and squared on the budget of cells.
        focus: Points around which curvature is followed twice as closely.
        seeds: Rows of x, y, z and the size at that point.

    Raises:
        MeshError: No valid mesh was found. The message names the faces.
    """
    if dolfinx.default_scalar_type != np.float64:
        raise InputError("This DOLFINx is not built for real doubles. Install `petsc=*=real_*` from conda-forge.")
    size = default_size(part) if size is None else size
    check_settings(size, degree, refinements, local, curvature)
    if weights not in WEIGHTS:
        raise InputError(f"The weights must be one of {', '.join(WEIGHTS)}, not {weights!r}.")

    def reconstruct(linear: LinearMesh) -> MeshArrays:
        mesh = curve_validly(linear, part, degree, weights != "unit")
        for _ in range(refinements):
            mesh = curve_validly(refine(mesh, part), part, degree, weights != "unit")
        if weights in _REWEIGHTINGS:
            mesh = keep_valid(_REWEIGHTINGS[weights](mesh, part), part)
        return pack(mesh, part)

    def build() -> tuple[MeshArrays, tuple[Notice, ...]]:
        return _with_retries(part, size_field(part, size, local, curvature, detail, focus, seeds), reconstruct)

    arrays, warnings = on_root(comm, build)
    bezier = distribute(comm, arrays, part)
    bezier.warnings = warnings
    return bezier


def _with_retries(
    part: Part, sizes: SizeField, reconstruct: Callable[[LinearMesh], MeshArrays]
) -> tuple[MeshArrays, tuple[Notice, ...]]:
    """Try until it works: finer where an attempt failed, or else with the other algorithm and finer all over.

    Also gives a warning, if the mesh is not of the first attempt.
    """
    asked, failures = sizes, list[Rejected]()
    algorithm, effort, most_cells = FRONTAL, 0, _MOST_GROWTH * sizes.cells + _SPARE_CELLS
    while effort < _PATIENCE and sizes.cells <= most_cells:
        try:
            linear = without_slivers(generate(part, sizes, algorithm))
            effort += 2
            return reconstruct(linear), _departures(failures, asked, sizes, algorithm)
        except Rejected as rejection:
            last = rejection
        except ShapeError as error:  # a point inversion failed
            last = Rejected(str(error).rstrip("."))
        failures.append(last)
        if len(last.triangles):
            sizes, effort = sizes.halved_at(last.triangles), effort + 1
        elif algorithm == FRONTAL:
            algorithm, effort = MESH_ADAPT, effort + 3
        else:
            algorithm, sizes, effort = FRONTAL, sizes.scaled(_FINER), effort + 3
    blamed = next((failure.faces for failure in reversed(failures) if failure.faces), None)
    place = f" at faces {blamed}" if blamed else f", most likely at its narrowest faces {_narrowest_faces(part)}"
    raise MeshError(f"The part cannot be meshed{place}: {last}. Give a smaller size there, or simplify it in CAD.")


def _departures(failures: list[Rejected], asked: SizeField, used: SizeField, algorithm: int) -> tuple[Notice, ...]:
    if not failures:
        return ()
    changes = {
        "smaller cells where it failed": len(used.seeds) > len(asked.seeds),
        f"a size of {used.size:.4g} in place of {asked.size:.4g}": used.size < asked.size,
        "Gmsh's other algorithm for faces, whose triangles are poorer": algorithm != FRONTAL,
    }
    made = " and ".join(change for change, is_made in changes.items() if is_made) or "a further attempt"
    place = f" at faces {failures[0].faces}" if failures[0].faces else ""
    text = f"The mesh as asked for failed{place}: {failures[0]}. It was made with {made}."
    return (Notice("mesh-retried", text),)


def _narrowest_faces(part: Part) -> list[int]:
    widths = {face.number: face.area / sum(part.edge(edge).length for edge in face.edges) for face in part.faces}
    return sorted(sorted(widths, key=widths.__getitem__)[:3])
