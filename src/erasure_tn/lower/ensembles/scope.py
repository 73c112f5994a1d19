"""Where the method of two ensembles applies, and what it costs."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.ensembles import MAX_COUNTED, is_plain
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Weighted
from erasure_tn.lower.method import Hints, Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_QUBITS
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.guess import ENSEMBLES


def _is_counted(problem: Problem) -> bool:
    """Whether the exact QFI is within reach. Otherwise the method of moments gives the floor."""
    return is_plain(problem.experiment) and problem.n <= MAX_COUNTED


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    return too_many(problem.n, MAX_QUBITS, "two ensembles")


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.ensembles.search import search
    from erasure_tn.lower.moments.search import moments_floor

    if _is_counted(request.problem):
        return (yield from search(snapshot, request, hints))
    return moments_floor(request.problem)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.ensembles import check as exact
    from erasure_tn.lower.moments import check as moments

    if isinstance(floor.measurement, Weighted):
        return moments.recomputed(problem, floor)
    if not _is_counted(problem):
        raise ValueError("its exact QFI is out of reach")
    return exact.recomputed(problem, floor)


METHOD = Method(
    name="ensembles",
    basis=ENSEMBLES,
    takes=Feature.LOST_PHASE | Feature.LOCAL,
    takes_start=False,
    obstacle=_obstacle,
    suits=lambda problem: problem.experiment.phase.lost,
    seconds=lambda request: 1 + request.problem.n**2 / 400 * _is_counted(request.problem),
    unfit=lambda problem: (
        None if problem.experiment.phase.lost else "a model that has only one ensemble"
    ),
    search=_search,
    recomputed=_recomputed,
)
