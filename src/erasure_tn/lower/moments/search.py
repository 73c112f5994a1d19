"""The better of a weighted sum of spins and, where they are modelled, twists before a count."""

from __future__ import annotations

from typing import Any

from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints
from erasure_tn.lower.moments.linear import moments_floor
from erasure_tn.lower.moments.scope import with_twists
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric.twisted.search import solve_twisted
from erasure_tn.runtime.steps import Steps


def search(snapshot: Any, request: Request, hints: Hints) -> Steps[Floor]:
    """The floor of the method of moments."""
    floor = moments_floor(request.problem)
    if twisted := with_twists(request.problem):
        other = yield from solve_twisted(snapshot, Request(twisted, request.solver), hints)
        floor = max(floor, other, key=lambda each: each.rate)
    return floor
