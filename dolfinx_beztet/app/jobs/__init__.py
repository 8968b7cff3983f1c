"""From a case file or a script's problem to an output folder. Everything is collective."""

from dolfinx_beztet.app.jobs.cases import analyze_case, check_case, load_case
from dolfinx_beztet.app.jobs.optimizing import optimize, optimize_case
from dolfinx_beztet.case import Case

__all__ = ["Case", "analyze_case", "check_case", "load_case", "optimize", "optimize_case"]
