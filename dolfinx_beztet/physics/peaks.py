"""The largest magnitude of a field, sampled at the nodes of every cell, and a p-norm that stands in for it."""

from collections.abc import Callable, Sequence
from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from ufl.classes import Expr

from dolfinx_beztet.cad import Selector, select, select_region
from dolfinx_beztet.element import nodes, tabulate
from dolfinx_beztet.errors import InputError
from dolfinx_beztet.mesh import BezierMesh
from dolfinx_beztet.parallel import total
from dolfinx_beztet.physics.response import Response
from dolfinx_beztet.physics.state import Dependence, Solution
from dolfinx_beztet.solvers import compile_expression


class Sampler:
    """An ordinary UFL expression at the nodes of each owned cell: (cells, nodes, ...). Collective."""

    def __init__(self, bezier: BezierMesh, expression: Expr) -> None:
        self._mesh = bezier.mesh
        self._compiled = compile_expression(bezier.pull_back(expression), nodes(bezier.degree), bezier.mesh.comm)

    def __call__(self) -> np.ndarray:
        return self._compiled.eval(self._mesh, np.arange(self._mesh.topology.index_map(3).size_local, dtype=np.int32))


class Peak(Response):
    """The largest root of `square(u)` over the solutions u, on the selection `on` and outside `exclude`."""

    is_peak = True

    def __init__(
        self,
        bezier: BezierMesh,
        square: Callable[[fem.Function], Expr],
        solutions: Sequence[Solution],
        on: Selector | None = None,
        exclude: Selector | None = None,
    ) -> None:
        self._bezier = bezier
        self._solutions = solutions
        self._squares = [square(solution.function) for solution in solutions]
        self._samplers = [Sampler(bezier, expression) for expression in self._squares]
        self._cell_nodes = bezier.functionspace().dofmap.list[: bezier.mesh.topology.index_map(3).size_local]
        self._counts = self._select(on, exclude)
        if not bezier.mesh.comm.allreduce(int(self._counts.sum())):
            raise InputError("`exclude` leaves nothing to take the peak over. Exclude less.")
        self._sampled = (-1, np.empty(0), 0.0)

    def _touches(self, faces: Sequence[int], edges: Sequence[int]) -> np.ndarray:
        boundary = self._bezier.boundary
        marked = np.zeros(len(self._bezier.weights.x.array), dtype=bool)
        for found in [boundary.faces[n] for n in faces] + [boundary.edges[n] for n in edges]:
            marked[found] = True
        return marked[self._cell_nodes]

    def _select(self, on: Selector | None, exclude: Selector | None) -> np.ndarray:
        bezier = self._bezier
        counts = np.ones(self._cell_nodes.shape, dtype=bool)
        if on is not None:
            picked = select(bezier.part, on)
            counts = self._touches(picked.faces, picked.edges)
        if exclude is not None:
            region = select_region(bezier.part, exclude)
            # A singularity spoils every cell that touches it.
            counts &= ~self._touches(region.faces, region.edges).any(axis=1, keepdims=True)
            mapped = tabulate(bezier.degree, nodes(bezier.degree)) @ bezier.control_nets()[: len(counts)]
            points, slack = mapped[..., :3] / mapped[..., 3:], 1e-6 * bezier.part.diagonal + bezier.gap
            for low, high in region.boxes:
                counts &= ~((points >= low - slack) & (points <= high + slack)).all(axis=2)
        return counts

    def _sample(self) -> tuple[np.ndarray, float]:
        """Each sample's square as a share of the largest, (solutions, cells, nodes), and the peak."""
        if self._sampled[0] != self._bezier.revision:
            for solution in self._solutions:
                solution.update()
            squares = np.array([sampler().reshape(self._counts.shape) for sampler in self._samplers]) * self._counts
            largest = self._bezier.mesh.comm.allreduce(float(squares.max(initial=0)), MPI.MAX)
            self._sampled = (self._bezier.revision, squares.clip(min=0) / (largest or 1), largest**0.5)
        return self._sampled[1:]

    def value(self) -> float:
        return self._sample()[1]

    def smooth(self, sharpness: float) -> float:
        shares, peak = self._sample()
        return peak * float(total(self._bezier.mesh.comm, (shares ** (sharpness / 2)).sum())) ** (1 / sharpness)

    @cached_property
    def _linearisation(self) -> tuple[list[fem.Function], Dependence]:
        """The sum over all samples of a factor times the square, as a form that UFL can differentiate."""
        bezier = self._bezier
        points = nodes(bezier.degree)
        element = basix.ufl.element("DG", "tetrahedron", bezier.degree, basix.LagrangeVariant.equispaced)
        factors = [fem.Function(fem.functionspace(bezier.mesh, element)) for _ in self._squares]
        rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": np.ones(len(points))}
        summand = sum(factor * bezier.pull_back(square) for factor, square in zip(factors, self._squares, strict=True))
        form = summand / abs(ufl.JacobianDeterminant(bezier.mesh)) * ufl.dx(domain=bezier.mesh, metadata=rule)
        return factors, Dependence(bezier, form)

    def gradient(self, sharpness: float) -> np.ndarray:
        shares, peak = self._sample()
        factors, dependence = self._linearisation
        scale = (peak / self.smooth(sharpness)) ** (sharpness - 1) / (2 * peak) if peak else 0.0
        for factor, share in zip(factors, shares, strict=True):
            factor.x.array[factor.function_space.dofmap.list[: len(share)]] = scale * share ** (sharpness / 2 - 1)
        return dependence.gradient()

    def edges_at_peak(self) -> list[int]:
        """The CAD edges that touch a cell in which the peak lies."""
        near = self._cell_nodes[(self._sample()[0] == 1).any(axis=(0, 2))]
        own = [number for number, found in self._bezier.boundary.edges.items() if np.isin(near, found).any()]
        return sorted(set().union(*self._bezier.mesh.comm.allgather(own)))
