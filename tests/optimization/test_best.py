"""Which design a run ends with, and that it never costs an input."""

import shutil

import numpy as np
import pytest
from mpi4py import MPI
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox

import dolfinx_beztet as beztet
from dolfinx_beztet.optimization.candidates import Candidate, corrected, ranked


def candidates(*designs):
    return ranked(Candidate(number, np.zeros(1), loss, [excess]) for number, (loss, excess) in enumerate(designs))


def test_a_design_that_a_better_mesh_refutes_gives_way():
    early = candidates((0, -0.5), (-5, -0.2), (-9, -0.001), (-10, 0.02))
    assert early[0].number == 2
    later = corrected(early, [0.33])
    assert later[0].number == 0
    assert ranked([*later, Candidate(9, np.zeros(1), -6, [0.0])])[0].number == 9


def test_few_candidates_are_kept_and_among_them_the_best_with_room_to_spare():
    rng = np.random.default_rng(4)
    excesses = rng.uniform(-0.6, 0.1, 300)
    designs = list(zip(-excesses + rng.normal(0, 0.05, 300), excesses, strict=True))
    kept = []
    for number, (loss, excess) in enumerate(designs):
        kept = ranked([*kept, Candidate(number, np.zeros(1), loss, [excess])])
    assert len(kept) <= 6
    for margin in (0, 0.03, 0.2):
        best = min(loss for loss, excess in designs if excess <= -margin)
        assert min(each.loss for each in kept if each.violation <= -margin) == best


@pytest.mark.long
def test_the_best_design_keeps_its_limit_on_the_last_mesh(data):
    result = beztet.optimize(MPI.COMM_WORLD, beztet.load_case(MPI.COMM_WORLD, data / "faults" / "runs" / "best.toml"))
    assert result.final["stress"] <= 200.02
    assert result.final["mass"] < 0.7 * result.initial["mass"]


def test_a_run_that_is_cut_short_and_refuted_keeps_most_of_its_gain(tmp_path, skew):
    """All its later designs lie so near the limit that the verifying mesh finds them over it."""
    beztet.write_part(skew.part(beztet.Part(BRepPrimAPI_MakeBox(60, 20, 10).Solid())), tmp_path / "bar.step")
    root, tip = (np.asarray(skew.near(x, 10, 5)["near"]).tolist() for x in (0, 60))
    (tmp_path / "bar.toml").write_text(f"""
        geometry = {{ file = "bar.step", unit = "mm" }}
        material = {{ name = "steel" }}
        support = [{{ on = {{ near = {root} }} }}]
        load = [{{ on = {{ near = {tip} }}, force = {np.asarray(skew.vector(0, 0, -300)).tolist()} }}]
        design = [{{ on = "rest" }}]
        objective = {{ minimize = "mass" }}
        constraint = [{{ response = "compliance", max = "120%" }}]
        optimizer = {{ max_iterations = 10 }}
    """)
    result = beztet.optimize(MPI.COMM_WORLD, beztet.load_case(MPI.COMM_WORLD, tmp_path / "bar.toml"))
    assert (result.status, result.verdict) == ("max_iterations", "pass")
    assert result.final["mass"] < 1.1 * result.history[-1].objective < 0.6 * result.initial["mass"]


@pytest.fixture
def space(data, tmp_path):
    """A run's folder whose optimized.step is the space of the next."""
    shutil.copytree(data / "faults" / "runs", tmp_path, dirs_exist_ok=True)
    (tmp_path / "o").mkdir()
    return shutil.copy(tmp_path / "stub.step", tmp_path / "o" / "optimized.step")


def test_a_case_never_overwrites_its_space(tmp_path, space):
    case = beztet.load_case(MPI.COMM_WORLD, tmp_path / "space.toml")
    with pytest.raises(beztet.InputError, match="overwritten"):
        beztet.optimize(MPI.COMM_WORLD, case, out=tmp_path / "o", overwrite=True)
    assert space.read_bytes() == (tmp_path / "stub.step").read_bytes()


@pytest.mark.parametrize("role", ["part", "space", "space as a part"])
def test_nor_does_a_script_by_any_link(tmp_path, space, role):
    (link := tmp_path / "link.step").symlink_to(space)
    part = beztet.read_part(link if role == "part" else tmp_path / "stub.step")
    spaces = {"part": [], "space": [beztet.Space(link)], "space as a part": [beztet.Space(beztet.read_part(link))]}
    design = beztet.create_design(part, [beztet.Dimension("h", {"z": 10}, offset=(-5, 0)), *spaces[role]])
    problem = beztet.Problem(design, lambda bezier: {"volume": beztet.volume(bezier)}, "volume")
    with pytest.raises(beztet.InputError, match="overwritten"):
        beztet.optimize(MPI.COMM_WORLD, problem, out=tmp_path / "o", overwrite=True)
