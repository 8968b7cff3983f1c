"""Filling the output folder as an optimisation goes, and at its end."""

import time
from dataclasses import replace
from pathlib import Path
from weakref import WeakKeyDictionary

from dolfinx_beztet.app.jobs.gathering import take_findings, write_fields
from dolfinx_beztet.assessment import Assessment, Observation
from dolfinx_beztet.assessment.accuracy import Survey
from dolfinx_beztet.assessment.observation import observe_values
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.notices import as_notices
from dolfinx_beztet.core.parallel import on_root
from dolfinx_beztet.optimization import Result
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.meshes.model import Model
from dolfinx_beztet.output.findings import Findings
from dolfinx_beztet.output.folder import OutputFolder
from dolfinx_beztet.output.pictures.snapshot import SharedNodes
from dolfinx_beztet.output.publishing import publish
from dolfinx_beztet.output.report import write_report
from dolfinx_beztet.output.report.scene import pictured_iterations
from dolfinx_beztet.output.study import Study

_REPORT_SHARE = 0.02  # of a run's time, that may go into keeping its report up to date
_SURFACE_DEGREE = 2  # of an iteration's picture: round enough, and small


class Recorder:
    """Starts from the model of the initial design. `folder` is None on all ranks but 0. Every method is collective."""

    def __init__(self, first: Model, study: Study, out: Path, folder: OutputFolder, fingerprint: str) -> None:
        self._comm, self.study = first.comm, study
        self._out, self._folder, self._fingerprint = out, folder, fingerprint
        survey = Survey(first.problem.physics, first.variables, study.probes)
        seen = observe_values(survey, first.analysis(survey))
        self._before = take_findings(study, seen, first.responses)
        self._after: Findings | None = None
        self._lattices: WeakKeyDictionary[BezierMesh, SharedNodes] = WeakKeyDictionary()  # so that a mesh can go
        self._next_report = 0.0

    @activity("Storing the iteration")
    def record(self, loop: Loop, outlook: str) -> None:
        """The latest iteration, and the report if it is due."""
        bezier = loop.model.bezier
        if bezier not in self._lattices:
            self._lattices[bezier] = SharedNodes(bezier, _SURFACE_DEGREE)
        surface = self._lattices[bezier].outline(bezier)

        def write() -> None:
            assert surface is not None
            self._folder.record(loop.progress, loop.solids.part, surface, self._fingerprint)
            if (started := time.monotonic()) >= self._next_report:
                self._report_so_far(loop, outlook)
                self._next_report = started + (time.monotonic() - started) / _REPORT_SHARE

        on_root(self._comm, write)

    def _report_so_far(self, loop: Loop, outlook: str) -> None:
        """It states what would be left if the run were stopped now."""
        progress, problem = loop.progress, loop.problem
        notices = as_notices([*self.study.warnings, *progress.notices])
        known = Assessment(progress.history[-1].responses, tuple(progress.limits), notices)
        aim = problem.objective, problem.maximize is not None
        result = Result(
            "interrupted",
            loop.solids.part,
            progress.dofs,
            progress.initial,
            known,
            *aim,
            method=progress.method,
            history=progress.history,
        )
        surfaces = self._folder.surfaces(pictured_iterations(result))
        write_report(self._out / "report.html", self.study, result, self._before, None, surfaces, outlook)

    def inspect(self, model: Model, seen: Observation) -> None:
        """Take the fields of the final mesh, before its verification frees it."""
        self._after = take_findings(self.study, seen, model.responses, model.variables)
        write_fields(self.study, model.bezier, model.responses, self._out)

    def publish(self, result: Result, started: float) -> Result:
        """The result with what got worse, and with the time that writing took."""

        def write() -> tuple[list[str], float]:
            assert self._after is not None, "every result is inspected"
            surfaces = self._folder.surfaces(pictured_iterations(result))
            published = publish(self._out, self.study, result, (self._before, self._after), surfaces, started)
            return published.worse, published.seconds

        worse, seconds = on_root(self._comm, write)
        return replace(result, worse=worse, seconds=seconds)
