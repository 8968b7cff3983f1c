"""Ordinary UFL, rewritten so that the carrier mesh computes it on the rational geometry.

With the carrier's coordinates ξ, the true position x = X / W and its gradient F = ∂x/∂ξ:

    grad u → (∂u/∂ξ) F⁻¹,    dx → det(F) dξ,    n ds → cof(F) N dS,    dl → |F t| dL.

n, ds and dl are the true normal, area and length; N, dS and dL are the carrier's, and t is its unit tangent. A
Bernstein field f of at least the mesh's degree becomes f / W.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import MeshTags
from ufl.algorithms import estimate_total_polynomial_degree, expand_derivatives
from ufl.algorithms.analysis import extract_type, has_type
from ufl.classes import CoordinateDerivative, Expr, FormArgument, RidgeJacobian
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from dolfinx_beztet.core.errors import FormError
from dolfinx_beztet.element import bernstein_element


def rational_components(element: Any, degree: int) -> np.ndarray:
    """Which components of an element stand for f / W: the Bernstein ones that can represent W itself.

    Any other element is a polynomial of the reference coordinates, so that a cellwise constant stays one.
    """
    if element.is_mixed:
        return np.concatenate([rational_components(sub, degree) for sub in element.sub_elements])
    scalar = element.sub_elements[0] if element.sub_elements else element
    if scalar.pullback != ufl.identity_pullback:
        raise FormError(
            f"The element {element.family_name} needs a Piola map, which the rational geometry does not offer. "
            "Use bezier.functionspace(), or a Lagrange, DG or quadrature space."
        )
    own_degree = scalar.embedded_superdegree
    return np.full(element.reference_value_size, own_degree >= degree and scalar == bernstein_element(own_degree))


class GeometryMap(MultiFunction):
    """The map x = X / W from the carrier, as a rewriter of UFL. Without weights, x = X."""

    def __init__(self, points: fem.Function, weights: fem.Function | None, degree: int) -> None:
        super().__init__()
        self.points, self.weights, self.degree = points, weights, degree
        self.domain = points.function_space.ufl_domain()
        self._position = points if weights is None else points / weights
        self.deformation = ufl.grad(self._position)
        self._inverse = ufl.inv(self.deformation)
        self._area_vector = ufl.cofac(self.deformation) * ufl.FacetNormal(self.domain)

    def map_expression(self, expression: Expr) -> Expr:
        if has_type(expression, CoordinateDerivative):
            raise FormError(
                "A derivative with respect to SpatialCoordinate cannot be mapped. "
                "Pull the form back first, then differentiate with respect to bezier.weighted_points."
            )
        return map_expr_dag(self, expand_derivatives(expression))

    def map_form(self, form: ufl.Form, tags: Mapping[str, MeshTags]) -> ufl.Form:
        """`tags` gives meaning to the subdomain numbers of measures that carry no data of their own."""
        mapped = [self._map_integral(integral, tags) for integral in form.integrals()]
        # DOLFINx takes the first set of tags of each kind of integral for all of that kind.
        shared: dict[str, Any] = {}
        for integral in mapped:
            kind, data = integral.integral_type(), integral.subdomain_data()
            if data is not None and shared.setdefault(kind, data) is not data:
                raise FormError(f"The form's {kind} integrals use different subdomain_data. Give them all the same.")
        return ufl.Form([each.reconstruct(subdomain_data=shared.get(each.integral_type())) for each in mapped])

    def _map_integral(self, integral: ufl.Integral, tags: Mapping[str, MeshTags]) -> ufl.Integral:
        if integral.ufl_domain() != self.domain:
            raise FormError("The form is written on another mesh. Write it on bezier.mesh.")
        kind, data = integral.integral_type(), integral.subdomain_data()
        integrand = self.map_expression(integral.integrand()) * self._size_ratio(kind)
        if data is None and integral.subdomain_id() != "everywhere":
            if kind not in tags:
                raise FormError(f"The {kind} integral over subdomain {integral.subdomain_id()} needs subdomain_data.")
            data = tags[kind]
        metadata = dict(integral.metadata())
        if "quadrature_degree" not in metadata and metadata.get("quadrature_rule") != "custom":
            metadata["quadrature_degree"] = self._quadrature_degree(integral)
        return integral.reconstruct(integrand=integrand, metadata=metadata, subdomain_data=data)

    def _quadrature_degree(self, integral: ufl.Integral) -> int:
        integrand = expand_derivatives(integral.integrand())
        degrees = [field.ufl_element().embedded_superdegree or 0 for field in extract_type(integrand, FormArgument)]
        # UFL's estimate is too high for nonlinear integrands. The cap leaves room for the product of any two fields.
        estimate = min(estimate_total_polynomial_degree(integrand), 2 * max([self.degree, *degrees]) + 2)
        if self.weights is None or self.degree == 1:
            return estimate
        # det F has degree 3 (p - 1), and a pressure's work one more: the volume and the patch test need that much.
        return max(estimate + 2, 3 * (self.degree - 1) + (integral.integral_type() != "cell"))

    def _size_ratio(self, kind: str) -> Expr:
        if kind == "cell":
            return ufl.det(self.deformation)
        if kind == "exterior_facet":
            return _length(self._area_vector)
        if kind == "interior_facet":
            return _length(self._area_vector("+"))
        if kind == "ridge":
            tangent = RidgeJacobian(self.domain)[:, 0]
            return _length(self.deformation * tangent) / _length(tangent)
        raise FormError(f"A {kind} integral cannot be mapped. Use dx, ds, dS or the ridge measure.")

    # The handlers below are found by MultiFunction, by the names of UFL's classes.

    expr = MultiFunction.reuse_if_untouched

    def terminal(self, node: Expr) -> Expr:
        return node

    def spatial_coordinate(self, node: Expr) -> Expr:
        return self._position

    def facet_normal(self, node: Expr) -> Expr:
        return self._area_vector / _length(self._area_vector)

    def geometric_quantity(self, node: Expr) -> Expr:
        raise FormError(
            f"{type(node).__name__} would be that of the straight carrier cell, not of the curved one. "
            "Only SpatialCoordinate and FacetNormal are mapped: pass the quantity as a Constant or a DG Function."
        )

    def _unmappable(self, node: Expr) -> Expr:
        raise FormError(f"{type(node).__name__} cannot be mapped to the rational geometry. Write the form without it.")

    cell_avg = facet_avg = reference_value = reference_grad = base_form_operator = _unmappable

    def form_argument(self, node: Expr) -> Expr:
        if node is self.points or node is self.weights:
            raise FormError("The form holds the geometry's own Functions: it has been pulled back already.")
        if node.ufl_function_space().ufl_domain() != self.domain:
            raise FormError(f"The function {node} lives on another mesh. Create it on bezier.mesh.")
        rational = rational_components(node.ufl_element(), self.degree)
        if self.weights is None or not rational.any():
            return node
        if rational.all():
            return node / self.weights
        return ufl.as_vector([node[i] / self.weights if divide else node[i] for i, divide in enumerate(rational)])

    def grad(self, node: Expr, operand: Expr) -> Expr:
        return ufl.dot(ufl.grad(operand), self._inverse)


def _length(vector: Expr) -> Expr:
    return ufl.sqrt(ufl.dot(vector, vector))
