import json

from mpi4py import MPI

from dolfinx_beztet.app.jobs import analyze_case, load_case


def analyze(data, out, *overrides):
    analyze_case(
        MPI.COMM_WORLD, load_case(MPI.COMM_WORLD, data / "beam.toml", "analyze", overrides), out, cells="bezier"
    )
    return json.loads((out / "result.json").read_text()), (out / "report.html").read_text()


def test_the_report_gives_the_errors_and_judges_the_limits(data, tmp_path):
    result, report = analyze(data, tmp_path, "mesh.size=6", "constraint.max=800")
    assert f"± {100 * result['responses']['displacement']['error']:.2g}%</td>" in report
    assert ">no finite limit</td>" in report and "carries a line load" in report
    assert b"RationalWeights" in (tmp_path / "solution.vtu").read_bytes()
    assert "broken by 12.50%" in report


def test_without_loads_the_report_shows_no_stress(data, tmp_path):
    result, report = analyze(data, tmp_path, "mesh.size=6", "load=[]", 'objective={minimize="thickness"}')
    assert result["responses"]["stress"]["final"] == 0
    assert "Thinnest wall" in report
    assert "Peak von Mises" not in report and '"quantity": "stress"' not in report
