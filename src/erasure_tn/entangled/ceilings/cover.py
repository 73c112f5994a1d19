"""For G = σz, from ceilings at some times to one at every time: "Over all times" in proofs.md.

More time is more noise, so f(t) = F/t² never rises. A ceiling on f(t₀) therefore bounds the rate at
every later t, and ceilings at t₀ < t₁ < … cover all t between them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...physics.model import kinds, like_z, shares
from ...physics.timing import time_cap
from ..problem import Problem
from ..result import Ceiling
from .wrap import WIDE, wrap_value

#: The kind of a step that needs no certificate.
TAIL = "tail"


def can_cover(problem: Problem) -> bool:
    """Whether the time is free, and f never rises with it."""
    return problem.time is None and problem.strategy == "passive" and like_z(problem.model)


def noiseless_value(problem: Problem) -> float:
    """f ≤ 4 (Σ|g|)², which holds at any time."""
    return (
        4 * (problem.n * float(shares(problem.model) @ np.abs(kinds(problem.model).coupling))) ** 2
    )


def tail_value(problem: Problem, time: float) -> float:
    """f ≤ Σ 16 g²/(√R₁ + √R₂)², with R = exp(Γt) − 1. Times t, it never rises.

    It is the channel-extension bound at β = 0, for the erasure that does as much harm.
    """
    qubits = kinds(problem.model)
    roots = np.sqrt(np.expm1(np.minimum(qubits.noise * time, 600.0))).sum(axis=1)
    each = 16 * qubits.coupling**2 / np.maximum(roots, 1e-75) ** 2
    return problem.n * float(shares(problem.model) @ each)


def tail_step(problem: Problem, time: float) -> Ceiling:
    """The ceiling at ``time`` that costs nothing."""
    value = min(tail_value(problem, time), noiseless_value(problem))
    return Ceiling(TAIL, problem.rate(time, value), time, {})


def _value_after(problem: Problem, steps: Sequence[Ceiling]) -> float:
    return (
        problem.cycle.value(steps[-1].time, steps[-1].rate) if steps else noiseless_value(problem)
    )


def _beyond(problem: Problem, time: float) -> float:
    """A rate that holds from ``time`` on."""
    value = tail_value(problem, time)
    if problem.model.prior and problem.cycle.width(time) >= WIDE:
        value = min(value, wrap_value(problem, time))
    return value * time / problem.n


def next_time(problem: Problem, steps: Sequence[Ceiling], level: float) -> float | None:
    """How far the steps keep the rate below ``level``; None if they do so for good."""
    if steps and _beyond(problem, steps[-1].time) <= level:
        return None
    cap = time_cap(problem.model)
    time = problem.cycle.time_of(level, _value_after(problem, steps) + 1e-300, cap)
    return time if time < cap else None


def covered_level(problem: Problem, steps: Sequence[Ceiling]) -> float:
    """The rate that these ceilings, in the order of their times, prove for every allowed time."""
    level, cap = 0.0, time_cap(problem.model)
    for done, step in enumerate(steps):
        if done and step.time < steps[done - 1].time:
            raise ValueError("its steps are not in the order of their times")
        level = max(level, problem.rate(step.time, _value_after(problem, steps[:done])))
    to_cap = problem.rate(cap, _value_after(problem, steps)) if cap < math.inf else math.inf
    return max(level, min(to_cap, _beyond(problem, steps[-1].time) if steps else math.inf))
