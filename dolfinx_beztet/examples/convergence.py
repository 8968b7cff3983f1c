"""How the hollow sphere's error falls with the mesh size."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
import ufl
from matplotlib.figure import Figure
from mpi4py import MPI

from dolfinx_beztet.bezier.adjoint.functional import Functional
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.files import replacing, write_atomically
from dolfinx_beztet.examples import sphere
from dolfinx_beztet.mechanics.elasticity import Elasticity
from dolfinx_beztet.mechanics.laws.isotropic import lame_constants
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.statement.conditions import Load, Material, Support

DEGREES = (1, 2, 3, 4)
SIZES = (4.0, 2.0, 1.0, 0.5, 0.3)
LAGRANGE, BEZIER = "Lagrange", "Bézier"

_MATERIAL = Material(young=1000, poisson=0.3)


@dataclass(frozen=True)
class Measurement:
    element: str
    degree: int
    size: float
    unknowns: int
    gap: float  # the largest distance from the mesh's boundary to the CAD faces
    error: float  # in the energy norm, as a share of the solution's
    order: float  # of the error in the size, since the mesh before; NaN for the first

    def __str__(self) -> str:
        order = "" if np.isnan(self.order) else f"  order {self.order:.2f}"
        return (
            f"{self.element:8} {self.degree}  size {self.size:<4g} {self.unknowns:7} unknowns  "
            f"gap {self.gap:.1e}  error {self.error:.3e}{order}"
        )


def energy_error(bezier: BezierMesh) -> float:
    """Solve on a mesh of `sphere.part()`, and compare with Lamé's solution. Collective."""
    supports = [Support({axis: 0}, fix=axis) for axis in "xyz"]
    u = Elasticity(bezier, _MATERIAL, supports, [Load({"faces": [1]}, pressure=1)]).solution()

    first, shear = lame_constants(_MATERIAL)
    inner, outer = sphere.INNER_RADIUS**3, sphere.OUTER_RADIUS**3
    x = ufl.SpatialCoordinate(bezier.mesh)
    exact = inner / (outer - inner) * (1 / (3 * first + 2 * shear) + outer / (4 * shear * ufl.dot(x, x) ** 1.5)) * x

    def energy(field: ufl.classes.Expr) -> float:
        strain = ufl.sym(ufl.grad(field))
        density = first * ufl.tr(strain) ** 2 + 2 * shear * ufl.inner(strain, strain)
        return Functional(bezier, density * ufl.dx(degree=2 * bezier.degree + 6)).value()

    return (energy(u - exact) / energy(exact)) ** 0.5


def study(
    comm: MPI.Comm, degrees: Sequence[int] = DEGREES, sizes: Sequence[float] = SIZES, weights: str = "graded"
) -> Iterator[Measurement]:
    """The errors on uniform meshes: of Lagrange elements, and from degree 2 with these rational weights. Collective."""
    for degree in degrees:
        # With weights of one, a Bézier tetrahedron is the isoparametric Lagrange element in another basis.
        yield from _refine(comm, LAGRANGE, degree, sizes, "unit")
        if degree > 1:
            yield from _refine(comm, BEZIER, degree, sizes, weights)


def _refine(comm: MPI.Comm, element: str, degree: int, sizes: Sequence[float], weights: str) -> Iterator[Measurement]:
    part = sphere.part()
    error_before = size_before = np.nan
    for size in sizes:
        bezier = create_mesh(comm, part, size, degree, curvature=0, weights=weights)
        error = energy_error(bezier)
        order = np.log(error_before / error) / np.log(size_before / size)
        yield Measurement(element, degree, size, bezier.unknowns, bezier.gap, error, float(order))
        error_before, size_before = error, size


def write_convergence(rows: Sequence[Measurement], folder: Path) -> None:
    """convergence.csv and convergence.png. For one rank."""
    folder.mkdir(parents=True, exist_ok=True)
    text = io.StringIO()
    writer = csv.DictWriter(text, [field.name for field in fields(Measurement)], lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(asdict, rows))
    write_atomically(folder / "convergence.csv", text.getvalue())

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    titles = {"error": "Relative error in the energy norm", "gap": "Largest gap to the CAD faces"}
    for axes, (quantity, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for element, degree in dict.fromkeys((row.element, row.degree) for row in rows):
            line = [row for row in rows if (row.element, row.degree) == (element, degree)]
            axes.loglog(
                [row.unknowns for row in line],
                [getattr(row, quantity) for row in line],
                "x--" if element == LAGRANGE else "o-",
                color=f"C{degree - 1}",
                fillstyle="none",
                label=f"{element} {degree}",
            )
        axes.set(title=title, xlabel="Unknowns")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    with replacing(folder / "convergence.png") as temporary:
        figure.savefig(temporary, dpi=90)
