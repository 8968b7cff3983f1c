import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.transform import Rotation

from dolfinx_beztet.cad import read_part, select, write_part
from dolfinx_beztet.core.errors import InputError
from dolfinx_beztet.design import FaceDesign, create_design

TOP, HOLE = {"z": 10}, {"near": [8, 13, 5]}
CAP = {"box": [[-1, -1, 7.9], [31, 21, 11]]}

DESIGNS = {
    "three axes": ("block", [FaceDesign(TOP, move="xyz", spacing=10)]),
    "two tables at an edge": (
        "block",
        [FaceDesign(TOP, move="z", bounds=[7, 12], spacing=10), FaceDesign({"x": 30}, range=[0, 3], spacing=10)],
    ),
    "a face with holes": ("holes", [FaceDesign(TOP, range=[-1, 3], spacing=8)]),
    "among splines": ("spline holes", [FaceDesign(TOP, range=[-1, 3], spacing=8)]),
    "a whole hole": ("holes", [FaceDesign(HOLE, range=[-1, 1], spacing=4)]),
    "a hole and its face": ("slanted hole", [FaceDesign([TOP, {"near": [14, 13, 5]}], range=[-1, 1], spacing=8)]),
    "beside a cone": ("countersunk", [FaceDesign(TOP, range=[-2, 2], spacing=7)]),
    "a void": ("void", [FaceDesign({"near": [15, 10, 8]}, range=[-1, 1], spacing=3)]),
    "a lone fillet": ("rounded", [FaceDesign({"near": [15, 0, 10]}, range=[-0.2, 0.2])]),
    "fillets and corners": ("rounded", [FaceDesign(CAP, range=[-0.5, 0.5], spacing=8)]),
}


@pytest.fixture(scope="module", params=DESIGNS)
def design(request, shape):
    name, items = DESIGNS[request.param]
    design = create_design(shape(name), items)
    design.items = items
    return design


def shifts(design, face, uv, s):
    return (design.displacement(face, uv) @ (s - design.start)).reshape(-1, 3)


def kinks(part):
    """The largest angle between the faces along each edge."""
    angles = {}
    for edge in part.edges:
        t = np.linspace(*edge.interval, 25)[1:-1]
        normals = [part.face(face).normals(uv) for face in edge.faces for uv in edge.uv(face, t)]
        angles[edge.number] = np.linalg.norm(normals[0] - normals[-1], axis=1).max()
    return angles


def test_the_solid_is_the_displaced_one_and_tight(design, shaken, inside):
    s = shaken(design)
    old, new = design.part, design.reshape(s)
    assert new.tolerance < 1e-6 * old.diagonal
    for face in old.faces:
        if face.number in design.faces:
            uv = inside(face)
            moved = shifts(design, face.number, uv, s)
            assert np.abs(moved).max() > 1e-3
            assert new.face(face.number).evaluate(uv) == pytest.approx(face.evaluate(uv) + moved, abs=1e-6)
        else:
            assert new.face(face.number).kind in (face.kind, "plane" if face.plane else None)


def test_smooth_joins_stay_smooth(design, shaken):
    before, after = kinks(design.part), kinks(design.reshape(shaken(design)))
    assert max((after[edge] for edge in before if before[edge] < 1e-6), default=0) < 1e-4


def test_no_corner_of_the_box_passes_the_limits_and_one_nearly_reaches_them(design, inside):
    for item in design.items:
        lowest, highest = np.inf, -np.inf
        for face in map(design.part.face, select(design.part, item.on).faces):
            uv = inside(face)
            along = face.normals(uv) if item.move == "normal" else np.tile([0, 0, 1], (len(uv), 1))
            effects = np.einsum(
                "ki,kin->kn", along, design.displacement(face.number, uv).toarray().reshape(len(uv), 3, -1)
            )
            ends = effects * (np.stack([design.lower, design.upper]) - design.start)[:, None]
            start = face.evaluate(uv)[:, 2] if item.bounds else 0
            lowest = min(lowest, (start + ends.min(axis=0).sum(axis=1)).min())
            highest = max(highest, (start + ends.max(axis=0).sum(axis=1)).max())
        # The manual's default: the smaller of a fifth of the faces' size and a twentieth of the part's.
        reach = min(np.sqrt(30 * 20) / 5, np.sqrt(2 * (30 * 20 + 30 * 10 + 20 * 10)) / 20)
        low, high = item.bounds or item.range or (-reach, reach)
        slack = (6e-3 if 0 in (low, high) else 1e-3) * (high - low)
        assert low - slack <= lowest and highest <= high + slack
        assert highest - lowest > 0.85 * (high - low)


