"""What VTK itself makes of our files: in its filters, and inside the Bézier cells."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPlane, vtkPolyData
from vtkmodules.vtkFiltersCore import vtkCutter, vtkProbeFilter
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
from vtkmodules.vtkFiltersParallel import vtkIntegrateAttributes
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

from dolfinx_beztet.cad import read_part
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.element import nodes, tabulate
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.output import write_solution

ROTATION, CENTRE = Rotation.from_rotvec([0.2, 0.5, -0.4]).as_matrix(), np.array([9.0, -7, 5])
MATRIX = np.array([[1.0, 2, 0], [-3, 0.5, 1], [0, 4, -2]])
INSIDE = np.array([[0.13, 0.27, 0.41], [0.55, 0.08, 0.21]])
NAME = 'jump <"é"> & co'


def hollow_sphere(path, degree):
    part = read_part(path).transformed(ROTATION, CENTRE)
    return create_mesh(MPI.COMM_WORLD, part, size=3.0, degree=degree, curvature=0)


def write(path, degree, folder):
    """Write a linear field in both ways, one with a jump. Gives each cell's places for `INSIDE`, and its jump."""
    bezier = hollow_sphere(path, degree)
    nets = bezier.control_nets()[: bezier.mesh.topology.index_map(3).size_local]
    at_nodes, inside = (tabulate(degree, points) @ nets for points in (nodes(degree), INSIDE))
    jumps = np.arange(len(nets)) % 7
    linear = bezier.interpolate(fem.Function(bezier.functionspace((3,))), lambda x: MATRIX @ x)
    plain = (at_nodes[..., :3] / at_nodes[..., 3:]) @ MATRIX[0] + jumps[:, None]
    written = write_solution(bezier, {"linear": linear, NAME: plain[..., None]}, folder, "bezier")
    gathered = MPI.COMM_WORLD.allgather((inside[..., :3] / inside[..., 3:], jumps, nets[..., 3]))
    return [written.name, *(np.concatenate(pieces) for pieces in zip(*gathered, strict=True))]


def check(reader, path, places, jumps):
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    linear, jumping = (vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in ("linear", NAME))
    assert grid.GetNumberOfCells() == len(places)
    for index, (expected, jump) in enumerate(zip(places, jumps, strict=True)):
        cell = grid.GetCell(index)
        assert cell.GetClassName() == "vtkBezierTetra"
        points = [cell.GetPointId(n) for n in range(cell.GetNumberOfPoints())]
        for inside, x in zip(INSIDE, expected, strict=True):
            found, shapes = [0.0] * 3, [0.0] * len(points)
            cell.EvaluateLocation(reference(0), inside, found, shapes)
            np.testing.assert_allclose(found, x, atol=1e-11)
            np.testing.assert_allclose(shapes @ linear[points], MATRIX @ x, atol=1e-9)
            np.testing.assert_allclose(shapes @ jumping[points], MATRIX[0] @ x + jump, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 6])
def test_vtk_evaluates_our_geometry_and_fields(data, tmp_path, degree):
    name, places, jumps, weights = write(data / "sphere.step", degree, tmp_path)
    assert name == "solution.vtu"
    assert degree == 1 or np.ptp(weights) > 1e-3
    check(vtkXMLUnstructuredGridReader(), tmp_path / name, places, jumps)


def test_two_ranks_write_pieces_that_read_as_one(data, tmp_path, on_ranks):
    name, places, jumps, _ = on_ranks(2, write, data / "sphere.step", 4, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "solution_0.vtu", "solution_1.vtu"]
    assert len(places) == hollow_sphere(data / "sphere.step", 4).mesh.topology.index_map(3).size_global
    check(vtkXMLPUnstructuredGridReader(), tmp_path / name, np.array(places), jumps)


def read(path):
    reader = vtkXMLPUnstructuredGridReader() if str(path).endswith("pvtu") else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def filtered(algorithm, grid):
    algorithm.SetInputData(grid)
    algorithm.Update()
    return algorithm.GetOutput()


def extent(grid, name):
    return filtered(vtkIntegrateAttributes(), grid).GetCellData().GetArray(name).GetValue(0)


def probe(grid, points):
    places, algorithm = vtkPolyData(), vtkProbeFilter()
    places.SetPoints(vtkPoints())
    places.GetPoints().SetData(numpy_to_vtk(points))
    algorithm.SetSourceData(grid)
    found = filtered(algorithm, places).GetPointData()
    assert vtk_to_numpy(found.GetArray("vtkValidPointMask")).all()
    return lambda name: vtk_to_numpy(found.GetArray(name))


