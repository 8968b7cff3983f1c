"""The design with which a run ends if it has not converged. Everything is collective.

It is the best iteration that keeps its limits on the best mesh that has judged it. A few designs with room to spare
stay in reserve. If the verifying mesh refutes it, the result lies on the way back to one of those.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dolfinx_beztet.assessment import FEASIBILITY
from dolfinx_beztet.core.activity import activity
from dolfinx_beztet.core.errors import BeztetError, ShapeError
from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.optimization.candidates import Candidate, corrected, ranked
from dolfinx_beztet.optimization.loop import Loop
from dolfinx_beztet.optimization.meshes.renewal import model_at
from dolfinx_beztet.optimization.solids import best_solid

_MOST_ANALYSES = 4
_FAR_BETTER, _JUST_BROKEN = 0.05, 0.25  # shares of the objective, and of a limit
_MOST_BETWEEN = 6  # analyses on the way back to a safe design
_SPARE = 0.003  # of a limit, by which they aim to keep it
_LEAST_STEP, _LONGEST_STEP = 0.2, 0.5  # of the way that is left: the first holds after a step that fell short
_NEAR_ENOUGH = 0.015  # of the whole way


@activity("Choosing the best design")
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
            loop.model = model_at(loop.model, progress.variables, loop.model.settings)
            text = f"Iteration {best.number} may have been better, but cannot be analysed again. {error}"
            notices.append(Notice("best-lost", text))
    best = ranked(judged)[0]
    try:
        best_solid(loop.problem.design, best.variables)
    except ShapeError as error:
        notices.append(Notice("best-lost", f"Iteration {best.number} may have been better, but has no solid. {error}"))
        loop.move_to(progress.fitted)
        return replace(loop.candidate(), number=progress.fitted_at), notices
    loop.move_to(best.variables)
    progress.candidates = ranked([*judged, *waiting])
    return best, notices


def nearer_to_latest(loop: Loop, best: Candidate) -> tuple[Candidate, list[Notice]]:
    """A design between the latest, which just breaks a limit, and a far worse `best`, at which the model stands."""
    progress, latest = loop.progress, loop.progress.history[-1]
    if not FEASIBILITY < latest.violation < _JUST_BROKEN:
        return best, []
    excesses = [limit.excess(latest.responses[limit.response]) for limit in progress.aims]
    broken = Candidate(latest.number, progress.variables, progress.loss, excesses)
    return nearer_to(loop, broken, best, np.zeros(len(excesses)))


def nearer_to(loop: Loop, broken: Candidate, safe: Candidate, jumps: np.ndarray) -> tuple[Candidate, list[Notice]]:
    """A design near `broken` that keeps the limits, or else `safe`, at which the model stands.

    The mesh that judges them finds excesses that are higher by `jumps` than the model's. Both have those in them.
    """
    if safe.loss - broken.loss <= _FAR_BETTER * abs(loop.model.value(loop.problem.objective)):
        return safe, []
    for share, between in reversed(_feasible_between(loop, broken, safe, jumps)):
        with suppress(BeztetError):
            best_solid(loop.problem.design, between.variables)
            loop.move_to(between.variables)
            text = (
                f"The design of iteration {broken.number} broke a limit, so the result lies {100 * share:.2g}% of "
                f"the way back from it to that of iteration {safe.number}."
            )
            return between, [Notice("earlier-design", text)]
    loop.move_to(safe.variables)
    return safe, []


def _feasible_between(
    loop: Loop, broken: Candidate, safe: Candidate, jumps: np.ndarray
) -> list[tuple[float, Candidate]]:
    """Ever nearer to `broken`, by false position, each with its share of the way back. They count as the latest."""
    objective, number = loop.problem.objective, loop.progress.history[-1].number
    worse, sign = loop.model.value(objective), 1 if loop.problem.minimize else -1
    (near, over), (far, under) = (0.0, np.array(broken.excesses)), (1.0, np.array(safe.excesses))
    found, least = [], 0.0
    for _ in range(_MOST_BETWEEN):
        if far - near < _NEAR_ENOUGH:
            break
        steps = (over + _SPARE) / np.maximum(over - under, 1e-12)
        share = near + (far - near) * float(np.clip(steps[over > 0].max(initial=0), least, _LONGEST_STEP))
        variables = broken.variables + share * (safe.variables - broken.variables)
        try:
            loop.move_to(variables)
        except BeztetError:
            near, least = share, _LEAST_STEP
            continue
        excesses, loss = loop.excesses() + jumps, safe.loss + sign * (loop.model.value(objective) - worse)
        between = Candidate(number, variables, loss, excesses.tolist())
        if not between.is_feasible:
            near, over, least = share, excesses, _LEAST_STEP
            continue
        far, under, least = share, excesses, 0.0
        found += [(share, between)] if loss < safe.loss else []
    return found


def safer_than(loop: Loop, chosen: Candidate, jumps: np.ndarray) -> Candidate | None:
    """A design that should keep the limits on the verifying mesh, where the chosen one's excesses jump by so much."""
    others = [each for each in loop.progress.candidates if each.is_feasible and each.number != chosen.number]
    return next((each for each in corrected(others, jumps.tolist()) if each.is_feasible), None)