def test_the_beam_has_six_quadratic_control_heights(case_design):
    design = case_design("beam", degree=2)
    assert np.array([design.lower, design.start, design.upper]) == pytest.approx(np.repeat([[1], [6], [10]], 6, axis=1))
    heights = np.array([10, 9.62, 8.37, 6.54, 4.26, 1.52])
    profile = BSpline([0, 0, 0, 7.5, 15, 22.5, 30, 30, 30], heights, 2)
    part = design.reshape(heights)
    top = part.face(design.faces[0])
    x, _, z = top.evaluate(np.random.default_rng(0).uniform(*top.uv_bounds, (50, 2))).T
    assert z == pytest.approx(profile(x), abs=1e-10)
    assert part.volume == pytest.approx(5 * profile.integrate(0, 30), rel=1e-10)
    assert sorted(top.nurbs.weights.shape) == [2, 6]


def test_the_plates_hole_can_become_an_ellipse_square_to_its_mirrors(case_design):
    design = case_design("plate")
    hole = design.part.face(design.faces[0])
    uv = np.linspace(*hole.uv_bounds, 200)
    a, b = 10 * 2**0.5, 10 / 2**0.5
    x, y, _ = hole.evaluate(uv).T / 10
    effects = np.einsum(
        "ki,kin->kn", hole.normals(uv), design.displacement(hole.number, uv).toarray().reshape(200, 3, -1)
    )
    s = np.linalg.lstsq(effects, 10 - a * b / np.hypot(b * x, a * y))[0]
    assert (design.lower < s).all() and (s < design.upper).all()
    part = design.reshape(s)
    x, y, _ = part.face(hole.number).evaluate(uv).T
    assert np.hypot(x / a, y / b) == pytest.approx(1, abs=3e-3)
    assert part.volume == pytest.approx(design.part.volume, rel=1e-5)
    assert np.sort(np.abs(part.face(hole.number).normals(hole.uv_bounds))) == pytest.approx(
        np.tile([0, 0, 1], (2, 1)), abs=1e-6
    )


def test_the_brackets_fillet_survives_an_offset_beyond_its_radius(case_design):
    design = case_design("bracket")
    before, after = kinks(design.part), kinks(design.reshape(design.upper))
    assert design.upper == pytest.approx(10, rel=1e-3)
    assert max(after[edge] for edge in before if before[edge] < 1e-6) < 1e-6


def test_a_uniform_offset_gives_the_closed_form_volume(shape):
    for name, on, volume in [
        ("holes", TOP, (600 - 18 * np.pi) * 10.5),
        ("spline holes", TOP, (600 - 18 * np.pi) * 10.5),
        ("holes", HOLE, 6000 - 10 * np.pi * (9 + 2.5**2)),
        ("void", {"near": [15, 10, 8]}, 6000 - 4 / 3 * np.pi * 2.5**3),
        ("block", [TOP, {"x": 30}, {"y": 0}], 30.5 * 20.5 * 10.5),
    ]:
        design = create_design(shape(name), [FaceDesign(on, range=[-1, 1], spacing=10)])
        assert design.reshape(design.start + 0.5).volume == pytest.approx(volume, rel=2e-5)


def test_variables_are_local_and_of_unit_size(shape, inside):
    design = create_design(shape("holes"), [FaceDesign(TOP, spacing=4)])
    face = design.part.face(design.faces[0])
    uv = inside(face, 3000)
    sizes = np.linalg.norm(design.displacement(face.number, uv).toarray().reshape(len(uv), 3, -1), axis=1)
    distances = np.linalg.norm(uv[:, None] - uv[sizes.argmax(axis=0)], axis=2)
    assert sizes.max(axis=0).min() > 0.05 and sizes.max() < 1.001
    assert sizes[distances > 3 * 4].max() < 1e-3


@pytest.mark.parametrize(
    ("name", "item", "plane"),
    [
        ("block", FaceDesign(TOP, symmetry={"x": 15, "y": 10}, spacing=7), (0, 15)),
        ("block", FaceDesign([{"y": 0}, {"y": 20}], move="y", range=[-1, 2], symmetry={"y": 10}, spacing=10), (1, 10)),
        ("holes", FaceDesign([HOLE, {"near": [22, 13, 5]}], symmetry={"x": 15}, extrude="z", range=[-1, 1]), (0, 15)),
        ("void", FaceDesign({"near": [15, 10, 8]}, symmetry={"x": 15, "z": 5}, spacing=2, range=[-1, 1]), (2, 5)),
    ],
)
def test_symmetry_is_kept(shape, shaken, inside, name, item, plane):
    design = create_design(shape(name), [item])
    part = design.reshape(shaken(design))
    first, last = part.face(design.faces[0]), part.face(design.faces[-1])
    images = first.evaluate(inside(first, 60))
    images[:, plane[0]] = 2 * plane[1] - images[:, plane[0]]
    assert last.evaluate(last.invert(images)) == pytest.approx(images, abs=2e-4)
    assert abs(part.volume / design.part.volume - 1) > 1e-5


