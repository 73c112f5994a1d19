"""Where squeezed blocks apply, and what they cost."""

from __future__ import annotations

from typing import Any

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Method, too_many
from erasure_tn.lower.mps import scope as mps
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_QUBITS
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.guess import BLOCKS
from erasure_tn.states.sizes import MAX_BLOCK

#: Past this N, an MPS of qudits takes minutes and gains little.
_MPS_OF_QUDITS = 300


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    return None if problem.endless else too_many(problem.n, MAX_QUBITS, "squeezed blocks")


def _suits(problem: Problem) -> bool:
    if problem.endless or problem.channel.commutes or not problem.channel.identical:
        return problem.endless
    if problem.experiment.dimension == 2:
        return problem.n > MAX_BLOCK
    return problem.n > _MPS_OF_QUDITS or problem.ancillas


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.blocks.search import search

    return search(snapshot, request, hints.ceiling.time)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.blocks.check import recomputed

    return (
        recomputed(problem, floor)
        if floor.basis == BLOCKS
        else mps.METHOD.recomputed(problem, floor)
    )


METHOD = Method(
    name="blocks",
    basis=BLOCKS,
    takes=Feature.LOCAL | Feature.QUDITS,
    ancillas=True,
    takes_start=False,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 4.0,
    unfit=lambda problem: None if problem.channel.identical else "qubits that differ",
    search=_search,
    recomputed=_recomputed,
)
