"""Where the dense method applies, and what it costs."""

from __future__ import annotations

import math
from typing import Any

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.dense.settings import SETTINGS
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Method, too_big
from erasure_tn.lower.request import Request
from erasure_tn.runtime.steps import Steps

#: The most numbers that the dense method holds in one array.
MAX_ENTRIES = 2**24
_BYTES_PER_ENTRY = 200


def _work_bytes(request: Request) -> float:
    return request.problem.channel.purified_size(request.problem.n) * _BYTES_PER_ENTRY


def _obstacle(request: Request) -> str | None:
    problem = request.problem
    experiment, n = problem.experiment, problem.n
    needed = _work_bytes(request)
    if local_channel(experiment).purified_size(n) > MAX_ENTRIES:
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
    symmetric_wins |= problem.experiment.phase.uniform or problem.ancillas
    return not symmetric_wins and channel.purified_size(problem.n) <= SETTINGS.auto_up_to_entries


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.dense.search import search

    return search(snapshot, request, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.dense.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="dense",
    basis="qubits",
    takes=Feature.LOCAL,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 0.5 + request.problem.channel.purified_size(request.problem.n) / 2000,
    work_bytes=_work_bytes,
    search=_search,
    recomputed=_recomputed,
)
