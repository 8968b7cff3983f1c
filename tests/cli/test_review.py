"""What a run tells about its load cases, and the screening of its result."""

import numpy as np
import pytest

LOADS = (
    '[{ case = "push", on = { x = 200 }, force = [-10000, 0, 0] },'
    ' { case = "bend", on = { x = 200 }, force = [0, 0, 200] }]'
)


@pytest.fixture(scope="module")
def thinned(beztet, data, tmp_path_factory):
    """The column, made lighter by a case that does not think of buckling."""
    keys = [
        "mesh={ size = 10, degree = 2 }",
        "material.yield=500",
        f"load={LOADS}",
        'objective={ minimize = "mass" }',
        'constraint=[{ response = "stress", max = 300, exclude = { box = [[-1, -9, -9], [20, 19, 19]] } }]',
        'design=[{ on = { y = 10 }, move = "y", range = [-2, 2], spacing = 200, extrude = "z" }]',
        "optimizer.max_iterations=2",
    ]
    out = tmp_path_factory.mktemp("column")
    run = beztet("optimize", data / "column.toml", *(word for key in keys for word in ("--set", key)), out=out)
    run.report = (out / "report.html").read_text()
    return run


def test_a_result_that_buckles_gets_a_warning(thinned):
    result = thinned.result
    width = result["responses"]["volume"]["final"] / 2000
    assert width < 9.5
    assert (width / 10) ** 3 * 0.9 < result["buckling"]["factor"] < 1.08
    assert (result["buckling"]["case"], result["buckling"]["is_lower_bound"]) == ("push", False)
    assert any("buckles at" in warning for warning in result["warnings"])


def test_each_load_case_has_its_peaks_and_their_places(thinned):
    result = thinned.result
    push, bend, stress = result["cases"]["push"], result["cases"]["bend"], result["responses"]["stress"]
    assert result["governing_case"] == stress["case"] == "bend"
    assert (bend["stress"], bend["stress_at"], bend["stress_face"]) == (stress["final"], stress["at"], stress["face"])
    assert stress["at"][0] > 20 and min(abs(stress["at"][2] - z) for z in (0, 10)) < 1e-6
    assert result["safety_factor"] == pytest.approx(500 / stress["verified"])
    assert push["stress"] < bend["stress"] and bend["max_displacement_at"][0] == pytest.approx(200)
    assert push["compliance"] + bend["compliance"] == pytest.approx(result["responses"]["compliance"]["final"])
    assert "bend (governs)" in thinned.stdout and "bend (governs)" in thinned.report


def test_the_reactions_balance_the_loads_that_were_listed_first(thinned):
    push, bend = thinned.result["reactions"]
    assert (push["support"], push["case"], bend["case"]) == ("support[0]", "push", "bend")
    np.testing.assert_allclose([push["force"], bend["force"]], [[1e4, 0, 0], [0, 0, -200]], atol=1e-2)
    assert bend["moment"][1] == pytest.approx(200 * 200)
    assert max(case["imbalance"] for case in thinned.result["cases"].values()) < 1e-6
    assert thinned.stderr.index("[-10000, 0, 0]") < thinned.stderr.index("optimality")
