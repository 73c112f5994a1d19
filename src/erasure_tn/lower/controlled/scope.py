"""Where the control method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment import control as scope
from erasure_tn.lower.method import Hints, Method
from erasure_tn.model import model as models
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import PROBE


def _obstacle(task: Task) -> str | None:
    if task.problem.strategy != "controlled":
        return "method 'control' needs the strategy 'controlled'"
    return None


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.controlled.search import search

    return search(snapshot, task.problem)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.controlled.check import recomputed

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