def points_inside():
    rng = np.random.default_rng(0)
    directions = rng.uniform(0.01, 1, (100, 3))
    return CENTRE + (directions.T / np.linalg.norm(directions, axis=1) * rng.uniform(1.02, 3.95, 100)).T @ ROTATION.T


def write_quadratic(path, degree, folder):
    """Gives the file, and the values of a wave in each kind of space at `points_inside`."""
    bezier = hollow_sphere(path, degree)
    spaces = {name: fem.functionspace(bezier.mesh, (name, 2)) for name in ("Lagrange", "DG")}
    spaces |= {"own": bezier.functionspace(), "low": bezier.functionspace(degree=1)}
    spaces |= {"high": bezier.functionspace(degree=degree + 1), "cellwise": fem.functionspace(bezier.mesh, ("DG", 0))}
    waves = {
        name: bezier.interpolate(fem.Function(space), lambda x: np.sin(x[0] / 2)) for name, space in spaces.items()
    }
    linear = bezier.interpolate(fem.Function(bezier.functionspace((3,))), lambda x: MATRIX @ x)
    written = write_solution(bezier, waves | {"linear": linear, "slope": ufl.grad(linear)}, folder)
    return str(written), {name: bezier.evaluate(wave, points_inside()) for name, wave in waves.items()}


@pytest.mark.parametrize(("degree", "ranks"), [(2, 1), (3, 1), (2, 2)])
def test_probes_slices_and_surfaces_work(data, tmp_path, on_ranks, degree, ranks):
    arguments = data / "sphere.step", degree, tmp_path
    path, waves = write_quadratic(*arguments) if ranks == 1 else on_ranks(ranks, write_quadratic, *arguments)
    grid, points = read(path), points_inside()
    found = probe(grid, points)
    np.testing.assert_allclose(found("linear"), points @ MATRIX.T, atol=1e-3)
    np.testing.assert_allclose(found("slope"), [MATRIX.ravel()] * 100, atol=1e-5)
    # Near a cell's side, VTK may take the neighbour and extrapolate. These are 23 cells.
    assert np.isclose(found("cellwise"), waves.pop("cellwise")).sum() > 90
    for name, expected in waves.items():
        np.testing.assert_allclose(found(name), expected, atol=0.02, err_msg=name)
        assert np.median(np.abs(found(name) - expected)) < 1e-3

    plane, cutter = vtkPlane(), vtkCutter()
    plane.SetOrigin(CENTRE + ROTATION @ [0, 0, 0.6])
    plane.SetNormal(ROTATION[:, 2])
    cutter.SetCutFunction(plane)
    assert extent(filtered(cutter, grid), "Area") == pytest.approx(15 * np.pi / 4, rel=0.01)
    assert extent(filtered(vtkDataSetSurfaceFilter(), grid), "Area") == pytest.approx(79 * np.pi / 4, rel=0.01)
    assert extent(grid, "Volume") == pytest.approx(63 * np.pi / 6, rel=0.01)


@pytest.mark.parametrize("element", [("Lagrange", 1), ("Lagrange", 3), ("DG", 0), ("DG", 2)], ids=str)
def test_bezier_cells_take_any_space(data, tmp_path, element):
    bezier = hollow_sphere(data / "sphere.step", 2)
    function = bezier.interpolate(fem.Function(fem.functionspace(bezier.mesh, element)), lambda x: np.sin(x[0] / 2))
    grid = read(write_solution(bezier, {"wave": function}, tmp_path, "bezier"))
    coefficients, places, values = vtk_to_numpy(grid.GetPointData().GetArray("wave")), [], []
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        place, shapes = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), INSIDE[0], place, shapes)
        places.append(place)
        values.append(shapes @ coefficients[[cell.GetPointId(n) for n in range(len(shapes))]])
    np.testing.assert_allclose(values, bezier.evaluate(function, places), atol=0.01)


def test_a_name_that_would_break_the_file_is_refused(data, tmp_path):
    bezier = hollow_sphere(data / "sphere.step", 2)
    with pytest.raises(InputError, match="control character"):
        write_solution(bezier, {"heat\x01": fem.Function(bezier.functionspace())}, tmp_path)
