"""Where the sequential method applies, and what it costs."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.reset import waits_for_resets
from erasure_tn.lower.method import Method, too_big
from erasure_tn.lower.request import Request
from erasure_tn.lower.sequential.settings import SETTINGS
from erasure_tn.states.guess import PROBE

MAX_USES = 2000


def unknowns(problem: Problem) -> int:
    """The real numbers in a strategy, at most."""
    levels = problem.experiment.registers.scheme.levels
    return 4 * problem.n * SETTINGS.ranks(levels)[-1] * levels * problem.memory**2


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    if problem.strategy != "sequential":
        return "method 'comb' needs the strategy 'sequential'"
    if waits_for_resets(problem.experiment):
        return (
            "the strategy 'sequential' replaces an erased probe at once, so it cannot have a "
            "reset time above the dead time"
        )
    if problem.n > MAX_USES:
        return f"{problem.n} uses are past the limit of {MAX_USES} for the strategy 'sequential'"
    if problem.time and problem.n * problem.time > problem.experiment.times.longest:
        return f"{problem.n} uses of t = {problem.time:g} last longer than the longest shot"
    return too_big(_work_bytes(request), f"{problem.n} uses with this memory")


def _work_bytes(request: Request) -> float:
    return 8 * unknowns(request.problem) * 2 * SETTINGS.most_pairs * SETTINGS.free_starts


METHOD = Method(
    name="comb",
    folder=__package__,
    basis=PROBE,
    takes=Feature.UNDETECTED_NOISE,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda request: 0.5 + unknowns(request.problem) * request.problem.memory / 2000,
    work_bytes=_work_bytes,
)
