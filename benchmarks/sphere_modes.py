"""The radial frequencies of a free hollow sphere (NAFEMS FV42) in the spectrum of its symmetric eighth.

    ./run python benchmarks/sphere_modes.py

The first two lie among the lowest 50 modes, which `Elasticity` finds. The fifth has a thousand below it, so all five
are also sought by shift and invert on the pulled-back matrices, and told from their neighbours by being radial.
"""

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from mpi4py import MPI
from slepc4py import SLEPc

import dolfinx_beztet as beztet
from dolfinx_beztet.examples import sphere
from dolfinx_beztet.mechanics.laws.isotropic import lame_constants

CLOSED_FORM = [369.94, 838.03, 1451.19, 2116.96, 2795.81]
STEEL = beztet.Material(200e9, 0.3, 8000)
PART = sphere.part(1.8, 6.0)

walls = [beztet.Support({axis: 0}, axis, symmetry=False) for axis in "xyz"]
lowest = beztet.Elasticity(beztet.create_mesh(MPI.COMM_SELF, PART, 1.1), STEEL, walls).frequencies(50)
for exact in CLOSED_FORM[:2]:
    index = np.abs(lowest - exact).argmin()
    print(f"{exact} Hz: mode {index + 1} has {lowest[index]:.2f} Hz ({lowest[index] / exact - 1:+.1e})", flush=True)

bezier = beztet.create_mesh(MPI.COMM_SELF, PART, 0.8, degree=4)
space = bezier.functionspace((3,))
u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
first, shear = lame_constants(STEEL)
energy = first * ufl.div(u) * ufl.div(v) + 2 * shear * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v))
bcs = [bezier.dirichletbc(0.0, {axis: 0}, space.sub(i)) for i, axis in enumerate("xyz")]
stiffness = assemble_matrix(fem.form(bezier.pull_back(energy * ufl.dx)), bcs, diag=STEEL.young)
mass = assemble_matrix(fem.form(bezier.pull_back(STEEL.density * ufl.dot(u, v) * ufl.dx)), bcs, diag=1e-3)
stiffness.assemble()
mass.assemble()
mode, x = fem.Function(space), ufl.SpatialCoordinate(bezier.mesh)
radial_part = fem.form(bezier.pull_back(ufl.dot(mode, x) ** 2 / ufl.dot(x, x) * ufl.dx))
whole = fem.form(bezier.pull_back(ufl.dot(mode, mode) * ufl.dx))

for exact in CLOSED_FORM:
    solver = SLEPc.EPS().create(MPI.COMM_SELF)
    solver.setOperators(stiffness, mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    solver.setTarget((2 * np.pi * exact) ** 2)
    solver.setDimensions(16)
    solver.getST().setType("sinvert")
    solver.getST().getKSP().pc.setType("cholesky")
    solver.getST().getKSP().pc.setFactorSolverType("mumps")
    solver.solve()
    found = []
    for index in range(solver.getConverged()):
        eigenvalue = solver.getEigenpair(index, mode.x.petsc_vec).real
        found.append((fem.assemble_scalar(radial_part) / fem.assemble_scalar(whole), eigenvalue**0.5 / (2 * np.pi)))
    share, frequency = max(found)
    print(f"{exact} Hz: {frequency:.2f} Hz ({frequency / exact - 1:+.1e}), {share:.1%} radial", flush=True)
    solver.destroy()
