"""Where the method of two ensembles applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.guess import ENSEMBLES

MAX_QUBITS = 160


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    return too_many(problem.n, MAX_QUBITS, "two ensembles")


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.ensembles.search import search

    return search(snapshot, request, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.ensembles.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="ensembles",
    basis=ENSEMBLES,
    takes=Feature.LOST_PHASE | Feature.FAULTY_GATES,
    obstacle=_obstacle,
    suits=lambda problem: problem.experiment.phase.lost,
    seconds=lambda request: 1 + request.problem.n**2 / 400,
    unfit=lambda problem: (
        None if problem.experiment.phase.lost else "a model that has only one ensemble"
    ),
    search=_search,
    recomputed=_recomputed,
)
