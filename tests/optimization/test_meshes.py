"""Meshes that are as fine as the question needs, and that a morph carries along."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet
from dolfinx_beztet import FaceDesign, Keep, Load, MeshSettings, OptimizerSettings, Problem, Space, Support
from dolfinx_beztet.assessment.accuracy.indicator import energy_error
from dolfinx_beztet.bezier.quality import measure_quality
from dolfinx_beztet.cad.modelling import drilled, prism
from dolfinx_beztet.design.obstacles import FAR, Gaps
from dolfinx_beztet.meshing.halving import with_halved_cells
from dolfinx_beztet.optimization.ending import outcome
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.optimization.meshes.renewal import model_at, restored
from dolfinx_beztet.optimization.meshes.stages import fine_mesh, is_time_for_next_stage
from dolfinx_beztet.optimization.starting import first_model

TURN, SHIFT = Rotation.from_rotvec([0.5, -0.8, 0.35]).as_matrix(), np.array([40.0, -17.0, 23.0])


def near(*point):
    return {"near": TURN @ point + SHIFT}


def notched(strength=None):
    """A strip with a deep notch whose root is singular, and two holes that carry next to nothing."""
    outline = [(0, 0, 0), (40, 0, 0), (40, 12, 0), (16, 12, 0), (15, 4, 0), (14, 12, 0), (0, 12, 0)]
    part = prism(outline, (0, 0, 3))
    for x in (30, 35):
        part = drilled(part, (x, 6, 0), (0, 0, 3), 1.5)
    design = beztet.create_design(part.transformed(TURN, SHIFT), [FaceDesign(near(28, 12, 1.5), range=(-2, 2))])

    def physics(bezier):
        material = beztet.Material(1e3, 0.3, yield_=strength)
        loads = [Load(near(40, 6, 1.5), force=TURN @ [0, -1, 0])]
        elasticity = beztet.Elasticity(bezier, material, [Support(near(0, 6, 1.5))], loads)
        return {"compliance": elasticity.compliance(), "volume": beztet.volume(bezier)}

    return Problem(design, physics, "compliance")


def adaptive_seeds():
    model = first_model(MPI.COMM_WORLD, notched())
    return np.array(model.settings.refined), model.value("compliance")


def test_cells_go_to_the_notch_and_not_to_idle_holes(on_ranks):
    problem = notched()
    seeds, compliance = adaptive_seeds()
    assert np.linalg.norm(((seeds[:, :3] - SHIFT) @ TURN)[:, :2] - [15, 4], axis=1).max() < 4

    plain = Model(MPI.COMM_WORLD, problem, (), fine_mesh(problem))
    local = [beztet.LocalSize({"edge_near": near(15, 4, 1.5)["near"]}, 0.08)]
    exact = Model(MPI.COMM_WORLD, problem, (), MeshSettings(3.0, curvature=0, local=local)).value("compliance")
    miss = 1 - plain.value("compliance") / exact
    assert 0 < 1 - compliance / exact < min(miss / 2, 0.02)
    assert 1 / 3 < energy_error(plain.responses.elasticity).total / miss < 3
    assert on_ranks(2, adaptive_seeds)[0] == pytest.approx(seeds, rel=1e-9)


def test_a_stress_near_yield_gets_a_mesh_that_follows_every_feature():
    problem = notched(strength=10.0)
    assert not first_model(MPI.COMM_WORLD, replace(problem, mesh=MeshSettings(detail=0.6))).settings.is_adaptive


@pytest.mark.parametrize(("iterations", "status"), [(2, "max_iterations"), (30, "converged")])
def test_a_stress_that_comes_near_yield_is_verified_on_a_detailed_mesh(monkeypatch, iterations, status):
    """The width of a strip in tension is halved in one step, which takes its stress past a quarter of yield."""
    part = prism([(0, 0, 0), (40, 0, 0), (40, 12, 0), (0, 12, 0)], (0, 0, 6))
    design = beztet.create_design(part, [FaceDesign({"y": 12}, range=(-6, 0), spacing=40, extrude="x")])

    def physics(bezier):
        material, loads = beztet.Material(1e3, 0.0, yield_=6.0), [Load({"x": 40}, force=[72, 0, 0])]
        elasticity = beztet.Elasticity(bezier, material, [Support({"x": 0})], loads)
        return {"compliance": elasticity.compliance(), "volume": beztet.volume(bezier)}

    seen, made, verify = [], [], outcome.verify

    def noted(survey, observation, *others):
        seen.append(observation.settings)
        made.append(verify(survey, observation, *others))
        return made[-1]

    monkeypatch.setattr(outcome, "verify", noted)
    optimizer = OptimizerSettings(max_iterations=iterations, mma=beztet.mma.Settings(move=1))
    problem = Problem(design, physics, "volume", optimizer=optimizer)
    assert first_model(MPI.COMM_WORLD, problem).settings.is_adaptive
    result = beztet.optimize(MPI.COMM_WORLD, problem)
    assert (result.status, made[0].settings.is_adaptive, made[0].settings.detail) == (status, False, 1.0)
    assert seen[0].is_adaptive == (status != "converged")
    assert result.assessment.review.safety_factor == pytest.approx(6 * result.part.volume / 40 / 72, rel=0.02)


def fork(**keys):
    """Two prongs with a slot between them, which may fill a box."""
    outline = [(0, 0, 0), (20, 0, 0), (20, 8, 0), (8, 8, 0), (8, 12, 0), (20, 12, 0), (20, 20, 0), (0, 20, 0)]
    items = [FaceDesign("rest", spacing=4, extrude="z"), Keep({"x": 0}), Space({"box": [[-1, -2, -1], [22, 22, 5]]})]
    design = beztet.create_design(prism(outline, (0, 0, 4)), items)
    return Problem(design, lambda bezier: {"volume": beztet.volume(bezier)}, maximize="volume", **keys)


def test_faces_that_no_ray_keeps_apart_slide_along_each_other(monkeypatch):
    problem = fork(mesh=MeshSettings(6.0, degree=2), optimizer=OptimizerSettings(smoothing=0.05))
    monkeypatch.setattr(Gaps, "values", lambda self, controls: np.full(len(self.patches), FAR))
    result = beztet.optimize(MPI.COMM_WORLD, problem)
    assert result.status == "converged" and result.part.volume > 0.95 * 22 * 24 * 4
    assert any("would run into each other" in note for note in result.limited_by)


def test_a_mapped_mesh_is_halved_where_its_cells_would_invert():
    problem = fork()
    design, settings = problem.design, MeshSettings(20.0, degree=2, curvature=0, is_mapped=True)
    model, direction = (
        Model(MPI.COMM_WORLD, problem, (), settings),
        np.random.default_rng(1).normal(size=len(design.start)),
    )
    variables = next(size * direction for size in np.arange(0.5, 9, 0.25) if model.move(size * direction).jacobian < 0)
    mended = model_at(model, variables, settings)
    assert mended.bezier.part is design.part and mended.move(variables).jacobian > 0
    assert mended.unknowns > model.unknowns and mended.halvings
    again = restored(mended)
    assert (again.unknowns, again.value("volume")) == (mended.unknowns, pytest.approx(mended.value("volume")))


def halved_measures():
    part = drilled(prism([(0, 0, 0), (10, 0, 0), (9, 8, 0), (0, 10, 0)], (0, 0, 3)), (4, 4, 0), (0, 0, 3), 4)
    whole = beztet.create_mesh(MPI.COMM_WORLD, part.transformed(TURN, SHIFT), 6.0, 3, curvature=6)
    halved = with_halved_cells(whole, range(0, 60, 3))
    return [[beztet.volume(each).value(), measure_quality(each).jacobian, each.unknowns] for each in (whole, halved)]


def test_halving_keeps_the_geometry_of_rational_cells(on_ranks):
    (volume, jacobian, unknowns), halved = measures = halved_measures()
    assert halved[0] == pytest.approx(volume, rel=1e-5) and halved[1] > 0.8 * jacobian and halved[2] > 1.2 * unknowns
    np.testing.assert_allclose(on_ranks(3, halved_measures), measures, rtol=1e-9)


@pytest.mark.parametrize(
    ("violation", "remeshed", "ends"), [(0.8, True, True), (0.1, True, False), (0.8, False, False)]
)
def test_a_coarse_stage_ends_where_a_remesh_breaks_a_limit_by_far(violation, remeshed, ends):
    history = [SimpleNamespace(number=n, objective=10.0 - n, violation=0.0, remeshed=False) for n in range(6)]
    history[-1].violation, history[-1].remeshed = violation, remeshed
    assert is_time_for_next_stage(SimpleNamespace(optimizer=OptimizerSettings()), history) == ends
