import pytest
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet.assessment import screening


def test_a_large_mesh_is_screened_at_a_lower_degree_and_again_if_it_may_buckle(data, monkeypatch):
    monkeypatch.setattr(screening, "_MOST_BYTES", 0)
    overrides = ["mesh.size=12", "optimizer.max_iterations=0", 'objective={minimize="compliance"}']
    result = beztet.optimize(MPI.COMM_SELF, beztet.load_case(MPI.COMM_SELF, data / "column.toml", overrides=overrides))
    found = result.assessment.buckling
    assert found.verified == pytest.approx(1.0804, rel=2e-3) and found.error < 0.05  # by NGSolve
    assert "low-buckling" in [notice.code for notice in result.notices]
