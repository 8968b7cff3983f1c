"""A valid Bézier mesh of a CAD solid.

The steps are the folders beside this file: `sizing`, `gmsh`, `curving` and `repair`. Rank 0 does them all, and the mesh
is then partitioned. Validity is judged cell by cell, so two distant parts of the boundary may overlap within the gap.
Where no exact cell is valid, as where the solid tapers to an angle of zero, the edges leave the curved face a little.
"""

from collections.abc import Callable, Sequence

import dolfinx
import numpy as np
from mpi4py import MPI

from dolfinx_beztet.bezier.linear_mesh import LinearMesh, Rejected
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import InputError, MeshError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.core.parallel import on_root
from dolfinx_beztet.meshing.curving.graded_weights import with_graded_weights
from dolfinx_beztet.meshing.curving.nurbs_weights import with_nurbs_weights
from dolfinx_beztet.meshing.distribute import MeshArrays, distribute, pack
from dolfinx_beztet.meshing.gmsh.generator import FRONTAL, MESH_ADAPT, BareFaces, generate
from dolfinx_beztet.meshing.gmsh.process import GMSH, TimedOut
from dolfinx_beztet.meshing.repair.rounds import curve_validly, keep_valid
from dolfinx_beztet.meshing.repair.slivers import without_slivers
from dolfinx_beztet.meshing.repair.splitting import refine
from dolfinx_beztet.meshing.sizing.field import LocalSize, SizeField, check_settings, default_size, size_field
from dolfinx_beztet.meshing.sizing.narrow import face_width

WEIGHTS = ("graded", "conic", "nurbs", "unit")
_REWEIGHTINGS = {"graded": with_graded_weights, "nurbs": with_nurbs_weights}
_MOST_EFFORT = 14  # a run of Gmsh that shows where it failed counts 1, one that does not 3, and a failed repair 2 more
_MOST_HANGS = 3  # each doubles the time limit, in case the machine is only slow
_STRICT_ATTEMPTS = 3  # after these, a mesh is accepted however many of its cells are straightened
# Retries end at this many times the cells of the first attempt, plus some: a few minutes of meshing at most.
_MOST_GROWTH, _SPARE_CELLS = 4, 100_000
_FINER = 0.7  # the size of a retry where the failure has no known place, which about triples the cells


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

    def reconstruct(linear: LinearMesh, is_strict: bool) -> MeshArrays:
        divided = part.divided
        mesh = curve_validly(linear, divided, degree, weights != "unit", is_strict)
        for _ in range(refinements):
            mesh = curve_validly(refine(mesh, divided), divided, degree, weights != "unit")
        if weights in _REWEIGHTINGS:
            mesh = keep_valid(_REWEIGHTINGS[weights](mesh, divided), divided)
        return pack(mesh, part)

    @activity("Meshing")
    def build() -> tuple[MeshArrays, tuple[Notice, ...]]:
        GMSH.start()
        return _with_retries(part.divided, size_field(part, size, local, curvature, detail, focus, seeds), reconstruct)

    arrays, warnings = on_root(comm, build)
    bezier = distribute(comm, arrays, part)
    bezier.warnings = warnings
    return bezier


def _with_retries(
    part: Part, sizes: SizeField, reconstruct: Callable[[LinearMesh, bool], MeshArrays]
) -> tuple[MeshArrays, tuple[Notice, ...]]:
    """Try until it works. Also gives a warning, if the mesh is not the one asked for.

    A further attempt is finer where the last failed. Else it has matching nodes round the faces that stayed bare, then
    the other algorithm, and then it is finer all over.
    """
    asked, failures = sizes, list[Rejected]()
    algorithm, effort, hangs, crossed = FRONTAL, 0, 0, list[int]()
    most_cells = _MOST_GROWTH * sizes.cells + _SPARE_CELLS
    while effort < _MOST_EFFORT and hangs < _MOST_HANGS and sizes.cells <= most_cells:
        try:
            with activity(f"Attempt {len(failures) + 1}" if failures else "Meshing"):
                linear = without_slivers(generate(part, sizes, algorithm, _seconds(sizes) * 2**hangs, crossed))
                effort += 2
                with activity("Curving the cells"):
                    arrays = reconstruct(linear, len(failures) < _STRICT_ATTEMPTS)
            return arrays, (*_departures(failures, asked, sizes, algorithm, part.unit), *_closed_faces(part, linear))
        except Rejected as rejection:
            last = rejection
        except ShapeError as error:  # a point inversion failed
            last = Rejected(str(error).rstrip("."))
        failures.append(last)
        hangs += isinstance(last, TimedOut)
        if len(last.triangles):
            sizes, effort = sizes.halved_at(last.triangles), effort + 1
        elif isinstance(last, BareFaces) and not crossed:
            crossed, effort = _with_neighbours(part, last.faces), effort + 1
        elif algorithm == FRONTAL:
            algorithm, effort = MESH_ADAPT, effort + 3
        else:
            algorithm, sizes, effort = FRONTAL, sizes.scaled(_FINER), effort + 3
    faulty = next((failure.faces for failure in reversed(failures) if failure.faces), None)
    place = f" at faces {faulty}" if faulty else f", most likely at its narrowest faces {_narrowest_faces(part)}"
    raise MeshError(f"The part cannot be meshed{place}: {last}. Give a smaller size there, or simplify it in CAD.")


def _with_neighbours(part: Part, faces: list[int]) -> list[int]:
    """A face also stays bare if Gmsh has divided one of its edges for a neighbour's sake."""
    return sorted({other for number in faces for edge in part.face(number).edges for other in part.edge(edge).faces})


def _seconds(sizes: SizeField) -> float:
    """The processor time after which a run of Gmsh is taken to hang. It makes over ten thousand cells a second."""
    return 6 + sizes.cells / 2000


def _closed_faces(part: Part, linear: LinearMesh) -> tuple[Notice, ...]:
    numbers = np.setdiff1d([face.number for face in part.faces], linear.triangle_faces).tolist()
    if not numbers:
        return ()
    width = max(face_width(part, part.face(number)) for number in numbers)
    text = (
        f"Faces {numbers} are slivers, at most {width:.2g} {part.unit} wide on average. They have no cells of their "
        "own and can carry no load: in the mesh, the faces beside them meet."
    )
    return (Notice("slivers-closed", text),)


def _departures(
    failures: list[Rejected], asked: SizeField, used: SizeField, algorithm: int, unit: str
) -> tuple[Notice, ...]:
    changes = {
        "smaller cells where it failed": len(used.seeds) > len(asked.seeds),
        f"a size of {used.size:.4g} {unit} in place of {asked.size:.4g} {unit}": used.size < asked.size,
        "Gmsh's other algorithm for faces, whose triangles are poorer": algorithm != FRONTAL,
    }
    made = " and ".join(change for change, is_made in changes.items() if is_made)
    if not made:
        return ()
    place = f" at faces {failures[0].faces}" if failures[0].faces else ""
    text = f"The mesh as asked for failed{place}: {failures[0]}. It was made with {made}."
    return (Notice("mesh-retried", text),)


def _narrowest_faces(part: Part) -> list[int]:
    widths = {face.number: face_width(part, face) for face in part.faces}
    return sorted(sorted(widths, key=widths.__getitem__)[:3])
