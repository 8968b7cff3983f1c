"""A valid Bézier mesh of a CAD solid."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

from dolfinx_beztet.cad import Part
from dolfinx_beztet.errors import InputError, MeshError, ShapeError
from dolfinx_beztet.mesh.bezier import BezierMesh
from dolfinx_beztet.mesh.distribute import Parcel, distribute, pack
from dolfinx_beztet.mesh.generator import FRONTAL, MESH_ADAPT, generate
from dolfinx_beztet.mesh.linear import LinearMesh, Rejected
from dolfinx_beztet.mesh.repair import checked, curve_validly, relax_poor
from dolfinx_beztet.mesh.sizing import LocalSize, SizeField, check_settings, default_size, size_field
from dolfinx_beztet.mesh.smoothing import with_nurbs_weights
from dolfinx_beztet.mesh.splitting import refine
from dolfinx_beztet.parallel import on_root

WEIGHTS = ("conic", "nurbs", "unit")
_ATTEMPTS = 8
_BLIND_ATTEMPTS = 3  # those whose failure points at no place


def create_mesh(
    comm: MPI.Comm,
    part: Part,
    size: float | None = None,
    degree: int = 3,
    *,
    refinements: int = 0,
    local: Sequence[LocalSize] = (),
    curvature: float | None = None,
    weights: str = "conic",
) -> BezierMesh:
    """Fill the part with rational Bézier tetrahedra, all of them valid, or raise a MeshError. Collective.

    `size` is the length of the cells' edges away from small features, by default `default_size(part)`, and `local`
    makes it finer in places. `curvature` is the number of cells per full turn of a curved face or edge; 0 gives a
    uniform size. Each of the `refinements` splits every cell into eight. `weights` is "conic" (exact circles and
    cylinders, affine cells elsewhere), "nurbs" (the faces' own, smoothed over the whole part) or "unit" (polynomial).
    """
    size = default_size(part) if size is None else size
    check_settings(size, degree, refinements, local, curvature)
    if weights not in WEIGHTS:
        raise InputError(f"The weights must be one of {', '.join(WEIGHTS)}, not {weights!r}.")

    def reconstruct(linear: LinearMesh) -> Parcel:
        mesh = curve_validly(linear, part, degree, weights != "unit")
        for _ in range(refinements):
            mesh = curve_validly(refine(mesh, part), part, degree, weights != "unit")
        if weights == "nurbs":
            mesh = checked(relax_poor(with_nurbs_weights(mesh, part), part))
        return pack(mesh, part)

    parcel = on_root(comm, lambda: _persevere(part, size_field(part, size, local, curvature), reconstruct))
    return distribute(comm, parcel, part)


def _persevere(part: Part, sizes: SizeField, reconstruct: Callable[[LinearMesh], Parcel]) -> Parcel:
    """Try until it works: finer where an attempt failed, or with the other algorithm and finer all over."""
    algorithm, blind = FRONTAL, 0
    for _ in range(_ATTEMPTS):
        try:
            return reconstruct(generate(part, sizes, algorithm))
        except Rejected as rejection:
            last = rejection
        except ShapeError as error:  # a point inversion failed
            last = Rejected(str(error).rstrip("."))
        if len(last.triangles):
            sizes = sizes.halved_at(last.triangles)
        elif (blind := blind + 1) > _BLIND_ATTEMPTS:
            break
        elif algorithm == FRONTAL:
            algorithm = MESH_ADAPT
        else:
            algorithm, sizes = FRONTAL, sizes.scaled(0.7)
    place = f" at faces {last.faces}" if last.faces else ""
    raise MeshError(f"The part cannot be meshed{place}: {last}. Give a smaller size there, or simplify it in CAD.")
