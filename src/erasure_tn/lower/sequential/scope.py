"""Where the sequential method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.reset import waits_for_resets
from erasure_tn.lower.method import Hints, Method, too_big
from erasure_tn.lower.sequential.settings import SETTINGS
from erasure_tn.model import model as models
from erasure_tn.model.parameters import ERASURE, TIMES, UNSEEN
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import PROBE

MAX_USES = 2000
TAKES = ERASURE | UNSEEN | TIMES


def unknowns(problem: Problem) -> int:
    """The real numbers in a strategy, at most."""
    levels = models.kinds(problem.model).scheme.levels
    return 4 * problem.n * SETTINGS.ranks(levels)[-1] * levels * problem.memory**2


def _obstacle(task: Task) -> str | None:
    problem = task.problem
    if problem.strategy != "sequential":
        return "method 'comb' needs the strategy 'sequential'"
    if waits_for_resets(problem.model):
        return (
            "the strategy 'sequential' replaces an erased probe at once, so it cannot have a "
            "reset time above the dead time; leave out reset_time"
        )
    if problem.n > MAX_USES:
        return f"{problem.n} uses are past the limit of {MAX_USES} for the strategy 'sequential'"
    if problem.time and problem.n * problem.time > (problem.model.max_time or float("inf")):
        return f"{problem.n} uses of t = {problem.time:g} last longer than max_time"
    return too_big(_work_bytes(task), f"{problem.n} uses with this memory")


def _work_bytes(task: Task) -> float:
    return 8 * unknowns(task.problem) * 2 * SETTINGS.most_pairs * SETTINGS.free_starts


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.sequential.search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.sequential.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="comb",
    basis=PROBE,
    takes=TAKES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda task: 0.5 + unknowns(task.problem) * task.problem.memory / 2000,
    work_bytes=_work_bytes,
    search=_search,
    recomputed=_recomputed,
)
