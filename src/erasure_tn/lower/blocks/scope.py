"""Where blocks apply, and what they cost."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import Kind
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric import scope as symmetric
from erasure_tn.lower.symmetric.sizes import MAX_ALONG_Z, MAX_QUBITS
from erasure_tn.states.guess import BLOCKS

#: Past this N, blocks reach what an MPS does or more, in a fraction of its time.
MOST_FOR_MPS = 120


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    return None if problem.endless else too_many(problem.n, MAX_QUBITS, "the method 'blocks'")


def _suits(problem: Problem) -> bool:
    if problem.endless or not problem.channel.identical:
        return problem.endless
    if problem.channel.commutes:
        return problem.channel.kind is Kind.ISOTROPIC and problem.n > MAX_ALONG_Z
    if problem.experiment.dimension > 2 and problem.ancillas:
        return True
    exact = problem.channel.kind is Kind.ERASURE and symmetric.METHOD.suits(problem)
    return problem.n > MOST_FOR_MPS and not (exact or problem.experiment.phase.by_qubit)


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
