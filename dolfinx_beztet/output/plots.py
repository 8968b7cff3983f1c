"""The report's plots over the iterations, as Plotly traces."""

import math
from collections.abc import Iterable
from typing import Any

from dolfinx_beztet.optimization import Result

_BLUE, _ORANGE, _RED, _GREY = "#1f66c1", "#e07b12", "#b3261e", "#8993a1"


def history_plots(result: Result, units: dict[str, str]) -> list[dict[str, Any]]:
    """Each plot's title, traces and kind of axis. Names from the user go only into the titles, which are plain text."""
    history = result.history
    if len(history) < 2:
        return []

    def curve(values: Iterable[float], name: str, colour: str = _BLUE, **line: Any) -> dict[str, Any]:
        return {
            "x": [record.number for record in history],
            "y": [float(value) if math.isfinite(value) else None for value in values],
            "name": name,
            "mode": "lines" if line else "lines+markers",
            "line": {"color": colour, "width": 1.8, **line},
            "marker": {"size": 5},
        }

    plots = []
    for name in dict.fromkeys([result.objective, *(limit.response for limit in result.limits)]):
        if name is None:
            continue
        is_objective = name == result.objective
        values = (record.responses.get(name, record.objective if is_objective else math.nan) for record in history)
        traces = [curve(values, "value")]
        for limit in result.limits:
            if limit.response == name:
                traces.append(curve([limit.value] * len(history), f"{limit.side}imum", _RED, dash="dash"))
        unit = f" ({units[name]})" if units.get(name) else ""
        plots.append({"title": f"{'Objective' if is_objective else 'Constraint'}: {name}{unit}", "traces": traces})
    residuals = [curve((record.optimality for record in history), "optimality residual")]
    if any(record.violation > 0 for record in history):
        residuals.append(curve((record.violation for record in history), "constraint violation", _RED))
    plots.append({"title": "Distance from an optimum", "traces": residuals, "axis": "log"})
    quality = [
        curve((record.jacobian for record in history), "least Jacobian ratio (valid above 0)"),
        curve((record.distortion for record in history), "distortion (1 when new)", _ORANGE),
    ]
    if result.remeshes:
        remeshes = curve((record.distortion if record.remeshed else math.nan for record in history), "remesh")
        quality.append(remeshes | {"mode": "markers", "marker": {"size": 11, "symbol": "circle-open", "color": _GREY}})
    return [*plots, {"title": "Mesh quality", "traces": quality}]
