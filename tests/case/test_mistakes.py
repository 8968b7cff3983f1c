"""Mistakes of set-up are named before any meshing, and sound cases pass in silence."""

import json

import pytest
from mpi4py import MPI

from dolfinx_beztet import InputError
from dolfinx_beztet.case import read_case

ROLLER = 'support=[{on = {x = 0}}, {on = {x = 30}, fix = "z"}]'
PUSHED = 'support=[{on = {x = 0}}, {on = {x = 30}, fix = "z", displacement = [0, 0, -1]}]'


@pytest.fixture
def beam(data):
    return lambda *overrides, purpose="analyze": read_case(data / "beam.toml", overrides, purpose)


def named_loads(*names):
    loads = (f"{{on = {{x = 30}}, force = [0, 0, 1], case = {json.dumps(name)}}}" for name in names)
    return f"load=[{', '.join(loads)}]"


@pytest.mark.parametrize("name", ["beam", "bracket", "hook", "le10", "plate"])
def test_sound_cases_pass_in_silence(data, name):
    assert read_case(data / f"{name}.toml", [], "analyze").warnings == []


def test_a_load_on_a_roller(beam):
    with pytest.raises(InputError, match="straight into a support"):
        beam(ROLLER)
    (warning,) = beam(ROLLER, "load.force=[0, 3, 4]").warnings
    assert warning.startswith("64% of load[0] goes straight into a support")
    assert beam(ROLLER, "load.force=[1, 1, 0]").warnings == []


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["load=[]", 'objective={minimize = "compliance"}'], "softest"),
        (["load=[]", 'objective={minimize = "mass"}', 'constraint.response="compliance"'], "softest"),
        (["load=[]"], "moves no less"),
        (["load.force=[0, 1, 0]", 'objective={minimize = "compliance"}'], "softer"),
        (["load=[]", 'objective={maximize = "compliance"}'], None),
    ],
)
def test_an_imposed_displacement_turns_the_measures_of_stiffness_round(beam, overrides, words):
    warnings = beam(PUSHED, *overrides, purpose="optimize").warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["Lift", "lift "], "ambiguous"),
        (["side wind", "side_wind"], "ambiguous"),
        (["b\u00f6e", "bo\u0308e"], "ambiguous"),
        (["", "unnamed"], "without a `case`"),
        ([" ", ""], "without a `case`"),
        (["a\x01"], "control character"),
    ],
)
def test_load_cases_that_cannot_be_told_apart_or_written(beam, names, cause):
    with pytest.raises(InputError, match=cause):
        beam(named_loads(*names))


def test_load_cases_that_differ_by_a_sign_are_distinct(beam):
    assert len(beam(named_loads("x", "-x", "+x", "unnamed")).physics.conditions.loads) == 4


def test_a_nearly_incompressible_material_is_named(beam):
    assert "Poisson's ratio" in beam("material.poisson=0.4999").warnings[0]
    assert beam("material.poisson=0.44").warnings == []


def test_the_yield_strength_is_read(beam):
    assert beam("material.Yield=235e6").physics.material.yield_ == 235e6
    with pytest.raises(InputError, match=r"Did you mean yield\?"):
        beam("material.yeild=235e6")


def test_a_frequency_with_two_limits_is_held_from_both_sides(beam):
    case = beam('constraint=[{response = "frequency", mode = 2, min = 5, max = 6}]', purpose="optimize")
    assert case.physics.requests["frequency"].keys == {"mode": 2, "lowered": True, "raised": True}
    assert [(limit.side, limit.value) for limit in case.problem.constraints[0].limits(1)] == [("max", 6), ("min", 5)]


@pytest.fixture
def lug(data):
    return lambda *overrides: read_case(data / "split-hole.toml", overrides, "analyze")


def responses(case):
    return case.physics(case.mesh.create(MPI.COMM_WORLD, case.part))


def test_near_loads_the_whole_of_a_split_hole(lug):
    case = lug()
    halves = [face.number for face in case.part.faces if face.kind == "cylinder" and face.bounds[1, 1] < 7]
    (warning,) = case.warnings
    assert warning.startswith("load[0].on") and "faces {} and {}".format(*halves) in warning
    assert responses(case)["stress"].value() == pytest.approx(23.5, rel=0.02)
    assert lug(f"load.on={{faces = [{halves[0]}]}}").warnings == []


def test_a_support_and_an_exclude_take_the_whole_of_a_split_hole(lug):
    hole = "{near = [45, 5.9, 4]}"
    case = lug(
        f"support.on={hole}",
        "load=[{on = {x = 0}, force = [0, 0, 1]}]",
        f'objective={{minimize = "stress", exclude = {hole}}}',
    )
    pieces = case.physics.conditions.supports[0].on
    assert len(pieces["faces"]) == 2 and case.physics.requests["stress"].keys == {"exclude": pieces}
