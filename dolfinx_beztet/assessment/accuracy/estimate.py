"""The error of each reading r, from a second analysis at the degree above or below.

With Δ the richer analysis' value less the poorer one's, the error is g = a Δ. For a peak stress, b s r₊ is added with
the sign of Δ, where r₊ is the richer value and s its scatter among the cells at the peak. The relative error is |g| /
max(|r|, |r + g|, the reading's floor), but no less than the reading's noise or the uncertainty at singular places. The
factors a and b are empirical: docs/method/accuracy.md has what they rest on.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dolfinx_beztet.assessment.accuracy.cost import is_estimated_from_above
from dolfinx_beztet.assessment.accuracy.readings import Reading, Survey
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.cad import Part
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import MeshError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.meshing.degrees import with_degree
from dolfinx_beztet.meshing.settings import MeshSettings

LARGE_ERROR = 0.05
# Along a line the displacement grows by a few percent with each degree. More than this has another cause, as locking.
LINE_GROWTH = 0.15
_SOLVER_TOLERANCE = 1e-6  # in the energy norm: far below any error worth telling


@dataclass(frozen=True)
class _Rule:
    """The error per change between two analyses, and for a peak stress per scatter of the richer one."""

    plain: float
    tensor: float
    peak: float
    scatter: float


# A richer mesh at least halves an error. The worst of a tensor's components leans to the safe side already,
# and a peak's scatter tells what the richer mesh leaves.
_RICHER = _Rule(plain=2.0, tensor=1.5, peak=1.25, scatter=0.6)
# A degree leaves between 3% of the error of the one below, where all is smooth, and 40%, at a clamp.
_POORER = _Rule(plain=0.4, tensor=0.4, peak=0.2, scatter=0.7)


@dataclass(frozen=True)
class Estimate:
    """By name, the distance of each reading from the exact value, over the larger of the two."""

    shares: dict[str, float] = field(default_factory=dict)  # also for those without a limit, as if they had one
    unbounded: dict[str, str] = field(default_factory=dict)  # why a value has no finite limit
    rough: frozenset[str] = frozenset()  # the stresses whose error is that of the cells at a singular place
    asides: frozenset[str] = frozenset()  # whose errors are only reported
    failure: str = ""  # why there is no estimate

    @property
    def errors(self) -> dict[str, float | None]:
        """None where there is no finite limit."""
        return {name: None if name in self.unbounded else share for name, share in self.shares.items()}

    def above(self, accuracy: float) -> dict[str, float]:
        """The errors that exceed `accuracy`, and that a finer mesh would lower."""
        return {
            name: share
            for name, share in self.shares.items()
            if name not in self.asides and share > max(accuracy, LINE_GROWTH * (name in self.unbounded))
        }

    def at_least(self, other: "Estimate") -> "Estimate":
        shares = {name: max(share, other.shares.get(name, 0.0)) for name, share in self.shares.items()}
        return replace(self, shares=shares)

    def notices(self, deciding: Collection[str]) -> list[Notice]:
        """Of large errors. Beside a singular place only the `deciding` stresses get the cells that they need."""
        if self.failure:
            text = f"The errors are not known, since the analysis at another degree failed. {self.failure}"
            return [Notice("no-estimate", text, "unproven")]
        coarse = {
            name: share for name, share in self.above(LARGE_ERROR).items() if name in deciding or name not in self.rough
        }
        listed = ", ".join(f"{name} by {share:.0%}" for name, share in coarse.items())
        text = (
            f"The mesh is too coarse: the error estimate says that it may miss {listed}. "
            "Set mesh.accuracy, or give a smaller mesh.size or a higher mesh.degree."
        )
        return [Notice("coarse-mesh", text)] if coarse else []


@activity("Estimating the errors")
def estimate_errors(
    survey: Survey,
    settings: MeshSettings,
    bezier: BezierMesh,
    readings: Mapping[str, Reading],
    part: Part | None = None,
) -> Estimate:
    """From the same cells at the degree above, or on a large mesh at the degree below. Collective.

    `settings` are the mesh's own, and `part` is the solid that a moved mesh fills by now.
    Raises MeshError or SolverError.
    """
    is_richer = is_estimated_from_above(bezier.unknowns, bezier.degree)
    degree = bezier.degree + (1 if is_richer else -1)
    try:
        other = with_degree(bezier, degree, part)
    except MeshError:  # a motion has inverted the corners of a cell that the degree below cannot curve enough
        other = replace(settings, degree=degree).create(bezier.mesh.comm, part or bezier.part)
    other.solver_tolerance = _SOLVER_TOLERANCE
    return compare(readings, survey.analyze(other), is_richer)


def compare(readings: Mapping[str, Reading], others: Mapping[str, Reading], is_richer: bool = True) -> Estimate:
    """The errors of `readings`, from `others` on a richer or a poorer mesh."""
    common = {name: reading for name, reading in readings.items() if name in others and not reading.is_bound}
    doubts = {
        name: min(reading.corners.doubt, others[name].corners.doubt if is_richer else 1)
        for name, reading in common.items()
    }
    return Estimate(
        {
            name: max(_error(reading, others[name], is_richer), doubts[name], reading.noise)
            for name, reading in common.items()
        },
        {name: reading.unbounded for name, reading in common.items() if reading.unbounded},
        frozenset(name for name, reading in common.items() if max(reading.corners.doubt, doubts[name]) > LARGE_ERROR),
        frozenset(name for name, reading in common.items() if reading.is_report_only),
    )


def _without_outlier(poorer: Reading, value: Any) -> Any:
    """The value at the degree below; averaged, if one cell tops `value` while the mean of the cells there does not.

    A cell that is poor only at that degree tells nothing of the reading, and no refinement would mend it.
    """
    if poorer.averaged is None or poorer.scatter is None:
        return poorer.value
    return poorer.averaged if (1 - poorer.scatter) * poorer.value < value < poorer.value else poorer.value


def _error(reading: Reading, other: Reading, is_richer: bool) -> float:
    rule, richer, poorer = (_RICHER, other, reading) if is_richer else (_POORER, reading, other)
    change = np.subtract(richer.value, poorer.value if is_richer else _without_outlier(poorer, richer.value))
    if richer.scatter is None:
        gap = change * (rule.tensor if change.ndim == 2 else rule.plain)
    else:
        gap = rule.peak * change + np.copysign(rule.scatter * richer.scatter * richer.value, change)
    size = max(np.abs(reading.value).max(), np.abs(reading.value + gap).max(), reading.floor)
    return min(float(np.abs(gap).max() / size), 1.0) if size else 0.0
