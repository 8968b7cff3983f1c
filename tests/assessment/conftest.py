import json

import pytest
from mpi4py import MPI

from dolfinx_beztet.app.jobs import analyze_case, load_case


@pytest.fixture
def analyzed(data, tmp_path):
    """The result.json of a case in the data folder, with the codes of its notices."""

    def result_of(name, *overrides):
        case = load_case(MPI.COMM_WORLD, data / f"{name}.toml", "analyze", overrides)
        analyze_case(MPI.COMM_WORLD, case, tmp_path, overwrite=True)
        result = json.loads((tmp_path / "result.json").read_text())
        assert [notice["text"] for notice in result["notices"]] == result["warnings"]
        return result | {"codes": {notice["code"] for notice in result["notices"]}}

    return result_of
