"""The table of ceilings."""

from __future__ import annotations

from functools import lru_cache

from erasure_tn.experiment.problem import Problem
from erasure_tn.upper import (
    adaptive,
    array,
    control,
    counting,
    dark,
    endless,
    ensembles,
    extension,
    moments,
    polynomial,
    prior,
    species,
    tail,
    watched,
    wrap,
)
from erasure_tn.upper.bound import Bound

#: At one time they are tried in this order, so the quick ones come first.
BOUNDS: dict[str, Bound] = {
    bound.name: bound
    for bound in (
        wrap.BOUND,
        counting.BOUND,
        dark.BOUND,
        moments.BOUND,
        extension.BOUND,
        tail.BOUND,
        prior.BOUND,
        species.BOUND,
        species.RECORD,
        array.BOUND,
        polynomial.BOUND,
        watched.CONCAVE,
        watched.ULTIMATE,
        ensembles.BOUND,
        control.BOUND,
        adaptive.BOUND,
        endless.BOUND,
    )
}


@lru_cache(maxsize=8)
def bounds_for(problem: Problem) -> list[Bound]:
    """The ceilings that hold for a problem and are worth computing."""
    if problem.endless:
        return [endless.BOUND]
    return [
        bound for bound in BOUNDS.values() if not bound.unfit(problem) and bound.wanted(problem)
    ]
