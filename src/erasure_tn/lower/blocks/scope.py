"""Where squeezed blocks apply, and what they cost."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_QUBITS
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


METHOD = Method(
    name="blocks",
    folder=__package__,
    basis=BLOCKS,
    takes=Feature.LOCAL | Feature.QUDITS,
    ancillas=True,
    takes_start=False,
    holds_products=True,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 4.0,
    unfit=lambda problem: None if problem.channel.identical else "qubits that differ",
)
