"""How well VTK's probe, slice and surface filters do on a part under its own weight, for both kinds of cells.

./run python benchmarks/paraview.py tests/data/bracket.step

On Bézier cells, VTK 9.7's probe misses most points in curved cells, and its surface includes the interior faces.
That is why quadratic cells are the default. ParaView itself is not run.
"""

import argparse
import tempfile
import time

import numpy as np
from mpi4py import MPI
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPlane, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkCutter, vtkProbeFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import dolfinx_beztet as beztet
from dolfinx_beztet.element import tabulate
from dolfinx_beztet.mechanics.peaks.measures import von_mises


def filtered(algorithm, grid):
    algorithm.SetInputData(grid)
    algorithm.Update()
    return algorithm.GetOutput()


def area(surface):
    sums = filtered(vtkIntegrateAttributes(), surface).GetCellData().GetArray("Area")
    return sums.GetValue(0) if sums else 0.0


def points_in_curved_cells(bezier, count):
    rng = np.random.default_rng(0)
    nets = bezier.control_nets()[rng.choice(np.flatnonzero(bezier.curved), count)]
    mapped = np.einsum("kn,knx->kx", tabulate(bezier.degree, rng.dirichlet(np.ones(4), count)[:, 1:]), nets)
    return mapped[:, :3] / mapped[:, 3:]


def volume_by_slices(grid, part, count=40):
    """The midpoint rule along a direction that no face is normal to."""
    normal = np.array([0.48, 0.6, 0.64])
    heights = np.linspace(*(part.bounds @ normal), 2 * count + 1)
    plane, cutter, areas = vtkPlane(), vtkCutter(), []
    plane.SetNormal(normal)
    cutter.SetCutFunction(plane)
    for height in heights[1::2]:
        plane.SetOrigin(height * normal)
        areas.append(area(filtered(cutter, grid)))
    return np.mean(areas) * np.ptp(heights)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part")
parser.add_argument("--size", type=float)
parser.add_argument("--degree", type=int, default=3)
options = parser.parse_args()

part = beztet.read_part(options.part)
bezier = beztet.create_mesh(MPI.COMM_SELF, part, options.size, options.degree)
clamp = beztet.Support({"faces": [max(part.faces, key=lambda face: face.area).number]})
elasticity = beztet.Elasticity(bezier, beztet.Material(2e5, 0.3, 8e-9), [clamp], [beztet.Load(gravity=[0, 4e3, 9e3])])
stress = elasticity.stress_samples(elasticity.cases[0])
fields = {"u": elasticity.solution(), "stress": stress.reshape(*stress.shape[:2], 9), "mises": von_mises(stress)}
points = points_in_curved_cells(bezier, 1000)
exact = bezier.evaluate(fields["u"], points)
print(f"{bezier.unknowns} unknowns")

for cells in ("quadratic", "bezier"):
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        path = beztet.write_solution(bezier, fields, folder, cells)
        print(f"{cells}: {path.stat().st_size / 1e6:.1f} MB in {time.process_time() - start:.1f} s")
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(path))
        reader.Update()
    grid, places, probe = reader.GetOutput(), vtkPolyData(), vtkProbeFilter()
    places.SetPoints(vtkPoints())
    places.GetPoints().SetData(numpy_to_vtk(points))
    probe.SetSourceData(grid)
    found = filtered(probe, places).GetPointData()
    is_found = vtk_to_numpy(found.GetArray("vtkValidPointMask")) > 0
    error = np.abs(vtk_to_numpy(found.GetArray("u")) - exact)[is_found].max(initial=0) / np.abs(exact).max()
    print(f"  probe: {is_found.sum()} of {len(points)} points, displacement within {error:.2%}")
    surface = area(filtered(vtkDataSetSurfaceFilter(), grid)) / sum(face.area for face in part.faces)
    sliced = volume_by_slices(grid, part) / part.volume
    print(f"  surface: {surface:.4f} of the part's; slices: {sliced:.4f} of its volume")
