"""The loop on a model that is two formulas: the lightest rectangular beam of a given stiffness."""

from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

from dolfinx_beztet import MeshError, MeshSettings, OptimizerSettings, Problem, ShapeError
from dolfinx_beztet.assessment import Limit
from dolfinx_beztet.optimization.candidates import Candidate
from dolfinx_beztet.optimization.ending.choosing import choose_best, nearer_to_latest
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.meshes import renewal
from dolfinx_beztet.optimization.problem import Constraint
from dolfinx_beztet.optimization.starting import first_progress
from dolfinx_beztet.optimization.stored.progress import Progress

POWERS = {"area": np.array([1.0, 1.0]), "deflection": np.array([-1.0, -3.0])}  # of the width and the height
LIMIT = 1 / 27  # a width of 1, its least, and a height of 3


class Beam:
    lower, start, upper = np.array([1.0, 1.0]), np.array([4.0, 4.0]), np.array([5.0, 5.0])
    metric, roughness_penalty = sparse.eye_array(2) / 16, sparse.csr_array((2, 2))
    part, surface_design, signature, is_smooth = None, None, (), False

    def check(self, variables):
        pass

    def rough_fit(self, variables):
        return None

    def reshape(self, variables):
        return self.rough_fit(variables)

    def obstacles(self, variables, contacts=None):
        return NoObstacles()


class NoObstacles:
    patches, is_restored = np.zeros(1, dtype=int), np.zeros(1, dtype=bool)

    def values(self, variables):
        return -np.ones(1)

    def tangents(self, variables, rows):
        return -np.ones(len(rows)), sparse.csr_array((len(rows), 2))

    def joined(self, others):
        return self


class Formulas:
    """Each new mesh takes the next of the `errors`, a factor on the deflection. None is a mesh that fails."""

    halvings, has_joints = (), False
    comm, unknowns, settings, responses = MPI.COMM_SELF, 2, MeshSettings(), dict.fromkeys(POWERS)

    def __init__(self, problem, errors=(1.0,), variables=Beam.start):
        self.problem, self.errors, self.variables, self.anchors = problem, errors, variables, [variables]

    def move(self, variables):
        self.variables = variables
        return SimpleNamespace(jacobian=1.0, distortion=1.0)

    def remeshed(self, settings=None):
        errors = self.errors[1:] or self.errors
        if errors[0] is None:
            raise MeshError("No.")
        return Formulas(self.problem, errors, self.variables)

    def value(self, name):
        return float(np.prod(self.variables ** POWERS[name])) * (self.errors[0] if name == "deflection" else 1)

    def values(self):
        return {name: self.value(name) for name in POWERS}

    def smooth(self, name, exponent):
        return self.value(name)

    def gradient(self, name, exponent):
        return self.value(name) * POWERS[name] / self.variables

    def stretch(self, name, exponent):
        return 1.0

    def floor(self, name):
        return 0.0

    def is_peak(self, name):
        return False

    def distortion(self):
        return 0.0

    def distortion_gradient(self):
        return np.zeros(2)

    def settle(self):
        pass


@pytest.fixture(autouse=True)
def meshes_of_formulas(monkeypatch):
    monkeypatch.setattr(renewal, "remeshed", Formulas.remeshed)


def loop_of(errors=(1.0,), design=None, limit=LIMIT, mesh=None, **settings):
    constraints, optimizer = [Constraint("deflection", limit)], OptimizerSettings(**settings)
    problem = Problem(design or Beam(), None, "area", None, constraints, mesh or MeshSettings(), optimizer)
    model = Formulas(problem, errors)
    return Loop(model, first_progress(model, [Limit("deflection", "max", limit, limit)]))


def run(loop, last=np.inf):
    return loop.run(lambda loop: None, lambda: loop.progress.history[-1].number >= last)


@pytest.mark.parametrize("method", ["mma", "sqp"])
def test_each_method_finds_the_optimum(method):
    loop = loop_of(method=method)
    assert (run(loop), loop.progress.method) == ("converged", method)
    assert loop.model.variables == pytest.approx([1, 3], rel=1e-3)


