"""Whether a deflection u stretches the part, as it does a plate or a beam that is held at both ends.

Linear theory drops the strain e = (grad u)ᵀ grad u / 2. The second-order displacement w relaxes it as far as the
supports allow: ∫ σ : grad v = 0 for all admissible v, with σ = C : (ε(w) + e). C is the elasticity tensor and ε the
small strain. The membrane stress σ that is left reduces the deflection by d, where v·K d = ∫ (grad u σ) : grad v for
the stiffness K. The result is max |d| / max |u|.
"""

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from dolfinx_beztet.bezier.integral import Integral, owned, stiffness_measure
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.bezier.nodes import fill
from dolfinx_beztet.mechanics.problems.stiffness import Stiffness
from dolfinx_beztet.mechanics.terms.rigid import arms_from, fitted_turn, pivot_of, second_order
from dolfinx_beztet.mechanics.terms.sites import constant, face_nodes
from dolfinx_beztet.mechanics.terms.supports import held_directions

_TOLERANCE = 1e-4  # of the solves. What is left of the second-order strain is a small difference


def membrane_share(bezier: BezierMesh, stiffness: Stiffness, displacement: fem.Function) -> float:
    """The largest displacement that the membrane stress would take back, over the largest one. Collective."""
    space = displacement.function_space
    inward, relaxing, change = (fem.Function(space) for _ in range(3))
    slope = ufl.grad(displacement)
    strain = ufl.sym(ufl.grad(inward)) + slope.T * slope / 2
    stress = stiffness.law.stress(strain, ufl.zero())
    # One form gives the stress's forces, and then what they change by as the stress turns with the part.
    shares = constant(bezier, [1, 0])
    flux = (shares[0] * ufl.Identity(3) + shares[1] * slope) * stress
    work = ufl.inner(flux, ufl.grad(ufl.TestFunction(space))) * stiffness_measure(bezier)
    forces = Integral(bezier, bezier.pull_back(work))
    fill(inward, _turned_supports(bezier, stiffness, owned(displacement.x)))
    stiffness.solve(-forces.vector(), relaxing, _TOLERANCE)
    inward.x.array[:] += relaxing.x.array
    shares.value = [0, 1]
    stiffness.solve(forces.vector(), change, _TOLERANCE)
    return _farthest(bezier, change) / _farthest(bezier, displacement)


def _farthest(bezier: BezierMesh, displacement: fem.Function) -> float:
    sizes = np.linalg.norm(displacement.x.array.reshape(-1, 3), axis=1) / bezier.weights.x.array
    return bezier.mesh.comm.allreduce(float(sizes.max(initial=0)), MPI.MAX)


def _turned_supports(bezier: BezierMesh, stiffness: Stiffness, displacement: np.ndarray) -> np.ndarray:
    """The second-order motion of held and rigid faces that turn. Their linear constraints alone would strain them."""
    count = len(displacement) // 3
    places = []
    for support in (each for each in stiffness.supports if each.binds_nodes and not each.axes.all()):
        held = held_directions(bezier, support)
        for face, is_taken in face_nodes(bezier, support):
            nodes = bezier.boundary.faces[face][is_taken]
            places.append((nodes[nodes < count], pivot_of(bezier, nodes[nodes < count], held)))
    motion = np.zeros((count, 3))
    for nodes, pivot in [*places, *((body.nodes, body.pivot) for body in stiffness.rigid_faces.bodies)]:
        motion[nodes] = arms_from(bezier, pivot)[nodes] @ second_order(fitted_turn(bezier, nodes, displacement)) / 2
    return motion.ravel()
