"""Where the dense method applies, and what it costs."""

from __future__ import annotations

import math

from erasure_tn.experiment.correlation import needs_matrix
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.dense.settings import SETTINGS
from erasure_tn.lower.method import Method, too_big
from erasure_tn.lower.request import Request

#: The most numbers that the dense method holds in one array.
MAX_ENTRIES = 2**24
_BYTES_PER_ENTRY = 200


def _entries(problem: Problem) -> float:
    """The amplitudes of the purified output. A common phase has an environment of its own."""
    n, size = min(problem.n, 150), problem.channel.purified_size(problem.n)
    if not problem.experiment.phase.by_qubit:
        return size
    return size * (2.0**n if needs_matrix(problem.experiment) else n + 1)


def _work_bytes(request: Request) -> float:
    return _entries(request.problem) * _BYTES_PER_ENTRY


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    experiment, n = problem.experiment, problem.n
    needed = _work_bytes(request)
    if _entries(problem) > MAX_ENTRIES:
        largest = int(math.log(MAX_ENTRIES + 1, local_channel(experiment).purified_size(1)))
        return (
            f"the dense method would need {'about' if n <= 150 else 'over'} "
            f"{needed / 1e9:.3g} GB of memory for n = {n}; its limit "
            f"for this model is n = {largest}. Use method 'mps' or 'auto'"
        )
    return too_big(needed, f"the dense method at n = {n}")


def _suits(problem: Problem) -> bool:
    channel = problem.channel
    plain = channel.identical and channel.mergeable and not channel.undetected
    symmetric_wins = plain and (channel.commutes or problem.n > SETTINGS.asymmetric_up_to)
    phase = problem.experiment.phase
    if phase.uniform or problem.ancillas or problem.experiment.misread:
        return False
    if phase.by_qubit and not phase.known:  # the MPS is as good there, and quicker
        return False
    return not symmetric_wins and _entries(problem) <= SETTINGS.auto_up_to_entries


METHOD = Method(
    name="dense",
    folder=__package__,
    basis="qubits",
    takes=Feature.LOCAL | Feature.PHASE_BY_QUBIT | Feature.LOST_PHASE | Feature.QUDITS,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 0.5 + _entries(request.problem) / 2000,
    work_bytes=_work_bytes,
)
