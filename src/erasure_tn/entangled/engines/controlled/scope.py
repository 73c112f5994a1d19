"""Where the control method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from ....limits.control import scope
from ....physics import model as models
from ....runtime.steps import Steps
from ....states.guess import PROBE
from ...problem import Problem
from ...result import Floor
from ...task import Task
from ..method import Hints, Method


def _obstacle(task: Task) -> str | None:
    if task.problem.strategy != "controlled":
        return "method 'control' needs the strategy 'controlled'"
    return None


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from .search import search

    return search(snapshot, task.problem)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from .check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="control",
    basis=PROBE,
    takes=scope.TAKES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda task: 2.0 * len(models.shares(task.problem.model)),
    unfit=lambda problem: scope.unfit(problem.model),
    search=_search,
    recomputed=_recomputed,
)
