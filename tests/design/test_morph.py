"""One map of space for many faces. Parts are turned and moved away from the origin unless a test needs axes."""

from functools import cache

import numpy as np
import pytest
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad import Part, read_part, select, write_part
from dolfinx_beztet.core.errors import InputError, ShapeError
from dolfinx_beztet.design import FaceDesign, Keep, Space, create_design

TURN, SHIFT = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix(), np.array([400.0, -700.0, 90.0])
REST = FaceDesign("rest", spacing=8)
TOP, BOTTOM, HOLE, END = {"z": 10}, {"z": 0}, {"near": [8, 13, 5]}, {"x": 30}


def faces(part, selector):
    return list(select(part, selector).faces)


def bent(design, strain=0.12, seed=0):
    """Seeded smooth variables of that size in the design's metric."""
    step = spsolve(design.metric.tocsc(), np.random.default_rng(seed).normal(size=len(design.start)))
    return design.start + step * strain / np.sqrt(step @ design.metric @ step)


def shifts(design, face, uv, s):
    return (design.displacement(face, uv) @ (s - design.start)).reshape(-1, 3)


def kink(part, edge):
    t = np.linspace(*edge.interval, 25)[1:-1]
    normals = [part.face(face).normals(uv) for face in edge.faces for uv in edge.uv(face, t)]
    return np.degrees(np.linalg.norm(normals[0] - normals[-1], axis=1).max())


@pytest.fixture(scope="module")
def morphed(shape):
    """A skewed part with its hole or its first face kept, its design, some variables and their solid."""

    @cache
    def create(name):
        kept = faces(shape(name), HOLE)[:1] if "hole" in name else [1]
        design = create_design(shape(name).transformed(TURN, SHIFT), [REST, Keep({"faces": kept})])
        return design, kept, bent(design), design.reshape(bent(design))

    return create


@pytest.mark.parametrize("name", ["holes", "spline holes", "rounded", "void"])
def test_the_solid_is_the_mapped_one_and_kept_faces_are_themselves(morphed, inside, tmp_path, name):
    design, kept, s, new = morphed(name)
    old = design.part
    assert design.faces == tuple(face.number for face in old.faces if face.number not in kept)
    assert new.tolerance < 1e-4 * old.diagonal
    assert np.abs(design.warp.at(design.warp.samples)(s)).max() > 0.3
    for face in map(old.face, design.faces):
        uv = inside(face)
        moved = face.evaluate(uv) + shifts(design, face.number, uv, s)
        assert np.linalg.norm(new.face(face.number).evaluate(uv) - moved, axis=1).max() < 5e-5 * old.diagonal
    before, after = old.face(kept[0]), new.face(kept[0])
    assert after.kind == before.kind and after.area == pytest.approx(before.area, rel=1e-12)
    assert after.evaluate(inside(before)) == pytest.approx(before.evaluate(inside(before)), abs=1e-12)
    write_part(new, tmp_path / "new.step")
    again = read_part(tmp_path / "new.step")
    again.validate()
    assert again.volume == pytest.approx(new.volume, rel=1e-5)


def test_smooth_joins_stay_smooth_with_few_knots(morphed):
    design, _, _, new = morphed("rounded")
    smooth = [edge for edge in design.part.edges if not edge.is_degenerate and kink(design.part, edge) < 1e-3]
    assert len(smooth) == 48
    assert max(kink(new, new.edge(edge.number)) for edge in smooth) < 1
    assert np.median([face.nurbs.weights.size for face in new.faces if face.nurbs]) < 100


def test_the_result_can_be_morphed_again(morphed, tmp_path):
    write_part(morphed("holes")[3], tmp_path / "once.step")
    once = read_part(tmp_path / "once.step")
    design = create_design(once, [REST, Keep({"near": TURN @ HOLE["near"] + SHIFT})])
    twice = design.reshape(bent(design, seed=1))
    poles = [sum(face.nurbs.weights.size for face in part.faces if face.nurbs) for part in (once, twice)]
    assert twice.tolerance < 1e-4 * twice.diagonal and poles[1] < 2 * poles[0]


def test_an_affine_map_gives_the_closed_form_volume_and_a_reversed_one_is_refused(shape):
    design = create_design(shape("slanted hole").transformed(TURN, SHIFT), [REST])
    strain, points = np.array([[0.2, 0.1, 0], [-0.3, -0.25, 0.1], [0, 0.15, -0.4]]), design.warp.samples[::7]
    effects = (design.warp.at(points).matrix() @ design.warp.links).toarray()
    s = np.linalg.lstsq(effects, ((points - SHIFT) @ strain.T).ravel())[0]
    assert design.reshape(s).volume == pytest.approx(design.part.volume * np.linalg.det(np.eye(3) + strain), rel=1e-4)
    with pytest.raises(ShapeError, match="folds"):
        design.check(3 * s)