@pytest.mark.parametrize(("limit", "optimum", "waits"), [(LIMIT, [1, 3], True), (1.1, [1, 1], False)])
def test_only_a_peak_that_shapes_the_design_waits_for_the_last_exponent(monkeypatch, limit, optimum, waits):
    monkeypatch.setattr(Formulas, "is_peak", lambda self, name: name == "deflection")
    loop = loop_of(limit=limit, method="sqp")
    assert run(loop) == "converged" and loop.model.variables == pytest.approx(optimum, rel=1e-3)
    assert (loop.progress.history[-1].number >= 15) == waits


def test_a_design_that_needs_sqp_says_so():
    design = Beam()
    design.is_smooth = True
    progress = loop_of(design=design, method="mma").progress
    assert (progress.method, [notice.code for notice in progress.notices]) == ("sqp", ["other-method"])


def test_a_limit_out_of_reach_is_infeasible():
    loop = loop_of(limit=1e-3)
    assert run(loop) == "infeasible"
    assert loop.model.variables == pytest.approx(Beam.upper, rel=1e-3)


def test_a_solid_that_cannot_be_built_stalls_the_run():
    class Fragile(Beam):
        def check(self, variables):
            if variables[0] < 2:
                raise ShapeError("Too narrow.")

    loop = loop_of(design=Fragile())
    assert run(loop) == "stalled" and loop.progress.obstacle == "Too narrow."


def test_a_whole_part_is_fitted_only_now_and_then():
    class Counted(Beam):
        is_smooth, fits = True, 0

        def rough_fit(self, variables):
            self.fits += 1

    loop = loop_of(design=Counted(), tolerance=1e-6)
    assert run(loop) == "converged"
    assert loop.problem.design.fits < len(loop.progress.history) / 2
    assert np.array_equal(loop.progress.fitted, loop.model.variables)


def test_a_whole_part_whose_fit_fails_goes_back_and_ends_with_a_solid():
    class Fragile(Beam):
        is_smooth = True

        def rough_fit(self, variables):
            if variables[0] < 2:
                raise ShapeError("Too narrow.")

    loop = loop_of(design=Fragile())
    assert run(loop) == "stalled" and loop.progress.obstacle == "Too narrow."
    assert loop.model.variables[0] == pytest.approx(2, rel=0.01) and loop.model.variables[0] >= 2


def test_the_next_stage_ends_the_run_on_its_own_mesh():
    loop = loop_of(errors=(1.0, 8 / 27 * 4))
    loop.progress.stages = [MeshSettings().as_json()]
    assert (run(loop), loop.progress.stages) == ("converged", [])
    assert loop.model.variables == pytest.approx([1, 32 ** (1 / 3)], rel=1e-3)


def test_a_remesh_that_fails_is_a_notice_and_the_run_goes_on():
    loop = loop_of(errors=(1.0, None), mesh=MeshSettings(remesh_after=2))
    assert run(loop) == "converged"
    assert [notice.code for notice in loop.progress.notices] == ["remesh-failed"]


def test_an_interrupted_run_ends_with_a_design_that_the_last_mesh_finds_sound():
    loop = loop_of(errors=(1.0, 1.5), mesh=MeshSettings(remesh_after=8))
    assert run(loop, last=8) == "interrupted" and loop.progress.history[-1].violation > 0.4
    best, _ = choose_best(loop)
    assert 0 < best.number < 8 and loop.model.value("deflection") <= LIMIT


def test_a_run_resumes_on_its_path(tmp_path):
    whole, first = loop_of(), loop_of()
    run(whole), run(first, last=3)
    first.progress.save(tmp_path / "checkpoint.json", "case")
    progress = Progress.load(tmp_path / "checkpoint.json", "case")
    run(Loop(Formulas(first.problem, variables=progress.variables), progress))
    assert [each.objective for each in progress.history] == [each.objective for each in whole.progress.history]


def test_a_last_design_that_just_breaks_its_limit_beats_a_far_worse_sound_one():
    loop = loop_of(errors=(1.0, 1.01))
    assert run(loop) == "converged"
    loop.progress.candidates = [Candidate(0, Beam.start, 0.0, [-0.89])]
    loop.refine(MeshSettings())
    best, _ = choose_best(loop)
    between, notices = nearer_to_latest(loop, best)
    assert (best.number, between.is_feasible, [notice.code for notice in notices]) == (0, True, ["earlier-design"])
    assert loop.model.value("area") == pytest.approx(3, rel=0.06) and loop.model.value("deflection") <= LIMIT
