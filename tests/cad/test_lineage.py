"""The same selectors pick the same faces on an exported solid."""

import gzip
import re
import shutil

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepPrimAPI import BRepPrimAPI_MakeSphere
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from scipy.spatial.transform import Rotation

from dolfinx_beztet import (
    Dimension,
    Elasticity,
    InputError,
    Part,
    create_design,
    create_mesh,
    read_part,
    select,
    write_part,
)
from dolfinx_beztet.cad import Label, Labels, select_region, whole_features
from dolfinx_beztet.cad.brep.kernel import subshapes
from dolfinx_beztet.cad.modelling import drilled, prism
from dolfinx_beztet.case import read_case

SELECTORS = [
    {"near": [30, 12, 3]},  # inside the plate, which grows away from the point
    {"z": 4},
    {"x": 0, "z": 4},
    {"edge_near": [0, 12, 3]},
    {"diameter": 6},  # it grows to the other hole's size
    {"diameter": 8},
    {"tangent": {"diameter": 6}},
    {"box": [[0, 0, 1], [60, 24, 5]]},
    {"on": [{"z": 4}, {"z": 0}], "except": {"near": [30, 12, 3]}},
    {"name": "Oberfläche"},
    *({"faces": [number]} for number in range(1, 9)),
    *({"edges": [number]} for number in range(1, 19)),
]


def reshaped(part, rise, radius):
    dimensions = [Dimension("top", {"z": 4}, offset=[-2, 9]), Dimension("hole", {"diameter": 6}, radius=[1, 5])]
    design = create_design(part, dimensions)
    return design.reshape(design.start + np.array([rise, radius - 3]))


@pytest.fixture(scope="module")
def grown():
    """With its numbers in another order than a file would give them."""
    part = prism([[0, 0, 0], [60, 0, 0], [60, 24, 0], [0, 24, 0]], [0, 0, 4])
    part = drilled(drilled(part, [12, 12, -1], [0, 0, 6], 6), [48, 12, -1], [0, 0, 6], 8)
    part = part.renumbered(part.faces[::-1], part.edges[::-1])
    part.labels = Labels(faces={select(part, {"z": 4}).faces[0]: Label("Oberfläche")})
    for selector in SELECTORS:
        select(part, selector)
    return reshaped(part, 5, 4)


def measures(part, selector):
    """Of what is picked, in millimetres."""
    picked = select(part, selector)
    entities = [*map(part.face, picked.faces), *map(part.edge, picked.edges)]
    return part.scale * np.array([entity.bounds for entity in entities])


@pytest.mark.parametrize("suffix", [".step", ".igs"])
def test_every_kind_of_selector_picks_what_it_did(grown, tmp_path, suffix):
    write_part(grown, tmp_path / f"out{suffix}")
    (tmp_path / "copy.gz").write_bytes(gzip.compress((tmp_path / f"out{suffix}").read_bytes().replace(b"\n", b"\r\n")))
    read = read_part(tmp_path / "copy.gz")
    for selector in SELECTORS:
        assert measures(read, selector) == pytest.approx(measures(grown, selector), abs=1e-5), selector
    assert measures(read, {"z": 4})[0, :, 2] == pytest.approx([9, 9])
    assert {notice.code for notice in read.warnings} == {"selector-as-before"}
    # Any other selector sees the shape as it is.
    assert select(read, {"z": 9}) == select(read, {"near": [30, 12, 8]}) == select(read, {"z": 4})
    in_metres = read_part(tmp_path / "copy.gz", "m")
    assert select(in_metres, {"z": 0.004}) == select(in_metres, {"z": "4 mm"}) == select(read, {"z": 4})


def test_an_export_of_an_export_still_does(grown, tmp_path):
    write_part(grown, tmp_path / "first.step")
    second = reshaped(read_part(tmp_path / "first.step"), -1, 2)
    write_part(second, tmp_path / "second.step")
    write_part(read_part(tmp_path / "second.step"), tmp_path / "converted.igs")
    read = read_part(tmp_path / "converted.igs")
    for selector in SELECTORS:
        assert measures(read, selector) == pytest.approx(measures(second, selector), abs=1e-5), selector
    assert measures(read, {"z": 4})[0, :, 2] == pytest.approx([8, 8])
    assert len(select_region(read, {"box": [[0, 0, 8.5], [60, 24, 9]]}).boxes) == 1


def test_faces_with_one_rim_are_told_apart_and_a_split_boss_stays_whole(tmp_path):
    halving = ShapeUpgrade_ShapeDivideClosed(BRepPrimAPI_MakeSphere(5).Shape())
    halving.Perform()
    turn = Rotation.from_rotvec([0.4, 0.1, 0.9]).as_matrix()
    ball = Part(subshapes(halving.Result(), "solid")[0]).transformed(turn, [300, -40, 2000])
    ball = ball.renumbered(ball.faces[::-1], ball.edges)
    near = {"near": ball.face(1).point.tolist()}
    whole = whole_features(ball, near)[0]
    moved = ball.transformed(shift=[6, 6, 6])
    moved.initial = ball
    write_part(moved, tmp_path / "ball.step")
    read = read_part(tmp_path / "ball.step")
    assert read.face(1).moments[1] == pytest.approx(moved.face(1).moments[1])
    assert select(read, near).faces == (1,) and whole_features(read, near)[0] == whole


def test_a_record_that_does_not_fit_its_solid_is_refused(grown, tmp_path):
    path = tmp_path / "out.step"
    write_part(grown, path)
    text = path.read_text()
    record = "".join(re.findall(r",\n'beztet[^']*'", text))
    write_part(grown.transformed(factor=2), path)
    path.write_text(re.sub(r"(?<=FILE_DESCRIPTION\(\()'[^']*'", lambda first: first[0] + record, path.read_text()))
    with pytest.raises(InputError, match="is not found"):
        select(read_part(path), {"z": 4})
    path.write_text(re.sub(r",\n'beztet[^']*'", "", text, count=1))
    with pytest.raises(InputError, match="damaged"):
        read_part(path)


def test_a_pressure_stays_on_the_floor_that_has_risen(data, tmp_path):
    path = data / "faults" / "selectors" / "moved-face.toml"
    probe = "probe=[{at=[30, 12, 3.5]}]"
    design = read_case(path, [probe], "optimize").design
    for rise, name in ((-2, "thin.step"), (5, "optimized.step")):
        write_part(design.reshape([rise]), tmp_path / name)
        shutil.move(tmp_path / name, tmp_path / "elsewhere.stp")
        case = read_case(path, [probe, f"geometry.file={tmp_path / 'elsewhere.stp'}"], "optimize")
        assert case.design.faces == design.faces
    bezier = create_mesh(MPI.COMM_SELF, case.part, size=30, degree=1)
    elasticity = Elasticity(bezier, case.physics.material, **case.physics.conditions.tables)
    assert elasticity.reaction("support[0]", "z").value() == pytest.approx(96)


def test_the_number_that_chose_a_solid_of_an_assembly_still_does(data, tmp_path):
    part = read_part(data / "shell-and-pin.step", solid=2)
    for _ in range(2):
        moved = part.transformed(shift=[1, 2, 3])
        moved.initial = part
        write_part(moved, tmp_path / "out.step")
        part = read_part(tmp_path / "out.step", solid=2)
    assert part.volume == pytest.approx(4000) == read_part(tmp_path / "out.step").volume
    with pytest.raises(InputError, match="no solid 3"):
        read_part(tmp_path / "out.step", solid=3)
