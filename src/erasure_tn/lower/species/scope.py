"""Where the method for a few species applies, and what it costs."""

from __future__ import annotations

import math
from typing import Any

from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Method
from erasure_tn.lower.request import Request
from erasure_tn.runtime.steps import Steps

#: The most amplitudes of a state; and those up to which it is quicker than an MPS that is as good.
MAX_AMPLITUDES, _AUTO_AMPLITUDES = 500, 160


def _amplitudes(problem: Problem) -> int:
    return math.prod(size + 1 for size in problem.species_sizes[:20])


def _unfit(problem: Problem) -> str | None:
    channel = problem.channel
    if not channel.phase_covariant:
        return "a signal other than σz"
    return None if channel.mergeable and not channel.undetected else "any noise but plain erasure"


def _obstacle(request: Request) -> str | None:
    many = _amplitudes(request.problem) > MAX_AMPLITUDES
    return f"these species have states of over {MAX_AMPLITUDES} amplitudes" if many else None


def _suits(problem: Problem) -> bool:
    if problem.channel.identical or problem.ancillas or problem.experiment.beyond(METHOD.takes):
        return False
    return not _unfit(problem) and _amplitudes(problem) <= _AUTO_AMPLITUDES


def _search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    from erasure_tn.lower.species.search import search

    return search(snapshot, request, hints)


def _recomputed(problem: Problem, floor: Floor) -> float:
    from erasure_tn.lower.species.check import recomputed

    return recomputed(problem, floor)


METHOD = Method(
    name="species",
    basis="mps",
    takes=Feature.FAULTY_GATES | Feature.FAULTY_CHECKS,
    takes_start=False,
    obstacle=_obstacle,
    suits=_suits,
    seconds=lambda request: 1 + _amplitudes(request.problem) ** 2 / 2000,
    unfit=_unfit,
    search=_search,
    recomputed=_recomputed,
)
