"""Detection with real checks, for G = σz: "Real checks and gates" in docs/costs.md.

A cycle is K equal intervals with a check between each two, and a perfect measurement at τ. With the
weight w on |1⟩, the chance s of surviving to τ undiscarded, and the mean length ℓ of a cycle,

    rate = 16 g² τ² C² w(1 − w)/(s ℓ),    C = c(τ) ((1 − f)(1 − d))^(K − 1).

Both s and ℓ are linear in w, so the best w has a closed form.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.channel import liouvillian
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.time_search import best_time
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.exponential import expm
from erasure_tn.runtime.steps import finish

#: More checks than this differ from continuous ones by less than rounding does.
MOST_INTERVALS = 2**26


def _lengths(experiment: Experiment, time: float, count: int) -> tuple[Array, Array]:
    """For each level of the input: the chance s, and the mean length ℓ.

    The intervals are steps of a chain on the levels' populations, and last the intervals begun.
    """
    scheme = experiment.registers.scheme
    (diagonal,) = np.nonzero(scheme.places[0] == scheme.places[1])
    step = np.ones((scheme.levels + 1,) * 2)
    moves = liouvillian(experiment, 0.0).value[0][np.ix_(diagonal, diagonal)].real
    step[:-1, :-1], step[:-1, -1] = np.maximum(expm(time / count * moves), 0), 0
    erased = np.isin(scheme.places[0, diagonal], scheme.erased)
    check = np.append(
        np.where(erased, experiment.checks.miss, 1 - experiment.checks.false_alarm), 1
    )[:, None]
    end = (step @ np.linalg.matrix_power(check * step, count - 1))[:, :2]
    survived = end[:2].sum(axis=0)
    lost = experiment.times.dead * survived + experiment.times.reset * (1 - survived)
    return survived, time / count * end[-1] + lost


def checked_rate(experiment: Experiment, time: float, count: int) -> tuple[float, float]:
    """The rate of ``count`` intervals in a cycle of length ``time``, and its best w."""
    survived, lengths = _lengths(experiment, time, count)
    first, second = np.sqrt(survived * lengths)
    left = ((1 - experiment.checks.false_alarm) * (1 - experiment.checks.dephasing)) ** (count - 1)
    cross = survived[0] * lengths[1] + survived[1] * lengths[0] + 2 * first * second
    if not cross > 1e-290:
        return 0.0, 0.5
    rate = (
        16
        * experiment.registers.signal
        * (time * z_channel(experiment, time).c * left) ** 2
        / cross
    )
    return float(rate), float(second / (first + second))


def checked_limit(experiment: Experiment, time: float | None) -> Limit:
    """The best K, τ and state of identical qubits. The rate has one peak in K, after K = 1."""
    shortest, longest = (time, time) if time else timing.time_range(experiment, 1)

    @cache
    def best(count: int) -> tuple[float, float]:
        low = max(shortest, count * experiment.checks.interval * (count > 1))
        if low > longest * (1 + 1e-12):
            return -float(count), longest
        if low >= longest * (1 - 1e-9):
            return checked_rate(experiment, longest, count)[0], longest
        usual = min(max(timing.typical_time(experiment, 1), low), longest)
        times = np.unique(np.clip(usual * np.array([0.5, 1, 2]), low, longest))
        search = best_time(
            {},
            lambda t: checked_rate(experiment, max(t, low), count)[0],
            times,
            (low, longest),
            resolution=1e-6,
        )
        peak = finish(search)
        return peak.value, max(peak.time, low)

    rungs = sorted({round(1.5**power) for power in range(int(math.log(MOST_INTERVALS, 1.5)))})
    top = 0
    for index in range(1, len(rungs)):
        top = index if best(rungs[index])[0] > best(rungs[top])[0] * (1 + 1e-12) else top
        if index > top + 4:
            break
    low, high = rungs[max(top - 1, 0)], rungs[min(top + 1, len(rungs) - 1)]
    while high - low > 2:
        left, right = low + (high - low) // 3, high - (high - low) // 3
        low, high = (left, high) if best(left)[0] < best(right)[0] else (low, right)
    count = max((1, rungs[top], *range(low, high + 1)), key=lambda each: best(each)[0])
    rate, when = best(count)
    state = qubit.equatorial(checked_rate(experiment, when, count)[1])
    checks = (
        f"check after each of {count} intervals" if count > 1 else "make no check, as none pays"
    )
    protocol = f"prepare {qubit.describe(state)}, {checks}, measure after τ = {when:.5g}"
    return Limit(rate=rate, time=when, state=state, protocol=protocol, checks=count)
