"""Detection for G = σz, with real checks: "Checks" in docs/noises.md.

A cycle is K equal intervals with a check between each two, and a reading of σy at τ. With the
weight w on |1⟩, the chance s of such a reading, and the mean length ℓ of a cycle,

    rate = 16 g² τ² C² w(1 − w)/(s ℓ),    C = c(τ) (1 − 2ε) ((1 − f)(1 − d))^(K − 1).

Both s and ℓ are linear in w, so the best w has a closed form. K = 0 stands for continuous checks.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.populations import Populations
from erasure_tn.experiment.time_search import best_time
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.exponential import expm
from erasure_tn.runtime.steps import finish

#: More checks than this differ from continuous ones by less than rounding does.
MOST_INTERVALS = 2**26


class Cycles(NamedTuple):
    """For each kind of probe: its rate, τ, K and w."""

    rates: Array
    times: Array
    counts: Array
    weights: Array


def _ends(probes: Populations, times: Array, counts: Array) -> Array:
    """By kind, the populations that last to τ with no alarm; and last, the time that was spent."""
    size, start = len(probes.start), np.pad(probes.start, ((0, 1), (0, 0)))
    step = np.zeros((len(times), size + 1, size + 1))
    if not counts.any():
        live = ~probes.erased
        step[:, :-1, :-1] = times[:, None, None] * probes.moves * np.outer(live, live)
        step[:, -1, :-1] = live
        end = np.maximum(expm(step), 0) @ (start * np.append(live, 0)[:, None])
    else:
        step[:, :-1, :-1] = np.maximum(expm((times / counts)[:, None, None] * probes.moves), 0)
        step[:, -1] = 1
        checked, end = np.append(probes.passes, 1)[:, None] * step, step.copy()
        for count in np.unique(counts).tolist():
            same = counts == count
            end[same] = step[same] @ np.linalg.matrix_power(checked[same], count - 1)
        end = end @ start
    end[:, -1] *= (times / np.maximum(counts, 1))[:, None]
    return end


def cycles_of(experiment: Experiment, probes: Populations, times: Array, counts: Array) -> Cycles:
    """The rate of each kind of probe on its own, with its best w."""
    end, (error, missed) = _ends(probes, times, counts), experiment.readout
    intact, erased, read = (
        end[:, :-1][:, levels].sum(axis=1)
        for levels in (~probes.erased, probes.erased, probes.coherent)
    )
    lengths = end[:, -1] + experiment.times.dead * intact + experiment.times.reset * (1 - intact)
    read = read + missed * erased
    first, second = np.sqrt(read * lengths).T
    cross = (read * lengths[:, ::-1]).sum(axis=1) + 2 * first * second
    left = probes.contrast(times) * (1 - 2 * error) * probes.per_check ** np.maximum(counts - 1, 0)
    alive = cross > 1e-290
    rates = alive * (4 * probes.coupling * times * left) ** 2 / np.where(alive, cross, 1)
    return Cycles(rates, times, counts, np.where(alive, second / (first + second + ~alive), 0.5))


def checked_rate(experiment: Experiment, time: float, count: int) -> tuple[float, float]:
    """The rate of identical qubits with ``count`` intervals in a cycle, and their best w."""
    found = cycles_of(experiment, Populations.of(experiment), np.array([time]), np.array([count]))
    return float(found.rates[0]), float(found.weights[0])


def best_cycles(experiment: Experiment, probe: Populations, time: float | None) -> Cycles:
    """The best K, τ and w of one kind of probe. The rate has one peak in K, after K = 1."""
    shortest, longest = (time, time) if time else timing.time_range(experiment, 1)
    usual = timing.typical_time(experiment, 1)

    def at(time: float, count: int) -> Cycles:
        return cycles_of(experiment, probe, np.array([time]), np.array([count]))

    @cache
    def best(count: int) -> tuple[float, float]:
        low = max(shortest, count * experiment.checks.interval * (count > 1))
        if low > longest * (1 + 1e-12):
            return -float(count), longest
        if low >= longest * (1 - 1e-9):
            return at(longest, count).rates[0], longest
        search = best_time(
            {},
            lambda t: at(max(t, low), count).rates[0],
            np.unique(np.clip(np.clip(usual, low, longest) * np.array([0.5, 1, 2]), low, longest)),
            (low, longest),
            resolution=1e-6,
        )
        peak = finish(search)
        return peak.value, max(peak.time, low)

    if not experiment.checked:
        return at(best(0)[1], 0)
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
    return at(best(count)[1], count)


def cycles_near(
    experiment: Experiment, probes: Populations, times: Array, intervals: Array
) -> Cycles:
    """For each kind, the best K that gives about these ``intervals``; or else no check at all."""
    if not experiment.checked:
        return cycles_of(experiment, probes, times, np.zeros(len(times), dtype=int))
    most = np.floor(np.minimum(times / (experiment.checks.interval + 1e-300), 1e18) * (1 + 1e-12))
    wanted = np.minimum(np.floor(times / intervals), MOST_INTERVALS)
    choices = (np.maximum(np.minimum(each, most), 1) for each in (1, wanted, wanted + 1))
    found = np.array([cycles_of(experiment, probes, times, k.astype(int)) for k in choices])
    rates, _, counts, weights = found[found[:, 0].argmax(axis=0), :, np.arange(len(times))].T
    return Cycles(rates, times, counts.astype(int), weights)
