"""Which repetition codes are worth a search, and at which times.

A code is judged by the counting bound of the equivalent erasure, which takes milliseconds at any N.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasure_tn.duals import counts, moment_risk
from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.reset import relative_lengths
from erasure_tn.experiment.time_search import best_time
from erasure_tn.experiment.timing import typical_time
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: Up to this many groups a code is judged by the counting bound, and above by its moments.
_COUNTED_GROUPS = 40
#: A code's floor can pass that estimate by this share.
_MARGIN = 0.01
#: The same where it has so few unseen jumps that the shots with none matter.
_FEW_JUMPS_MARGIN = 0.3
#: The search over the size of a code ends this many sizes past the best one.
_PATIENCE = 2


class CodeChoice(NamedTuple):
    """A code, the time at which its search begins, and a rate that it is unlikely to pass."""

    logical: LogicalQubits
    time: float
    estimate: float


def least_favourable(
    n: int, effective_decays: tuple[float, float], counted: bool
) -> posterior.Prior:
    """Nearly the counting ceiling's prior, and its value, for levels that decay for these Γt."""
    if n * max(effective_decays) < 1e-9:
        return posterior.Prior(np.array([0, n]), np.full(2, 0.5), 4.0 * n**2)
    if not counted:
        return moment_risk.best_prior(n, effective_decays)
    losses = Losses(n, *effective_decays)
    return posterior.best_prior(losses.sampled(counts.first_support(losses)), 1e-5)


def _estimate(logical: LogicalQubits, time: float) -> float:
    """The rate of the equivalent erasure. A prior adds π²/N² to the variance, and its wraps."""
    n, width = logical.groups, logical.width(time)
    effective_decays = np.minimum(logical.channel(time).effective_decays, 60.0)
    value = least_favourable(
        n, (effective_decays[0], effective_decays[1]), n <= _COUNTED_GROUPS
    ).value
    if not width:
        return logical.rate(time, value)
    wraps = 2 * math.pi**2 * math.erfc(math.pi / width / math.sqrt(2)) * math.exp(width**2 / 2)
    variance = 4 / (value + 1e-300) + (math.pi**2 - 1) / (n**2 + (3 / width) ** 2) + wraps
    return logical.problem.rate(
        time, 4 * logical.repetition**2 * logical.problem.experiment.registers.signal / variance
    )


def _judged(logical: LogicalQubits, near: float) -> CodeChoice:
    problem = logical.problem
    if not (time := problem.time):
        times = np.unique([problem.allowed(near * factor) for factor in (0.7, 1.0, 1.4)])
        search = best_time(
            {}, lambda t: _estimate(logical, t), times, problem.times, resolution=0.03
        )
        time = finish(search).time
    jumps = logical.groups * sum(logical.channel(time).odds) / 2
    few = min(10 * jumps, 1.0) / (1 + jumps / 3)
    return CodeChoice(
        logical, time, _estimate(logical, time) * (1 + _MARGIN + _FEW_JUMPS_MARGIN * few)
    )


def targets(problem: Problem, ceiling: Ceiling | None = None) -> list[CodeChoice]:
    """The codes to search, the most promising first."""
    experiment = problem.experiment
    near = ceiling.time if ceiling else typical_time(experiment, problem.n)
    unseen = local_channel(experiment).flips and not problem.ancillas
    if ceiling and not (unseen or experiment.phase.uniform or (problem.repetition or 1) > 1):
        return [CodeChoice(LogicalQubits(problem), ceiling.time, ceiling.rate)]
    found = [_judged(LogicalQubits(problem, problem.repetition or 1), near)]
    while unseen and not problem.repetition:
        k = found[-1].logical.repetition
        leader = int(np.argmax([each.estimate for each in found]))
        if len(found) > leader + _PATIENCE or (k := k + 1 + k // 6) > problem.n:
            break
        found.append(_judged(LogicalQubits(problem, k), found[-1].time))
    return sorted(found, key=lambda each: -each.estimate)


def prior_of(target: CodeChoice, ceiling: Ceiling, counted: bool) -> tuple[Array, Array]:
    """The prior on n from which a target's states are shaped: the ceiling's own, if that fits."""
    logical, found = target.logical, ceiling.certificate
    effective_decays = logical.channel(target.time).effective_decays
    has_own_prior = logical.repetition == 1 and "support" in found and "rates" in found
    if has_own_prior and np.allclose(
        found["rates"] * ceiling.time, effective_decays, rtol=1e-9, atol=0
    ):
        problem, support = logical.problem, found["support"]
        weights = found["weights"] / relative_lengths(
            problem.experiment, problem.n, ceiling.time, support
        )
        return support, weights / weights.sum() if problem.waits_for_resets else found["weights"]
    return least_favourable(logical.groups, effective_decays, counted)[:2]
