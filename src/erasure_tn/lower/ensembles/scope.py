"""Where the method of two ensembles applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.lower.method import Hints, Method, too_many
from erasure_tn.model import model as models
from erasure_tn.model.parameters import TWO_ENSEMBLES
from erasure_tn.runtime.steps import Steps
from erasure_tn.solve.question import Problem
from erasure_tn.solve.result import Floor
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import ENSEMBLES

MAX_QUBITS = 160


def _obstacle(task: Task) -> str | None:
    problem = task.problem
    odd = models.odd_obstacle(problem.model, problem.n)
    return odd or too_many(problem.n, MAX_QUBITS, "two ensembles")


def _search(snapshot: Any, task: Task, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.ensembles.search import search

    return search(snapshot, task, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.ensembles.check import recomputed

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
