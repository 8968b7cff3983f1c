"""A script's own problem gets what a case file gets."""

import logging
import shutil
from dataclasses import replace

import pytest
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet.app.jobs.forecast import seconds_left

COMM = MPI.COMM_WORLD
COARSE = ["mesh.size=12", "mesh.degree=2", "optimizer.max_iterations=1", "load[0].on={x = 30}"]
STRESSED = ['objective={minimize = "stress", exclude = {x = 0}}']


def script_like(case, young=210e9):
    """The beam's case, as a script states it. It says nothing of the finer cells that a stress needs."""

    def physics(bezier):
        supports, loads = [beztet.Support({"x": 0})], [beztet.Load({"x": 30}, force=[0, 0, -1e6])]
        beam = beztet.Elasticity(bezier, beztet.Material(young, 0.3, 7850), supports, loads)
        return {"stress": beam.stress(exclude={"x": 0}), "compliance": beam.compliance(), "volume": beam.volume()}

    constraints = [beztet.Constraint("volume", max=1050), beztet.Constraint("compliance", max="100%")]
    mesh, optimizer = beztet.MeshSettings(size=12, degree=2), beztet.OptimizerSettings(max_iterations=1)
    return beztet.Problem(case.design, physics, "stress", None, constraints, mesh, optimizer)


@pytest.fixture(scope="module")
def case(data):
    limits = 'constraint=[{response = "volume", max = 1050}, {response = "compliance", max = "100%"}]'
    return beztet.load_case(COMM, data / "beam.toml", overrides=[*COARSE, *STRESSED, limits, "design[0].spacing=10"])


@pytest.fixture(scope="module")
def finished(case, tmp_path_factory):
    out = tmp_path_factory.mktemp("script")
    return out, beztet.optimize(COMM, script_like(case), out=out)


def test_a_script_and_its_case_get_the_same_mesh_and_answer(case, finished, caplog, capsys):
    out, of_script = finished
    with caplog.at_level(logging.INFO, "dolfinx_beztet"):
        of_case = beztet.optimize(COMM, case.problem)
    assert (
        of_script.dofs == of_case.dofs > script_like(case).mesh.resolving(case.design).create(COMM, case.part).unknowns
    )
    assert of_script.final == pytest.approx({name: of_case.final[name] for name in of_script.final}, rel=1e-6)
    first, second = (message for message in caplog.messages if "optimality" in message)
    assert "volume 900 m³ (max 1,050 m³)" in first and "mass 7,065,000 kg" in first and second.endswith(" left")
    assert capsys.readouterr() == ("", "")
    report = (out / "report.html").read_text()
    assert "held in x, y, z" in report and '"quantity": "displacement"' in report


def test_a_changed_problem_is_not_resumed(case, finished, tmp_path):
    out, problem = shutil.copytree(finished[0], tmp_path / "out"), script_like(case)
    for changed, keys, cause in [
        (problem, {}, "holds an earlier result"),
        (script_like(case, young=209e9), {"resume": True}, "compliance was .* and is now"),
        (replace(problem, constraints=problem.constraints[:1]), {"resume": True}, "has changed"),
        (replace(problem, mesh=replace(problem.mesh, size=11)), {"resume": True}, "has changed"),
    ]:
        with pytest.raises(beztet.InputError, match=cause):
            beztet.optimize(COMM, changed, out=out, **keys)
        assert (out / "result.json").read_bytes() == (finished[0] / "result.json").read_bytes()
    with pytest.raises(beztet.InputError, match="`out`"):
        beztet.optimize(COMM, problem, resume=True)


def test_the_time_left_shrinks_as_the_objective_settles():
    history = [beztet.Iteration(n, 1 + 0.65**n, {}, 0, 0, 1, 1, 100, False, 2.0) for n in range(23)]
    left = [seconds_left(history[: n + 1], 1e-4, 200, None) for n in (5, 15, 22)]
    assert left == pytest.approx([2 * (22 - n + 5) for n in (5, 15, 22)], abs=2)  # it converges at 22, and verifies
    assert seconds_left(history[:6], 1e-4, 6, None) == 2 * (1 + 5)
    assert seconds_left(history[:6], 1e-4, 200, fine_dofs=900) > 2 * left[0]
