import signal
from itertools import combinations

import gmsh
import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.gp import gp_Pnt
from scipy.spatial.transform import Rotation

from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad import NurbsPatch, Part, part_from_patches, read_part, select, write_part
from dolfinx_beztet.cad.exchange.sewing import Sewing
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.element import nodes, tabulate
from dolfinx_beztet.meshing.create import create_mesh
from dolfinx_beztet.meshing.sizing.field import LocalSize, estimate_unknowns

SELF = MPI.COMM_SELF
SKEW = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
SPHERE_VOLUME = np.pi / 6 * (4**3 - 1)


@pytest.fixture(scope="module")
def sphere(data):
    return read_part(data / "sphere.step", "m")


@pytest.fixture(scope="module")
def bracket(data):
    return read_part(data / "bracket.step")


def node_positions(bezier):
    values = np.empty((len(bezier.weights.x.array), 4))
    values[bezier.functionspace().dofmap.list] = tabulate(bezier.degree, nodes(bezier.degree)) @ bezier.control_nets()
    return values[:, :3] / values[:, 3:]


def assert_nodes_on_their_entities(bezier, tolerance):
    part, boundary, places = bezier.part, bezier.boundary, node_positions(bezier)
    for face in part.faces:
        expected = face.evaluate(boundary.parameters[face.number])
        assert np.allclose(places[boundary.faces[face.number]], expected, rtol=0, atol=tolerance)
    for edge in part.edges:
        found = places[boundary.edges[edge.number]]
        assert np.allclose(found, edge.evaluate(edge.invert(found)), rtol=0, atol=tolerance)


@pytest.mark.parametrize(("degree", "error"), [(1, 0.05), (2, 1e-4), (3, 1e-6), (4, 1e-6), (5, 1e-7)])
def test_the_sphere_has_its_volume(sphere, valid_volume, degree, error):
    assert valid_volume(create_mesh(SELF, sphere, 1.0, degree, curvature=0)) == pytest.approx(SPHERE_VOLUME, rel=error)


@pytest.mark.parametrize("weights", ["graded", "conic"])
@pytest.mark.parametrize("degree", [2, 3])
def test_cylinders_are_exact_on_a_skewed_distant_part(bracket, valid_volume, degree, weights):
    part = bracket.transformed(SKEW, [3e4, -2e4, 1e4])
    bezier = create_mesh(SELF, part, 15, degree, curvature=8, weights=weights)
    assert bezier.gap < 1e-8
    assert valid_volume(bezier) == pytest.approx(part.volume, rel=1e-7)
    assert_nodes_on_their_entities(bezier, 1e-8)
    assert 0 < bezier.curved.mean() < 0.6


def test_unit_weights_are_polynomial_and_not_exact(bracket):
    bezier = create_mesh(SELF, bracket, 15, 2, curvature=8, weights="unit")
    assert np.allclose(bezier.weights.x.array, 1, rtol=0, atol=1e-13)
    assert bezier.gap > 1e-4


def test_the_gap_is_the_distance_to_the_faces(sphere):
    bezier = create_mesh(SELF, sphere, 1.5, 2, curvature=0, weights="unit")
    spherical = [face.number for face in sphere.faces if face.kind == "sphere"]
    facets = bezier.facet_tags.indices[np.isin(bezier.facet_tags.values, spherical)]
    cells, sides = np.nonzero(np.isin(bezier.mesh.topology.connectivity(3, 2).array.reshape(-1, 4), facets))
    lattice = nodes(14)
    on_side = np.isclose(np.column_stack([1 - lattice.sum(axis=1), lattice]), 0).T[sides]
    radii = np.linalg.norm((tabulate(2, lattice) @ bezier.control_nets()[cells])[on_side][:, :3], axis=1)
    assert bezier.gap == pytest.approx(np.minimum(abs(radii - 1), abs(radii - 4)).max(), rel=0.1)


@pytest.mark.parametrize("degree", [1, 3])
def test_refinement_makes_eight_cells_of_one_and_stays_on_the_faces(sphere, valid_volume, degree):
    coarse, fine = (create_mesh(SELF, sphere, 1.2, degree, curvature=0, refinements=count) for count in (0, 1))
    assert len(fine.curved) == 8 * len(coarse.curved)
    assert len(fine.ridge_tags.values) == 2 * len(coarse.ridge_tags.values)
    assert fine.gap < coarse.gap / 2**degree
    assert valid_volume(fine) == pytest.approx(SPHERE_VOLUME, rel=1e-2**degree)
    radii = np.linalg.norm(fine.mesh.geometry.x, axis=1)
    assert radii.min() == pytest.approx(1, abs=1e-12) and radii.max() == pytest.approx(4, abs=1e-12)


