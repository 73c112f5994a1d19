"""The best symmetric input for a weighted sum of spins, at a cost that barely grows with N.

A simplex search finds the best Gaussian amplitudes and the time. Where those are narrow, the ground
state of gain · L² − 2∂L then takes their place, which is the see-saw's own step.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Weighted
from erasure_tn.lower.moments.forms import Forms, PulledBack
from erasure_tn.lower.race import Winner
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.ground_state import ground_state
from erasure_tn.states.guess import ENSEMBLES, SQUARE_UP_TO

#: A state is cut this many widths from its centre.
_REACH = 9
#: The ground state is sought on up to this many amplitudes. A wider one is a Gaussian.
_MOST_AMPLITUDES = 2000
#: The search sees this many of the qubits. The floor is then evaluated on all of them.
_SAMPLE = 64


class Trial(NamedTuple):
    """Amplitudes on the numbers ``k``, with the ``total`` in |1⟩, the weights, and their F/t²."""

    value: float
    time: float
    k: Array
    state: Array
    weights: Array
    total: float


@dataclass(frozen=True)
class _Family:
    """Trials by (log t, polarisation, log width, the ensembles' imbalance, the weights' evenness).

    ``seen`` is the problem's experiment, or a sample of its qubits.
    """

    problem: Problem
    seen: Experiment

    @cached_property
    def _times(self) -> tuple[float, float]:
        """Wider than the problem's own, which end where an MPO can no longer hold the phase."""
        return timing.time_range(self.problem.experiment, self.problem.n)

    def time(self, x: Array) -> float:
        low, high = self._times
        return self.problem.time or min(max(math.exp(min(x[0], 600)), low), high)

    def total(self, x: Array) -> float:
        return self.problem.n * (1 + math.tanh(x[1])) / 2

    def trial(self, x: Array, total: float, log_gain: float | None = None) -> Trial:
        """The Gaussian; or the ground state, at a gain that is so far from the Gaussian's."""
        n, shot = self.problem.n, _shot(self.seen, self.problem.n, self.time(x))
        low, high, centre = 0.0, float(n), total
        if two := self.seen.phase.lost:
            low, high = max(total - n // 2, 0), min(total, n // 2)
            centre = low + (high - low) * (1 + math.tanh(x[3])) / 2
        width = max(n * math.exp(min(x[2], 0)), 0.3)
        reach = _REACH * width + 10
        k = np.arange(low + int(max(centre - reach - low, 0)), min(centre + reach, high) + 1e-9)
        weights = shot.weights(total / n, x[4])
        forms = shot.of_two(weights, k, total) if two else shot.of_one(weights, k)
        state = np.exp(-(((k - centre) / width) ** 2) / 4)
        state /= np.linalg.norm(state)
        if log_gain is not None and 1 < len(k) <= _MOST_AMPLITUDES:
            state = max(state, _ground_state(forms, state, log_gain), key=forms.value)
        return Trial(forms.value(state), shot.time, k, state, weights, total)

    def rate(self, trial: Trial) -> float:
        value = self.problem.cycle.effective(trial.time, trial.value)[0]
        return self.problem.rate(trial.time, value)


_shot = lru_cache(maxsize=2)(PulledBack)


def _ground_state(forms: Forms, near: Array, log_gain: float) -> Array:
    slope, square = forms.means(near)
    if not square > 1e-290:
        return near
    gain, bands = slope / square * math.exp(min(log_gain, 20)), np.zeros((3, len(near)))
    bands[0], bands[1, :-1] = gain * forms.diagonal, -2 * forms.slope
    bands[2, :-2] = gain * forms.second
    return ground_state(bands)


def _highest(rate: Callable[[Array], float], x: Array, free: list[int]) -> Array:
    """The peak of ``rate`` near ``x``, in the ``free`` variables."""
    axes = np.eye(len(x))[free]
    simplex = -0.3 * np.eye(len(free) + 1, len(free))
    found = minimize(
        lambda y: -math.log(rate(x + y @ axes) + 1e-300),
        simplex[-1],
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-7},
    )
    return x + found.x @ axes


def best_trial(problem: Problem) -> Trial:
    """The best amplitudes, weights and time that are found."""
    experiment, n, qubits = problem.experiment, problem.n, problem.experiment.registers
    two, timed = experiment.phase.lost, [0] * (not problem.time)
    sample = _Family(problem, experiment.sampled(_SAMPLE))
    time, uneven = timing.typical_time(experiment, n), bool(np.ptp(qubits.coupling))
    x = np.array([math.log(time), 0.0, -math.log(n) * 0.6 - 1, 0.0, 0.3 * uneven, 0.0])
    free = [*timed, 1, 2, *[3] * (two and not qubits.identical), *[4] * uneven]
    x = _highest(lambda x: sample.rate(sample.trial(x, sample.total(x))), x, free)
    totals = [sample.total(x)]
    if two:
        totals = sorted({min(max(round(totals[0]) + step, 1), n - 1) for step in (-1, 0, 1)})
    found, whole = [], _Family(problem, experiment)
    for total in totals:

        def rate(x: Array, total: float = total) -> float:
            return sample.rate(sample.trial(x, total, x[5]))

        narrow = len(sample.trial(x, total).k) <= _MOST_AMPLITUDES
        best = _highest(rate, x, [*timed, 5]) if narrow else x
        found.append(whole.trial(best, total, best[5]))
    return max(found, key=whole.rate)


def moments_floor(problem: Problem) -> Floor:
    """The floor of the ``best_trial``."""
    best, two = best_trial(problem), problem.experiment.phase.lost
    k, size = np.rint(best.k).astype(int), problem.n // (2 if two else 1) + 1
    square = two and size <= SQUARE_UP_TO
    state = np.zeros((size, size) if square else size)
    state[(k, int(best.total) - k) if square else k] = best.state * np.sign(best.state.sum() or 1)
    value = problem.cycle.effective(best.time, best.value)[0]
    floor = Winner(state, best.time, Stop.SOLVED, {}).floor(
        problem, value, ENSEMBLES if two else "dicke"
    )
    return replace(
        floor,
        measurement=Weighted(weights=best.weights[problem.experiment.registers.order]),
        details={"total": int(best.total)} if two else {},
    )