def test_defaults_do_not_depend_on_position_or_unit(shape, tmp_path):
    write_part(shape("holes").transformed(TURN, SHIFT), tmp_path / "turned.step")
    volumes = []
    for part in (shape("holes"), read_part(tmp_path / "turned.step", "m")):
        design = create_design(part, [FaceDesign("rest")], keep=faces(shape("holes"), HOLE))
        top = part.face(faces(shape("holes"), TOP)[0])
        uv = top.invert(top.point)
        step = spsolve(design.metric.tocsc(), top.normals(uv)[0] @ design.displacement(top.number, uv))
        volumes.append(
            (len(step), design.reshape(0.05 * step / np.sqrt(step @ design.metric @ step)).volume / part.volume)
        )
    assert volumes[1] == pytest.approx(volumes[0], rel=1e-4) and volumes[0][1] > 1.003


def test_unnamed_neighbours_keep_their_surfaces_and_are_trimmed(shape):
    named = faces(shape("slanted hole"), [TOP, END])
    old = shape("slanted hole").transformed(TURN, SHIFT)
    design = create_design(old, [FaceDesign({"faces": named}, spacing=8, method="morph")])
    new = design.reshape(bent(design))
    others = [face for face in old.faces if face.number not in named]
    for face in others:
        assert new.face(face.number).kind == face.kind
        outline = np.vstack([edge.evaluate(np.linspace(*edge.interval, 9)) for edge in map(new.edge, face.edges)])
        assert face.evaluate(face.invert(outline)) == pytest.approx(outline, abs=1e-5)
    assert sum(abs(new.face(face.number).area / face.area - 1) > 1e-3 for face in others) >= 4


def test_many_named_faces_are_morphed_and_a_few_get_nets(shape):
    part = shape("rounded")
    assert create_design(part, [FaceDesign({"faces": range(2, 27)}, spacing=8)]).is_smooth
    assert not create_design(part, [FaceDesign(TOP, spacing=8)]).is_smooth


def test_a_sliding_face_stays_flat_and_its_margin_stays_too(shape, inside):
    part = shape("holes")
    design = create_design(part, [REST, Keep(BOTTOM, slide=True), Keep(END, margin=6)])
    s = bent(design)
    bottom = design.reshape(s).face(faces(part, BOTTOM)[0])
    assert bottom.kind == "plane" and np.abs(bottom.bounds[:, 2]).max() < 1e-6
    assert abs(bottom.area / part.face(bottom.number).area - 1) > 1e-3
    top = part.face(faces(part, TOP)[0])
    moves = np.linalg.norm(shifts(design, top.number, inside(top), s), axis=1)
    assert not moves[top.evaluate(inside(top))[:, 0] > 24].any() and moves.max() > 0.1


def test_symmetry_is_kept(shape, inside):
    part = shape("holes")
    design = create_design(part, [FaceDesign("rest", spacing=7, symmetry={"x": 15, "y": 10}), Keep(HOLE)])
    top, s = part.face(faces(part, TOP)[0]), bent(design)
    points = top.evaluate(inside(top))
    moved = shifts(design, top.number, top.invert(points), s)
    for mirror, offset in (([-1, 1, 1], [30, 0, 0]), ([1, -1, 1], [0, 20, 0])):
        images = shifts(design, top.number, top.invert(points * mirror + offset), s)
        assert images == pytest.approx(moved * mirror, abs=1e-9)
    assert np.abs(moved).max() > 0.1


def test_faces_stay_square_to_a_plane_of_symmetry(shape):
    mirrors = faces(shape("holes"), [{"x": 0}, {"y": 0}])
    old = shape("holes").transformed(TURN, SHIFT)
    design = create_design(old, [REST], mirrors=mirrors, keep=faces(shape("holes"), HOLE))
    new = design.reshape(bent(design))
    for face in map(old.face, mirrors):
        assert new.face(face.number).kind == "plane" and abs(new.face(face.number).area / face.area - 1) > 1e-3
        for edge in map(new.edge, face.edges):
            heights = (edge.evaluate(np.linspace(*edge.interval, 9)) - face.plane[0]) @ face.plane[1]
            assert np.abs(heights).max() < 1e-9
            assert kink(new, edge) == pytest.approx(np.degrees(2**0.5), abs=0.5)  # the chord of a right angle


def test_an_extruded_morph_is_the_same_along_its_axis(shape):
    part = shape("holes")
    design = create_design(part, [FaceDesign("rest", spacing=8, extrude="z"), Keep(HOLE)])
    side, s = part.face(faces(part, END)[0]), bent(design)
    moved = shifts(design, side.number, side.invert([[30, 7, z] for z in (0, 3, 10)]), s)
    assert moved == pytest.approx(np.tile([*moved[0, :2], 0], (3, 1)), abs=1e-7) and np.abs(moved).max() > 0.01
    assert design.reshape(s).face(faces(part, TOP)[0]).kind == "plane"


