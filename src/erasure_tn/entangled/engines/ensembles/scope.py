"""Where the method of two ensembles applies, and what it costs."""

from __future__ import annotations

from typing import Any

from ....physics import model as models
from ....physics.parameters import TWO_ENSEMBLES
from ....runtime.steps import Steps
from ....states.guess import ENSEMBLES
from ...problem import Problem
from ...result import Floor
from ...task import Task
from ..method import Hints, Method, too_many

MAX_QUBITS = 160


def _obstacle(task: Task) -> str | None:
    problem = task.problem
    odd = models.odd_obstacle(problem.model, problem.n)
    return odd or too_many(problem.n, MAX_QUBITS, "two ensembles")


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from .search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from .check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="ensembles",
    basis=ENSEMBLES,
    takes=TWO_ENSEMBLES,
    obstacle=_obstacle,
    suits=lambda problem: problem.model.differential,
    seconds=lambda task: 1 + task.problem.n**2 / 400,
    unfit=lambda problem: None if problem.model.differential else "a model without differential",
    search=_search,
    recomputed=_recomputed,
)
