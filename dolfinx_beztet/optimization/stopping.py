"""When a run ends, under which status, and which of its designs is the best."""

from dolfinx_beztet.optimization.problem import OptimizerSettings
from dolfinx_beztet.optimization.progress import Progress
from dolfinx_beztet.optimization.records import FEASIBILITY, Iteration, Status

_SMALL_CHANGES_TO_CONVERGE = 3
_FRUITLESS_TO_STALL = 10


def count_change(progress: Progress, settings: OptimizerSettings, change: float, is_sharp: bool) -> None:
    """Take in the latest iteration, whose step changed the objective by `change` on one and the same mesh."""
    latest = progress.history[-1]
    is_small = abs(change) < settings.tolerance * (abs(progress.history[0].objective) or progress.scales[0])
    progress.small_changes = progress.small_changes + 1 if is_small else 0
    residual = latest.violation if latest.violation > FEASIBILITY else latest.optimality
    if is_small and is_sharp and residual > 0.8 * progress.residual_to_beat:
        progress.fruitless += 1
    else:
        progress.fruitless, progress.residual_to_beat = 0, residual


def verdict(progress: Progress, settings: OptimizerSettings, is_sharp: bool) -> Status | None:
    """The status if the run is over."""
    latest = progress.history[-1]
    if latest.violation <= FEASIBILITY:
        if settings.rule == "paper" and progress.small_changes:
            return "converged"
        # Near an optimum the objective's error goes as the square of the residual.
        is_optimal = latest.optimality <= max(settings.tolerance**0.5, 1e-3)
        if is_sharp and is_optimal and progress.small_changes >= _SMALL_CHANGES_TO_CONVERGE:
            return "converged"
    if progress.is_stuck or progress.fruitless >= _FRUITLESS_TO_STALL or (is_sharp and _is_out_of_reach(progress)):
        return "stalled" if progress.history[progress.best].violation <= FEASIBILITY else "infeasible"
    return "max_iterations" if latest.number >= settings.max_iterations else None


def _is_out_of_reach(progress: Progress) -> bool:
    """Whether no design has kept the limits, and the latest ones have come no closer."""
    violations = [record.violation for record in progress.history]
    earlier = min(violations[:-_FRUITLESS_TO_STALL], default=float("inf"))
    return min(violations) > max(FEASIBILITY, 0.99 * earlier)


def note_best(progress: Progress, maximize: bool) -> None:
    """A design that keeps the constraints beats any that does not; then the objective, or the violation, decides."""

    def rank(record: Iteration) -> tuple[float, float]:
        return max(record.violation, FEASIBILITY), -record.objective if maximize else record.objective

    latest = progress.history[-1]
    if rank(latest) <= rank(progress.history[progress.best]):
        progress.best, progress.best_variables = latest.number, progress.variables
