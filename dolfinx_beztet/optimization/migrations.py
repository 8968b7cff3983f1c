"""From each earlier format of checkpoint to the next. `case/migrations.py` gives such a run's case its old meaning."""

from typing import Any

import numpy as np

from dolfinx_beztet.assessment import Limit
from dolfinx_beztet.optimization.packing import pack


def migrated(content: dict[str, Any], is_maximized: bool) -> dict[str, Any]:
    """A checkpoint's content, in the present format."""
    if content["format"] == 1:
        content = _from_format_1(content)
    if content["format"] == 2:
        content = _from_format_2(content, is_maximized)
    return content


def first_format_of(content: dict[str, Any]) -> int:
    """The format under which a checkpoint's run began."""
    return int(migrated(content, False)["first_format"])


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    history = content["history"]
    memory = {name: np.reshape(item["values"], item["shape"]) for name, item in content["mma"].items()}
    return content | {
        "format": 2,
        "signature": None,
        "is_released": True,
        "dofs": history[0]["dofs"],
        "scaled_at": abs(history[0]["objective"]),
        "tolerance": None,
        "proper_mesh": None,
        "method": "mma",
        "memory": pack(memory),
        "mesh": None,
        "calibration": {},
        "since_best": history[-1]["objective"] - history[content["best"]]["objective"],
        "mesh_since": 0,
        "next_remesh": 0,
    }


def _from_format_2(content: dict[str, Any], is_maximized: bool) -> dict[str, Any]:
    best, limits = content["history"][content["best"]], [Limit(**item) for item in content["limits"]]
    candidate = {
        "number": best["number"],
        "loss": content["since_best"] * (1 if is_maximized else -1),
        "excesses": [limit.excess(best["responses"][limit.response]) for limit in limits],
        "is_inferred": True,
    }
    return content | {
        "format": 3,
        "first_format": 1 if content["is_released"] else 2,
        "has_other_stresses": True,  # they were read without a corner distance
        "stages": [] if content["proper_mesh"] is None else [content["proper_mesh"]],
        "candidates": [candidate | pack({"variables": np.array(content["best_variables"])})],
        "memory": {"weights" if name == "prices" else name: array for name, array in content["memory"].items()},
        "loss": 0.0,
        "notices": [{"code": "warning", "text": text} for text in content["warnings"]],
    }
