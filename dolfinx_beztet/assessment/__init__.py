"""From a solved mesh to a verdict: refinement, verification, the screening for buckling, and the reasons."""

from dolfinx_beztet.assessment.assessing import Question, assess
from dolfinx_beztet.assessment.limits import FEASIBILITY, Limit
from dolfinx_beztet.assessment.observation import Observation, observe
from dolfinx_beztet.assessment.record import Assessment

__all__ = ["FEASIBILITY", "Assessment", "Limit", "Observation", "Question", "assess", "observe"]
