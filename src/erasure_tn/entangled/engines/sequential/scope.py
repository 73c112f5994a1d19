"""Where the sequential method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from ....physics import model as models
from ....physics.parameters import ERASURE, TIMES, UNSEEN
from ....physics.reset import waits_for_resets
from ....runtime.steps import Steps
from ....states.guess import PROBE
from ...problem import Problem
from ...result import Floor
from ...task import Task
from ..method import Hints, Method, too_big
from .settings import SETTINGS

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
    from .search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from .check import recomputed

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
