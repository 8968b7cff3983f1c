"""The design with which a run ends if it has not converged. Everything is collective.

It is the best iteration that keeps its limits on the best mesh that has judged it. A few designs with room to spare
stay in reserve, and one takes its place if the verifying mesh refutes it.
"""

from collections.abc import Sequence
from dataclasses import replace

from dolfinx_beztet.core.errors import BeztetError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.optimization.candidates import Candidate, corrected, ranked
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.model import Model

_MOST_ANALYSES = 4


def choose_best(loop: Loop) -> tuple[Candidate, list[Notice]]:
    """Leave the loop's model at the best design, as its present mesh judges them."""
    progress, notices = loop.progress, []
    judged = [loop.candidate()]
    waiting = [each for each in progress.candidates if each.number != judged[0].number]
    for _ in range(_MOST_ANALYSES):
        if (best := ranked([*judged, *waiting])[0]).number in [each.number for each in judged]:
            break
        waiting = [each for each in waiting if each is not best]
        try:
            loop.move_to(best.variables)
            judged.append(replace(best, excesses=loop.excesses(), is_inferred=False))
        except BeztetError as error:
            loop.model = Model(loop.model.comm, loop.problem, [progress.variables], loop.model.settings)
            text = f"Iteration {best.number} may have been better, but cannot be analysed again. {error}"
            notices.append(Notice("best-lost", text))
    best = ranked(judged)[0]
    loop.move_to(best.variables)
    progress.candidates = ranked([*judged, *waiting])
    return best, notices


def safer_than(loop: Loop, chosen: Candidate, verified: Sequence[float]) -> Candidate | None:
    """A design that should keep the limits on the verifying mesh, where the chosen one has these excesses."""
    jumps = [after - before for after, before in zip(verified, chosen.excesses, strict=True)]
    others = [each for each in loop.progress.candidates if each.is_feasible and each.number != chosen.number]
    return next((each for each in corrected(others, jumps) if each.is_feasible), None)
