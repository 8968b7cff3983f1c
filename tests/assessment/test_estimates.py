"""Estimated errors against true ones, and what an analysis says of them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from dolfinx_beztet import InputError, LocalSize, MeshError, MeshSettings
from dolfinx_beztet.app.jobs import analyze_case, load_case
from dolfinx_beztet.assessment.accuracy import Budget, Reading, Survey, estimate, finer_sizes
from dolfinx_beztet.assessment.accuracy.hot_spots import Spots
from dolfinx_beztet.assessment.refinement import analyze
from dolfinx_beztet.bezier.linear_mesh import Rejected
from dolfinx_beztet.cad import read_part
from dolfinx_beztet.meshing import create

LAME = {"compliance": np.pi / 3000, "stress": 32 / 21}
THIN_PLATE = 1.0528  # 0.0012653 p a⁴ / D


@pytest.fixture
def run(data, tmp_path):
    def result_of(name, *overrides):
        case = load_case(MPI.COMM_WORLD, data / f"{name}.toml", "analyze", overrides)
        analyze_case(MPI.COMM_WORLD, case, tmp_path, overwrite=True)
        return json.loads((tmp_path / "result.json").read_text())

    return result_of


def true_error(value, exact):
    return abs(value - exact) / max(abs(value), abs(exact))


def sphere(data, *overrides, **options):
    case = load_case(MPI.COMM_WORLD, f"{data}/sphere.toml", "analyze", overrides)
    return analyze(MPI.COMM_WORLD, case.part, Survey(case.physics), case.mesh, **options)


@pytest.mark.parametrize("degree", [2, 3])
def test_the_estimates_are_near_the_errors_against_lame(data, degree):
    analysis = sphere(data, "mesh.size=1", f"mesh.degree={degree}")
    for name, exact in LAME.items():
        assert 0.5 < analysis.estimate.errors[name] / true_error(analysis.readings[name].value, exact) < 4


def test_a_large_mesh_takes_its_estimate_from_the_degree_below(data, monkeypatch):
    monkeypatch.setattr(estimate, "is_estimated_from_above", lambda *_: False)
    analysis = sphere(data, "mesh.size=1")
    assert 0.5 < analysis.estimate.errors["stress"] / true_error(analysis.readings["stress"].value, LAME["stress"]) < 4
    assert (
        true_error(analysis.readings["compliance"].value, LAME["compliance"])
        < analysis.estimate.errors["compliance"]
        < 0.01
    )


def test_a_sheet_that_locks_is_called_wrong(run):
    result = run("sheet")
    assert result["responses"]["max_displacement"]["final"] < 0.01
    assert result["responses"]["max_displacement"]["error"] > 0.5
    assert any("too coarse" in warning and "max_displacement" in warning for warning in result["warnings"])


@pytest.mark.long
def test_without_a_mesh_table_the_sheet_is_right(run):
    result = run("sheet", "mesh={}")
    assert result["responses"]["max_displacement"]["final"] == pytest.approx(THIN_PLATE, rel=0.05)
    assert not any("too coarse" in warning for warning in result["warnings"])


def refined_sphere(data):
    analysis = sphere(data, "mesh.size=1.4", "mesh.accuracy=0.03")
    return analysis.settings.as_json(), analysis.bezier.unknowns, analysis.readings["stress"].value, analysis.notices


def test_a_peak_is_refined_on_its_face_and_alike_on_any_ranks(data, on_ranks):
    settings, unknowns, stress, warnings = refined_sphere(data)
    assert stress == pytest.approx(LAME["stress"], rel=0.03)
    assert (settings["degree"], warnings) == (3, [])
    assert settings["local"] and all("faces" in item["on"] for item in settings["local"])
    assert on_ranks(2, refined_sphere, data) == [settings, unknowns, pytest.approx(stress, rel=1e-6), []]


def test_the_end_of_memory_is_a_warning(data):
    analysis = sphere(data, "mesh.size=2", "mesh.accuracy=0.01", budget=Budget(memory=1e7))
    assert analysis.settings.local == []
    assert "1% is not met for stress" in analysis.notices[0] and "memory" in analysis.notices[0]


def test_a_probe_has_an_error_and_a_line_support_no_finite_limit(run):
    result = run("le10", "mesh.size=500")
    (probe,) = result["probes"]
    assert 0.5 < probe["error"] / true_error(probe["stress"][1][1], -5.38) < 4
    assert probe["errors"]["displacement"] is None
    assert result["responses"]["compliance"]["error"] is None


def test_a_spot_on_a_large_face_gets_a_box(data):
    part = read_part(data / "beam.step", "m")
    points = np.array([[3.0, 2, 6], [3.1, 2, 6], [20, 2, 6]])
    local = finer_sizes(part, Spots(points, np.full(3, 0.25), np.ones(3, dtype=int)), 0.4)
    assert [item.size for item in local] == [0.1, 0.1]
    np.testing.assert_allclose([np.mean(item.on["box"], axis=0) for item in local], points[[0, 2]])


def test_stored_settings_give_the_same_mesh(data):
    part = read_part(data / "beam.step", "m")
    local = [LocalSize({"near": np.array([0, 2.5, 3])}, 2.0), LocalSize({"edges": range(1, 3)}, 3.0)]
    settings = MeshSettings(degree=1, local=local, accuracy=0.02).scaled(0.9, part)
    stored = MeshSettings.from_json(json.loads(json.dumps(settings.as_json())))
    assert replace(stored, local=()) == replace(settings, local=())
    meshes = (each.create(MPI.COMM_SELF, part).control_points() for each in (settings, stored))
    np.testing.assert_array_equal(*meshes)


def test_a_solid_that_cannot_be_meshed_is_refused_with_faces(run, monkeypatch):
    def crash(*_):
        raise Rejected("Gmsh crashed")

    monkeypatch.setattr(create, "generate", crash)
    with pytest.raises(InputError, match=r"cannot be meshed.* faces \[\d"):
        run("beam")


def test_one_poor_cell_at_the_degree_below_does_not_set_the_error():
    own, below = Reading(100.0, scatter=0.01), Reading(250.0, scatter=0.88, averaged=95.0)
    assert estimate.compare({"stress": own}, {"stress": below}, is_richer=False).errors["stress"] < 0.02
    assert estimate.compare({"stress": below}, {"stress": own}).errors["stress"] > 0.5


def test_cells_that_defy_the_degree_below_cost_no_estimate(data, monkeypatch):
    def fail(*_):
        raise MeshError("1 curved cells stay inverted")

    monkeypatch.setattr(estimate, "is_estimated_from_above", lambda *_: False)
    monkeypatch.setattr(estimate, "with_degree", fail)
    analysis = sphere(data, "mesh.size=1")
    assert 0.5 < analysis.estimate.errors["stress"] / true_error(analysis.readings["stress"].value, LAME["stress"]) < 4


@pytest.mark.parametrize(("peak", "counts"), [(130.0, False), (250.0, True)], ids=["one cell", "all cells"])
def test_a_higher_peak_at_the_degree_below_counts_if_the_cells_there_bear_it_out(peak, counts):
    own, below = Reading(100.0, scatter=0.01), Reading(peak, scatter=0.4, averaged=0.7 * peak)
    error = estimate.compare({"stress": own}, {"stress": below}, is_richer=False).errors["stress"]
    assert (error > 0.05) == counts
