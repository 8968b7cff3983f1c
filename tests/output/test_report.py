import time
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Pnt

from dolfinx_beztet.cad import Part, read_part, select
from dolfinx_beztet.cad.kernel import subshapes
from dolfinx_beztet.optimization.records import Iteration, Limit, Result
from dolfinx_beztet.output import write_report
from dolfinx_beztet.output.scenes import MARKS, scene_data
from dolfinx_beztet.output.snapshot import Snapshot

MARKUP = '</script><!-- <img src=x> <b>&amp; "é"'


@pytest.fixture(scope="module")
def beam(data):
    return read_part(data / "beam.step")


@pytest.fixture(scope="module")
def before(beam):
    points, triangles, faces = beam.tessellate().merged()
    return Snapshot(points, triangles, faces, 30 - points[:, 0], None)


@pytest.fixture(scope="module")
def marks(beam):
    selectors = {"supports": {"x": 30}, "loads": {"y": 0, "z": 0}, "design": {"z": 6}}
    return {role: select(beam, selector) for role, selector in selectors.items()}


def texts(browser, selector):
    return browser.run(f"[...document.querySelectorAll('{selector}')].map((element) => element.textContent)")


def test_an_optimisation_is_told_in_full(beam, before, marks, tmp_path, browser):
    name = f"stress_{MARKUP}"
    history = [
        Iteration(
            n,
            8 / (1 + n),
            {"compliance": 8 / (1 + n), "volume": 900, name: 5},
            0,
            0.1**n if n else np.inf,
            0.5,
            1.2,
            99,
            n == 2,
            1,
        )
        for n in range(4)
    ]
    result = Result(
        "infeasible",
        beam,
        12345,
        {"compliance": 8, "volume": 800, name: 4},
        {"compliance": 2, "volume": 900, name: 5},
        verified={"compliance": 2.02},
        objective="compliance",
        history=history,
        warnings=[MARKUP],
        limits=(Limit("volume", "max", 900, 900), Limit("volume", "min", 600, 600), Limit(name, "max", 4, 4)),
    )
    after = replace(before, points=before.points * [1, 1, 1.2], shape_change=0.2 * before.points[:, 2])
    probe = {"at": [1, 2, 3], "displacement": [0, 0, 0.5], "stress": np.diag([7.0, 0, 0]).tolist(), "case": MARKUP}
    write_report(tmp_path / "report.html", MARKUP, result, before, after, marks, [MARKUP], [probe])
    browser.open(tmp_path / "report.html")

    assert texts(browser, "h1, title, .warnings li") == [MARKUP] * 3
    assert texts(browser, "img, b") == []
    assert "Infeasible" in texts(browser, "#verdict")[0] and "-75.00%" in texts(browser, "#verdict")[0]
    rows = browser.run("[...document.querySelectorAll('tr')].map((row) => [...row.cells].map((c) => c.textContent))")
    assert ["compliance", "N·m", "8", "2", "-75.00%", "2.02", "+1.00%"] in rows
    assert ["volume", "m³", "≤ 900", "900", "active: it limits the design"] in rows
    assert ["volume", "m³", "≥ 600", "900", "inactive: 50.0% to spare"] in rows
    assert [name, "Pa", "≤ 4", "5", "broken by 25.00%"] in rows
    assert [f"[1, 2, 3], case {MARKUP}", "[0, 0, 0.5]", "7"] in rows
    assert browser.run("document.querySelector('.plot').data[0].y") == pytest.approx([8, 4, 8 / 3, 2])
    assert len(texts(browser, ".plot.js-plotly-plot")) == 5

    browser.run("show('shape_change').then(() => true)")
    assert browser.run("views.map((view) => view.data[0].cmax ?? null)") == [None, pytest.approx(1.2)]
    browser.run("document.querySelector('[data-mode=marks]').click()")
    browser.settle()
    top, bottom = browser.run("['top', 'bottom'].map((side) => Math.round(views[0].getBoundingClientRect()[side]))")
    pixels = imread(BytesIO(browser.screenshot()))[top:bottom, :, :3].reshape(-1, 3)
    hues = pixels / np.maximum(np.linalg.norm(pixels, axis=1, keepdims=True), 1e-9)
    for _, colour in MARKS.values():
        assert (hues @ to_rgb(colour) > 0.99 * np.linalg.norm(to_rgb(colour))).sum() > 300
    is_plain = (np.ptp(pixels, axis=1) < 0.1) & (pixels.max(axis=1) < 0.88)
    assert is_plain.sum() > 10000  # the unmarked sides keep no colour of the earlier views

    middle = (top + bottom) // 2
    # Plotly's camera runs on a clock, and on a busy machine it can drop a drag.
    for _ in range(10):
        for kind, x, buttons in [("Moved", 300, 0), ("Pressed", 300, 1), *(("Moved", x, 1) for x in (320, 340, 360))]:
            browser.mouse(kind, x, middle, button="left" if buttons else "none", buttons=buttons)
        time.sleep(0.3)
        browser.mouse("Released", 360, middle, button="left", buttons=0)
        time.sleep(0.3)
        browser.settle()
        turned, follower, start = browser.run(
            "[...views.map((view) => view._fullLayout.scene._scene.getCamera().eye), data.eye]"
        )
        if follower == pytest.approx(turned) and turned != pytest.approx(start, abs=0.01):
            break
    assert follower == pytest.approx(turned) and turned != pytest.approx(start, abs=0.01)
    assert browser.problems() == []


def test_an_analysis_without_stress_has_one_view_and_no_history(beam, before, tmp_path, browser):
    result = Result("analyzed", beam, 99, {"frequency": 4.585}, {"frequency": 4.585})
    write_report(tmp_path / "report.html", "beam", result, replace(before, stress=None))
    browser.open(tmp_path / "report.html")
    assert texts(browser, "h2, h3, button") == ["Set-up", "The part", "Responses"]
    assert texts(browser, "td") == ["frequency", "Hz", "4.585"]
    assert browser.problems() == []


def test_a_marked_edge_is_told_from_another_between_the_same_faces():
    flattened = BRepAlgoAPI_Cut(
        BRepPrimAPI_MakeCylinder(2, 5).Shape(), BRepPrimAPI_MakeBox(gp_Pnt(1, -3, -1), 3, 6, 7).Shape()
    )
    shaft = Part(subshapes(flattened.Shape(), "solid")[0])
    assert len({edge.faces for edge in shaft.edges}) < len(shaft.edges)
    snapshot = Snapshot(*shaft.tessellate().merged(), None, None)
    for edge in shaft.edges:
        scenes = scene_data(shaft, [snapshot], {"loads": select(shaft, {"edges": [edge.number]})}, {})
        segments = scenes["views"][0]["marks"][0]["lines"].T.reshape(-1, 3, 3)
        assert np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum() == pytest.approx(edge.length, rel=1e-2)