def quarter_tube():
    """Radii 1 and 2, height 1, from rational patches."""
    arc = np.array([[1.0, 0, 0], [1, 1, 0], [0, 1, 0]])
    net = arc[:, None, None] * np.array([1.0, 2])[:, None, None] + np.array([[0, 0, 0], [0, 0, 1.0]])
    weights = np.outer([1, np.sqrt(0.5), 1], [1, 1])
    curved = [NurbsPatch(side, (2, 1), weights=weights) for side in (net[:, 0], net[:, 1], net[:, :, 0], net[:, :, 1])]
    return part_from_patches([*curved, NurbsPatch(net[0], (1, 1)), NurbsPatch(net[2], (1, 1))])


def test_the_papers_weights_come_from_the_faces_and_are_harmonic_inside(valid_volume):
    part = quarter_tube()
    bezier = create_mesh(SELF, part, 0.4, 3, curvature=0, weights="nurbs")
    assert valid_volume(bezier) == pytest.approx(0.75 * np.pi, rel=1e-6)
    at_nodes = np.empty(len(bezier.weights.x.array))
    at_nodes[bezier.functionspace().dofmap.list] = (tabulate(3, nodes(3)) @ bezier.control_nets())[..., 3]
    for face in (face for face in part.faces if face.plane is None):
        u = bezier.boundary.parameters[face.number][:, 0]
        assert np.allclose(at_nodes[bezier.boundary.faces[face.number]], 1 - (2 - np.sqrt(2)) * u * (1 - u))
    least = (1 + np.sqrt(0.5)) / 2
    assert least - 1e-3 < at_nodes.min() and at_nodes.max() < 1 + 1e-3  # the maximum principle
    midway = np.abs(np.linalg.norm(node_positions(bezier)[:, :2], axis=1) - 1.5) < 0.1
    assert at_nodes[midway].max() < 0.97


@pytest.mark.parametrize("shift", [0, 17.3, -401.7])
def test_the_unit_leaves_no_trace(bracket, shift):
    solid = bracket.transformed(SKEW, [shift] * 3).solid
    in_mm, in_inches = Part(solid, "mm"), Part(solid, "in")
    first, second = create_mesh(SELF, in_mm, 14, 2), create_mesh(SELF, in_inches, 14 / 25.4, 2)
    assert np.array_equal(first.mesh.geometry.dofmaps[0], second.mesh.geometry.dofmaps[0])
    assert np.allclose(first.control_points(), 25.4 * second.control_points(), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("factor", "shift"), [(1e-4, 0), (1e4, 0), (1, 1e6)])
def test_tiny_huge_and_distant_parts(bracket, valid_volume, factor, shift):
    part = bracket.transformed(SKEW, [shift] * 3, factor)
    bezier = create_mesh(SELF, part, 15 * factor, 3, curvature=8)
    assert valid_volume(bezier) == pytest.approx(bracket.volume * factor**3, rel=1e-6)
    assert bezier.curved.mean() < 0.6


def test_a_parts_own_numbering_is_kept(bracket):
    faces, edges = ([each.shape for each in entities[::-1]] for entities in (bracket.faces, bracket.edges))
    assert_nodes_on_their_entities(create_mesh(SELF, Part(bracket.solid, faces=faces, edges=edges), 20, 2), 1e-9)


@pytest.mark.parametrize("on", [{"x": 0}, {"x": 30, "z": 0}, {"box": [[-1, -1, -1], [4, 11, 11]]}])
def test_a_local_size_holds_there_and_not_far_away(data, on):
    part = read_part(data / "beam.step", "m")
    local = [LocalSize(on, 0.6)]
    bezier = create_mesh(SELF, part, 3, 1, local=local)
    ends = bezier.mesh.geometry.x[bezier.mesh.geometry.dofmaps[0][:, [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]]]
    lengths = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    x, z = ends[..., 0], ends[..., 2]
    there = (np.isclose(x, 30) & np.isclose(z, 0) if "z" in on else np.isclose(x, 0)).all(axis=2)
    assert lengths[there].mean() == pytest.approx(0.6, rel=0.15)
    assert lengths[(abs(x - 15) < 3).all(axis=2)].mean() > 2
    assert 0.5 < estimate_unknowns(part, 3, 1, local=local) / len(bezier.weighted_points.x.array) < 2


