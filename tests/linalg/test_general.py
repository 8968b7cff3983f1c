import gc

import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from dolfinx_beztet.linalg.newton import NonlinearSystem, free_dropped_systems


def references_to_a_dropped_matrix():
    """After one rank alone has collected its system, and after all have."""
    comm = MPI.COMM_WORLD
    space = fem.functionspace(mesh.create_unit_cube(comm, 2, 2, 2), ("P", 1))
    u, v = fem.Function(space), ufl.TestFunction(space)
    system = NonlinearSystem((u**3 + u - 2) * v * ufl.dx, u, None)
    system.solve([])
    matrix, system.cycle = system._problem.solver.getJacobian()[0], system
    gc.disable()
    del system
    counts = []
    for collecting in (comm.rank == 1, True):
        if collecting:
            gc.collect()
        free_dropped_systems(comm)
        counts.append(matrix.getRefCount())
    gc.enable()
    return counts


def test_ranks_that_collect_a_system_out_of_step_free_it_together(on_ranks):
    held, freed = on_ranks(2, references_to_a_dropped_matrix)
    assert held > freed == 1
