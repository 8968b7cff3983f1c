"""Loading, analysing and checking a case file."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from dolfinx_beztet.accuracy import Survey
from dolfinx_beztet.case import Case, Purpose
from dolfinx_beztet.case.build import case_of
from dolfinx_beztet.case.text import read_text, tables_of
from dolfinx_beztet.jobs.preparing import announcing, claimed, refinement_memory, study_of
from dolfinx_beztet.jobs.telling import tell_start
from dolfinx_beztet.optimization import GradientCheck, Problem, Result, check_gradients
from dolfinx_beztet.optimization.refinement import Analysis, analyze
from dolfinx_beztet.output.findings import elasticity_of, take_findings, write_fields
from dolfinx_beztet.output.publishing import publish
from dolfinx_beztet.output.vtk import Cells
from dolfinx_beztet.parallel import count_machines, on_root, together
from dolfinx_beztet.physics.review import Review


def load_case(comm: MPI.Comm, path: Path | str, purpose: Purpose = "optimize", overrides: Sequence[str] = ()) -> Case:
    """A case file as the objects that a script would build: its `part`, `design`, `physics`, `mesh` and `problem`.

    Args:
        comm: Every rank reads the file, and any fault is one InputError on all.
        path: The case file.
        purpose: "analyze" leaves the design tables unread, and "check" does without a design or an objective.
        overrides: As for `--set`, such as "mesh.degree=2".
    """
    path, machines = Path(path), count_machines(comm)
    with together(comm):
        text = read_text(path)
        case = case_of(path, tables_of(path, text, overrides), purpose, machines)
    tell_start(comm, study_of(case.physics, case.part, case))
    return replace(case, text="\n".join([text.strip(), *(f"# --set {override}" for override in overrides)]))


def analyze_case(comm: MPI.Comm, case: Case, out: Path, overwrite: bool = False, cells: Cells = "quadratic") -> Result:
    started, physics = time.perf_counter(), announcing(case.physics)
    with claimed(comm, out, False, overwrite, case.source) as folder:
        survey, study = Survey(physics, probes=case.probes), replace(study_of(physics, case.part, case), cells=cells)
        analysis = analyze(comm, case.part, survey, case.mesh, refinement_memory(comm, case.mesh))
        findings = take_findings(study, analysis.bezier, analysis.responses)
        result = _judged(case, analysis, findings.review)
        on_root(comm, lambda: folder.clear())
        write_fields(study, analysis.bezier, analysis.responses, out)
        on_root(comm, lambda: publish(out, study, result, (None, findings), {}, started))
    return result


def check_case(comm: MPI.Comm, case: Case) -> dict[str, GradientCheck]:
    """The gradient checks of all the case's responses: none, if nothing may move."""
    if case.design is None:
        return {}
    return check_gradients(comm, case.problem or Problem(case.design, case.physics, "volume", mesh=case.mesh))


def _judged(case: Case, analysis: Analysis, review: Review) -> Result:
    """The values with their errors, the verdict on the case's limits, and every reason for doubt."""
    values, elasticity = analysis.values, elasticity_of(analysis.responses)
    assert elasticity is not None
    limits = tuple(
        limit
        for item in case.constraints
        for limit in item.limits(values[item.response], analysis.readings[item.response].floor)
    )
    result = Result("analyzed", case.part, analysis.bezier.unknowns, values, values, limits=limits)
    result.places = {name: place for name, item in analysis.responses.items() if (place := item.locate())}
    result.review = review
    result.note_broken_limits()
    doubts = {name: item.warnings() for name, item in analysis.responses.items()}
    result.note_errors(analysis.estimate, quiet=[name for name in doubts if doubts[name]])
    result.warnings += analysis.warnings + elasticity.warnings()
    result.warnings += [warning for warnings in doubts.values() for warning in warnings]
    result.warnings = list(dict.fromkeys(result.warnings))
    return result
