"""Where the method of moments applies, and what it costs.

With a faulty readout, twists before the count can beat any sum of spins. So where they are
modelled, the method searches those too, and keeps the better protocol.
"""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.experiment import correlation
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Method, too_many
from erasure_tn.lower.mps import scope as mps
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.sizes import MAX_QUBITS, MAX_TWISTED
from erasure_tn.states.sizes import MAX_SITES

#: Under a prior the MPO of the phase is large, so only so few qubits that differ get an MPS.
_MPS_WITH_PRIOR = 12
#: Under a common phase, twists of more qubits than this take minutes to search.
_TWISTS_WITH_PHASE = 60


def _unfit(problem: Problem) -> str | None:
    if problem.experiment.phase.lost:
        return "two ensembles"
    return None if problem.channel.phase_covariant else "a signal other than σz"


def _obstacle(request: Request) -> str | None:
    return too_many(request.problem.n, MAX_QUBITS, "the method of moments")


def _suits(problem: Problem) -> bool:
    """It takes what no other method describes or reaches."""
    experiment, phase, n = problem.experiment, problem.experiment.phase, problem.n
    if _unfit(problem) or problem.ancillas:
        return False
    if experiment.misread or not phase.by_qubit:
        return experiment.misread or (not experiment.registers.identical and n > MAX_SITES)
    most = _MPS_WITH_PRIOR if phase.known else correlation.MAX_QUBITS
    return n > most or bool(mps.METHOD.unfit(problem))


def with_twists(problem: Problem) -> Problem | None:
    """The problem with a twist before the shot, and one after it unless that would cost resets."""
    experiment, layer = problem.experiment, problem.experiment.registers.layer
    alike = experiment.registers.identical and not experiment.phase.by_qubit
    most = _TWISTS_WITH_PHASE if experiment.phase.blurs else MAX_TWISTED
    if not (experiment.misread and alike and problem.n <= most):
        return None
    if layer.erasure and problem.waits_for_resets:
        return replace(problem, twists=(1, 0))
    return replace(problem, last_layer=layer)


def _at_once(problem: Problem) -> Floor | None:
    from erasure_tn.lower.moments.linear import moments_floor

    return None if with_twists(problem) else moments_floor(problem)


METHOD = Method(
    name="moments",
    folder=__package__,
    basis="dicke",
    takes=~(Feature.LOST_PHASE | Feature.QUDITS),
    takes_start=False,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda x: 2 + x.problem.n**2 / 1e4 if with_twists(x.problem) else 0.3,
    unfit=_unfit,
    at_once=_at_once,
)