@pytest.mark.parametrize(("size", "degree", "refinements"), [(None, 3, 0), (4, 2, 0), (14, 2, 1)])
def test_the_estimate_is_near(bracket, size, degree, refinements):
    unknowns = len(create_mesh(SELF, bracket, size, degree, refinements=refinements).weighted_points.x.array)
    assert estimate_unknowns(bracket, size, degree, refinements) == pytest.approx(unknowns, rel=0.35)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"size": 0}, "size"),
        ({"size": np.nan}, "size"),
        ({"degree": 0}, "degree"),
        ({"degree": 2.5}, "degree"),
        ({"refinements": -1}, "refinements"),
        ({"curvature": -3}, "curvature"),
        ({"weights": "heavy"}, "weights"),
        ({"local": [LocalSize({"x": 0}, -1)]}, "local"),
    ],
)
def test_bad_settings_are_refused(sphere, settings, cause):
    with pytest.raises(InputError, match=cause):
        create_mesh(SELF, sphere, **settings)


def test_the_caller_is_left_alone(sphere, capfd):
    handler, before = signal.getsignal(signal.SIGINT), sphere.to_brep()
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        create_mesh(SELF, sphere, 2, 2)
        assert gmsh.model.getCurrent() == "mine" and not gmsh.model.getEntities()
    finally:
        gmsh.finalize()
    assert signal.getsignal(signal.SIGINT) is handler
    assert sphere.to_brep() == before
    assert capfd.readouterr() == ("", "")


def fingerprint(path, size):
    """Sums over the whole mesh, after checking each rank's boundary nodes, ghosts included."""
    comm, part = MPI.COMM_WORLD, read_part(path)
    bezier = create_mesh(comm, part, size * part.diagonal, 3, curvature=0)
    assert_nodes_on_their_entities(bezier, 1e-4 * part.diagonal)
    on_plane = np.flatnonzero(np.abs(node_positions(bezier)[:, 0]) < 1e-9 * part.diagonal)
    assert sorted(bezier.boundary.faces[select(part, {"x": 0}).faces[0]]) == on_plane.tolist()

    def owned(tags):
        return tags.values[tags.indices < bezier.mesh.topology.index_map(tags.dim).size_local]

    nets = bezier.control_nets()[: bezier.mesh.topology.index_map(3).size_local]
    corners = bezier.boundary.vertices < bezier.functionspace().dofmap.index_map.size_local
    sums = [
        len(nets),
        (np.arange(20) @ nets).sum(),
        corners.sum(),
        *map(sum, map(owned, (bezier.facet_tags, bezier.ridge_tags))),
    ]
    return [*comm.allreduce(np.array(sums)), measure_quality(bezier).jacobian]


def fingerprints(folder):
    return fingerprint(f"{folder}/sphere.step", 0.15) + fingerprint(f"{folder}/beam.step", 10)


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_rank_count_gets_the_same_mesh(data, on_ranks, ranks):
    assert on_ranks(ranks, fingerprints, data) == pytest.approx(fingerprints(data), rel=1e-12)


def cells_of_a_tetrahedron(file):
    mesh = create_mesh(MPI.COMM_WORLD, read_part(file), size=100, degree=1).mesh
    return mesh.topology.index_map(3).size_global


def test_a_single_cell_is_a_mesh_on_several_ranks_too(tmp_path, on_ranks):
    corners = np.array([[0, 0, 0], [9, 0, 0], [4, 8, 0], [4, 3, 7]]) @ SKEW + [40, -7, 13]
    outlines = [BRepBuilderAPI_MakePolygon(*(gp_Pnt(*p) for p in three), True) for three in combinations(corners, 3)]
    (solid,) = Sewing([BRepBuilderAPI_MakeFace(outline.Wire()).Face() for outline in outlines], 1e-6).solids
    write_part(Part(solid), file := tmp_path / "one.step")
    assert on_ranks(2, cells_of_a_tetrahedron, str(file)) == 1