def test_an_extruded_change_is_the_same_along_its_axis(shape, shaken):
    skew = np.array([1, 2, 0]) / 5**0.5
    for axis in (np.array([0.0, 1, 0]), skew):
        design = create_design(shape("holes"), [FaceDesign(TOP, extrude=axis, spacing=8)])
        face = design.part.face(design.faces[0])
        rises = shifts(
            design, face.number, face.invert(np.array([13, 2, 10]) + np.outer([0, 5, 15], axis)), shaken(design)
        )[:, 2]
        assert rises == pytest.approx(rises[0], abs=1e-5) and abs(rises[0]) > 1e-3


@pytest.mark.parametrize(("name", "on"), [("countersunk", TOP), ("void", {"near": [15, 10, 8]}), ("holes", HOLE)])
def test_defaults_do_not_depend_on_position_or_unit(shape, inside, tmp_path, name, on):
    part, rotation = shape(name), Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    item = FaceDesign({"faces": list(select(part, on).faces)})
    write_part(part.transformed(rotation, [4e3, -7e3, 900]), tmp_path / "turned.step")
    first, second = create_design(part, [item]), create_design(read_part(tmp_path / "turned.step", "m"), [item])
    uv = inside(part.face(first.faces[0]))
    a = first.displacement(first.faces[0], uv).toarray().reshape(len(uv), 3, -1)
    b = rotation.T @ second.displacement(first.faces[0], uv).toarray().reshape(len(uv), 3, -1)
    assert a.shape == b.shape
    order = np.linalg.norm(a.reshape(-1, a.shape[2], 1) - b.reshape(-1, 1, a.shape[2]), axis=0).argmin(axis=1)
    assert b[..., order] == pytest.approx(a, abs=1e-5)
    assert 1e3 * second.upper[order] == pytest.approx(first.upper, rel=1e-3)


def test_roughness_is_the_mean_squared_curvature_in_spacings(case_design):
    design = case_design("beam", degree=2)
    knots = np.array([0, 0, 7.5, 15, 22.5, 30, 30])
    line, parabola = (knots[1:] + knots[:-1]) / 2, knots[1:] * knots[:-1]  # the control values of x and of x²
    assert line @ design.roughness @ line == pytest.approx(0, abs=1e-9)
    assert parabola @ design.roughness @ parabola == pytest.approx(2**2 * 7.5**4)
    assert list(design.spacings.values()) == pytest.approx([7.5])


@pytest.mark.parametrize(
    ("name", "tables", "cause"),
    [
        ("block", [{"on": TOP, "bounds": [1, 20]}], "single axis"),
        ("block", [{"on": TOP, "move": "z", "bounds": [1, 9]}], "exclude the start"),
        ("block", [{"on": TOP, "range": [1, 2]}], "excludes the start"),
        ("block", [{"on": TOP, "range": [1, -1]}], "low below high"),
        ("block", [{"on": TOP, "range": [np.nan, 1]}], "finite"),
        ("block", [{"on": TOP, "move": "zw"}], "axes such as"),
        ("block", [{"on": TOP, "move": "x"}], "cannot change their shape"),
        ("block", [{"on": TOP, "degree": 0}], "from 1 to 5"),
        ("block", [{"on": TOP, "spacing": 0}], "positive"),
        ("block", [{"on": TOP, "spacing": 1e-9}], "control points"),
        ("block", [{"on": TOP}, {"on": [TOP, {"x": 0}]}], "named by two"),
        ("block", [{"on": {"x": 0, "z": 0}}], "picks edges"),
        ("block", [{"on": TOP, "extrude": "z"}], "do not run along"),
        ("block", [{"on": TOP, "symmetry": {"x": 14}}], "mirror image"),
        ("block", [], "at least one"),
        ("rounded", [{"on": {"near": [15, 0, 10]}, "spacing": 10}], r"locked by edge \d+"),
        ("rounded", [{"on": TOP, "extrude": "x"}], r"locked by edge \d+.*drop `extrude`"),
    ],
)
def test_refusals(shape, name, tables, cause):
    with pytest.raises(InputError, match=cause):
        create_design(shape(name), [FaceDesign(**table) for table in tables])
