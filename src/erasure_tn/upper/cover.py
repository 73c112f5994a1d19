"""For G = σz, from ceilings at some times to one at every time: "Over all times" in proofs.md.

More time is more noise, so for f(t) = F/t² and any later t, 1/f(t) ≥ 1/f(t₀) + λ (t − t₀). So a
ceiling on f(t₀) bounds the rate from then on, and ceilings at t₀ < t₁ < … cover all t between them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.experiment.timing import time_cap
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics.arrays import Array
from erasure_tn.upper import tail
from erasure_tn.upper.prior import needs_prior
from erasure_tn.upper.table import BOUNDS
from erasure_tn.upper.wrap import WIDE, wrap_value

#: A rate that is not reached in this many times the time that it takes without noise is given up.
_FAR = 1e12
#: The end of a step is sought up to this far off in log t, by this many bisections.
_LONGEST_STRIDE, _BISECTIONS = 1.0, 30


def can_cover(problem: Problem) -> bool:
    """Whether the time is free, f never rises with it, and the proof is affordable."""
    free = (
        problem.time is None and not problem.experiment.phase.lost
    )  # its steps would take minutes
    return free and not problem.endless and problem.passive and problem.channel.commutes


def _slopes(problem: Problem, time: float) -> Array:
    """R′ = Γ exp(Γ_eff t), the least slope of R from then on."""
    return (
        problem.experiment.registers.noise
        + 2 * problem.experiment.registers.slow_rate(time)[:, None]
    ) * np.exp(np.minimum(effective_decays_of(problem.experiment, time), 200.0))


def tail_step(problem: Problem, time: float) -> Ceiling:
    """The ceiling at ``time`` that costs nothing."""
    return tail.BOUND.ceiling(problem, time, {})


def growth(problem: Problem, time: float) -> float:
    """λ = 1/Σ 16 g²/(√R₁′ + √R₂′)²: the least slope of 1/f from then on."""
    slopes = _slopes(problem, time)
    if not slopes[problem.experiment.registers.coupling != 0].any(axis=1).all():
        return 0.0
    return 1 / float(tail.terms(problem, slopes).sum())


class Reach(NamedTuple):
    """What the last of some steps says of later times: its t₀, its f(t₀), and λ.

    The rate is that of the ``cycle``, which has one pause, and the Dick effect that of ``least``.
    """

    cycle: Cycle
    least: Cycle
    time: float
    value: float
    slope: float

    @classmethod
    def from_zero(cls, problem: Problem, value: float) -> Reach:
        """What a bound on f at t = 0 says."""
        cycle = problem.cycle.with_pause(problem.experiment.times.dead)
        return cls(cycle, cycle.steady_from(0.0), 0.0, value, growth(problem, 0.0))

    @classmethod
    def after(cls, problem: Problem, steps: Sequence[Ceiling]) -> Reach:
        """With resets, f is scaled up to what gives the same rate with the longest pause."""
        if not steps:
            return cls.from_zero(problem, tail.noiseless_value(problem))
        last, cycle = steps[-1], problem.cycle
        shortest, longest = cycle.pause(last.time), longest_pause(problem.experiment)
        scale = (last.time + longest) / (last.time + shortest)
        value = cycle.value(last.time, last.rate) * scale + 1e-300
        slope = growth(problem, last.time) * BOUNDS[last.kind].as_erasure / scale
        least = cycle.with_pause(shortest).steady_from(last.time)
        return cls(cycle.with_pause(longest), least, last.time, value, slope)

    def highest(self, until: float) -> float:
        """A rate that holds from t₀ to ``until``. Without the Dick effect it peaks at an end."""
        cycle = self.cycle
        first = cycle.perfect(self.time, self.value) if self.time else 0.0
        if until == math.inf:
            return max(first, 1 / (cycle.n * self.slope)) if self.slope else math.inf
        last = cycle.perfect(until, 1 / (1 / self.value + self.slope * (until - self.time)))
        return self.least.with_dick(until, max(first, last))

    def time_of(self, rate: float, latest: float) -> float:
        """The time at which f(t₀) would give ``rate``; or a far one, if that is later still."""
        from scipy.optimize import brentq

        def excess(log: float) -> float:
            time = math.exp(log)
            return self.least.with_dick(time, self.cycle.perfect(time, self.value)) - rate

        half = rate * self.cycle.n / self.value / 2
        time = half + math.sqrt(half) * math.sqrt(half + 2 * self.cycle.pause(0.0))
        if time >= latest or not self.least.dick(time):
            return time
        latest = min(latest, _FAR * time)
        if excess(math.log(latest)) <= 0:
            return latest
        return math.exp(brentq(excess, math.log(time) - 1, math.log(latest), xtol=1e-13))


def _beyond(problem: Problem, time: float) -> float:
    """A rate that holds from ``time`` on."""
    # (√R₁ + √R₂)² grows at least linearly, so t over it peaks now or at t → ∞.
    now, late = (
        tail.terms(problem, tail.odds_at(problem, time)),
        tail.terms(problem, _slopes(problem, time)),
    )
    value = float(np.maximum(now * time, late).sum())
    experiment = problem.experiment
    if (
        not needs_prior(problem)
        and not experiment.phase.laser
        and problem.cycle.width(time) >= WIDE
    ):
        value = min(value, wrap_value(problem, time) * time)
    if problem.cycle.blur(time):
        value /= 1 + value * problem.cycle.blur(time) / time
    return value / problem.n


def next_time(
    problem: Problem, steps: Sequence[Ceiling], level: float, stride: float = math.inf
) -> float | None:
    """How far the steps keep the rate below ``level``; None if they do so for good.

    λ lengthens a step to no more than ``stride`` in log t.
    """
    if steps and _beyond(problem, steps[-1].time) <= level:
        return None
    cap, reach = time_cap(problem.experiment), Reach.after(problem, steps)
    if steps and reach.highest(cap) <= min(steps[-1].rate * (1 + 1e-12), level):
        return None
    low = reach.time_of(level, cap)
    high = min(max(low, reach.time * math.exp(min(stride, _LONGEST_STRIDE))), cap)
    if low < high and reach.highest(high) > level:
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if reach.highest(middle) > level else (middle, high)
        high = low
    return high if high < cap else None


def covered_level(problem: Problem, steps: Sequence[Ceiling]) -> float:
    """The rate that these ceilings, in the order of their times, prove for every allowed time."""
    level = 0.0
    for done, step in enumerate(steps):
        if done and step.time < steps[done - 1].time:
            raise ValueError("its steps are not in the order of their times")
        level = max(level, Reach.after(problem, steps[max(done - 1, 0) : done]).highest(step.time))
    to_cap = Reach.after(problem, steps).highest(time_cap(problem.experiment))
    return max(level, min(to_cap, _beyond(problem, steps[-1].time) if steps else math.inf))