def test_a_net_keeps_its_own_change_beside_a_morph(shape):
    part = shape("holes")
    net = FaceDesign(HOLE, range=[-1, 1], extrude="z")
    count = len(create_design(part, [net]).start)
    design = create_design(part, [REST, net])
    s = bent(design)
    s[:count] = -0.5
    new = design.reshape(s)
    hole = new.face(faces(part, HOLE)[0])
    assert hole.area == pytest.approx(2 * np.pi * 3.5 * 10, rel=1e-4)
    assert new.face(faces(part, END)[0]).kind == "spline"


def test_a_kept_face_holds_the_edges_of_a_net(shape):
    part = shape("holes")
    hole = faces(part, HOLE)[0]
    areas = []
    for keeps in ([], [Keep(HOLE, slide=True)], [Keep(HOLE)]):
        design = create_design(part, [FaceDesign(TOP, range=[-1, 1], spacing=5), *keeps])
        areas.append(design.reshape(design.upper).face(hole).area / part.face(hole).area)
    assert areas == pytest.approx([1.1, 1.1, 1], abs=1e-3) and areas[2] == pytest.approx(1, abs=1e-12)


def test_beside_the_rest_a_net_leaves_a_loaded_face_as_it_is(shape):
    part = shape("block")
    design = create_design(part, [REST, FaceDesign(TOP, range=[-1, 1], spacing=8)], keep=faces(part, END))
    assert design.reshape(np.where(design.upper < 2, design.upper, 0)).face(faces(part, END)[0]).area == pytest.approx(
        200
    )


def test_a_thin_wall_with_one_side_kept_gets_a_finer_default_but_not_in_a_stored_run():
    plate = Part(BRepPrimAPI_MakeBox(60, 40, 1).Solid())
    free, held = (create_design(plate, [FaceDesign("rest"), Keep(on)]) for on in ({"x": 0}, BOTTOM))
    usual = max(free.spacings.values())
    assert max(held.spacings.values()) == pytest.approx(usual / 3)
    assert max(held.as_released(2).spacings.values()) == usual


def test_a_face_that_its_edges_lock_is_a_warning(shape):
    assert not create_design(shape("block"), [FaceDesign(TOP, spacing=10)]).warnings
    assert "can hardly move" in create_design(shape("block"), [REST, Keep(BOTTOM, margin=9)]).warnings[0]
    # Each hole holds the whole line along which the change is the same, and those lines cover most of the face.
    table = FaceDesign(TOP, extrude="y", spacing=2)
    holes = Keep([HOLE, {"near": [22, 13, 5]}])
    assert "of design face" in create_design(shape("holes"), [table, holes]).warnings[0]


@pytest.mark.parametrize(
    ("name", "items", "cause"),
    [
        ("block", lambda: [REST, REST], "Two designs"),
        ("block", lambda: [FaceDesign("all")], 'on "rest"'),
        ("block", lambda: [REST, Keep({"faces": range(1, 7)})], "No face is left"),
        ("block", lambda: [REST, Keep(BOTTOM, margin=40)], "no freedom"),
        ("block", lambda: [FaceDesign(TOP), Keep(TOP)], "kept, and changed"),
        ("block", lambda: [FaceDesign(TOP), Keep({"x": 0, "z": 10})], "are kept, but a design moves"),
        ("block", lambda: [FaceDesign("rest", symmetry={"x": 14})], "lacks the `symmetry`"),
        ("block", lambda: [FaceDesign("rest", spacing=1e-9)], "control points"),
        ("block", lambda: [FaceDesign("rest", squeeze=0)], "squeeze"),
        ("block", lambda: [REST, FaceDesign(TOP, move="z", method="morph")], "must agree"),
        ("block", lambda: [REST, Space({"box": [[0, 0, 0], [30, 20, 9]]})], r"starts outside .* by up to 1 mm"),
        ("block", lambda: [REST, Space(outside=[{"box": [[28, 5, 5], [40, 9, 9]]}])], "starts inside"),
        ("block", lambda: [REST, Space(outside={"box": [[5, 5, 5], [6, 6, 6]]})], "lies inside the part"),
        ("block", lambda: [FaceDesign(TOP, squeeze=0.2), FaceDesign(END, squeeze=0.3)], "Give it once"),
        ("block", lambda: [REST, Space("absent.step")], "space.inside.*missing"),
        ("block", lambda: [REST, Space(outside="initial")], "Did you mean `inside`"),
        ("block", lambda: [REST, Space({"box": [[0, 0, 0], [1, 1, 0]]})], "two corners"),
        ("void", lambda: [REST, Keep({"near": [15, 10, 8]}, slide=True)], "cannot be trimmed"),
        ("block", lambda: [Keep(TOP)], "at least one"),
    ],
)
def test_refusals(shape, name, items, cause):
    with pytest.raises(InputError, match=cause):
        create_design(shape(name), items())
