"""Where the control method applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment import control as scope
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Method
from erasure_tn.lower.request import Request
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.guess import PROBE


def _obstacle(request: Request) -> str | None:
    if request.problem.strategy != "controlled":
        return "method 'control' needs the strategy 'controlled'"
    return None


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.controlled.search import search

    return search(snapshot, request.problem)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.controlled.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="control",
    basis=PROBE,
    takes=scope.TAKES,
    obstacle=_obstacle,
    suits=lambda problem: False,
    seconds=lambda request: 2.0 * len(request.problem.experiment.registers.shares),
    unfit=lambda problem: scope.unfit(problem.experiment),
    search=_search,
    recomputed=_recomputed,
)
