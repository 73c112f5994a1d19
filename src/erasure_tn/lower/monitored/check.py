"""The rate of a stored state and rule, by integrating the master equation of the record.

The search follows each Dicke state with a Poisson series. Here the record alone is the Markov
process, whose rates are the posterior means, and SciPy integrates it.
"""

from __future__ import annotations

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.special import gammaln, softmax, xlogy
from scipy.stats import binom, poisson

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.floor import Floor
from erasure_tn.numerics.arrays import Array
from erasure_tn.states import dicke


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate that the floor's protocol attains."""
    arrays = floor.measurement.arrays()
    shot = Shot(
        problem.experiment, problem.n, problem.refills, arrays.pop("guessing", None) is not None
    )
    if problem.time and arrays:
        raise ValueError("a fixed time allows no early stop")
    if "alone" in arrays:
        if not np.allclose(floor.tensors[0], dicke.product(shot.n, arrays["alone"])):
            raise ValueError("the state is not the product that is stored beside it")
        return _alone(shot, np.abs(arrays["alone"]) ** 2, floor.time)
    support = np.flatnonzero(floor.tensors[0])
    weights = np.abs(floor.tensors[0][support]) ** 2
    if (np.diff(support) < shot.spacing).any():
        raise ValueError("its Dicke states are too close for the level of an erasure to be known")
    if "rule" in arrays:
        information, length = _follow(shot, support, weights / weights.sum(), arrays["rule"])
    else:
        information, length = _fixed(shot, support, weights / weights.sum(), floor.time)
    rate = shot.signal * information / (shot.n * length)
    horizon = float(arrays["rule"][:, 3].max()) if "rule" in arrays else floor.time
    return shot.despite_strays(rate, support, length, horizon) if shot.guessing else rate


def _alone(shot: Shot, weights: Array, time: float) -> float:
    kept = weights / weights.sum() * np.exp(-shot.rates * time)
    running = quad(lambda s: weights @ np.exp(-shot.rates * time * s), 0, 1)[0] / weights.sum()
    lost = kept.sum() * shot.experiment.times.dead + (1 - kept.sum()) * shot.experiment.times.reset
    return float(16 * shot.signal * time**2 * kept.prod() / kept.sum() / (running * time + lost))


def _fixed(shot: Shot, support: Array, weights: Array, time: float) -> tuple[float, float]:
    members = support[:, None], shot.n - support[:, None]
    first, second = (
        poisson.pmf(np.arange(most + 1), size * decay)
        if shot.refill
        else binom.pmf(np.arange(most + 1), size, -np.expm1(-decay))
        for size, decay, most in zip(
            members, shot.rates * time, shot.counts(support, time, 9), strict=True
        )
    )
    x = 2 * (support - weights @ support)
    mass, moment = ((first.T * weights * x**power) @ second for power in (0, 1))
    variance = weights @ x**2 - np.sum(moment**2 / (mass + 1e-300))
    return 4 * time**2 * variance, time + shot.pauses @ [mass[0, 0], 1 - mass[0, 0]]


def _follow(shot: Shot, support: Array, weights: Array, rule: Array) -> tuple[float, float]:
    """The mean information and the mean length of a shot, slab by slab."""
    edges = np.unique(np.append(rule[:, 2:], 0.0))
    if edges[0] < 0 or edges[-1] > shot.experiment.times.longest * (1 + 1e-12):
        raise ValueError("its rule lets a shot last longer than the longest shot")
    width = int(rule[:, 1].max()) + 2
    codes = rule[:, 0].astype(int) * width + rule[:, 1].astype(int)
    chances, totals = np.zeros(codes.max() + width + 1), np.zeros(2)
    chances[0] = 1.0
    for start, end in zip(edges, [*edges[1:], np.inf], strict=True):
        waiting = np.unique(codes[(rule[:, 2] <= start) & (start < rule[:, 3])])
        ended = np.setdiff1d(np.flatnonzero(chances), waiting, assume_unique=True)
        totals += _Records(shot, support, weights, *np.divmod(ended, width)).booked(
            chances[ended], start
        )
        chances[ended] = 0
        if len(waiting):
            exits = np.setdiff1d(np.union1d(waiting + 1, waiting + width), waiting)
            cells = np.concatenate([waiting, exits])
            records = _Records(shot, support, weights, *np.divmod(cells, width))
            place = np.zeros(len(chances), dtype=int)
            place[cells] = np.arange(len(cells))
            moves = place[waiting + width], place[waiting + 1]
            found = records.evolved(chances[waiting], moves, (start, end))
            chances[waiting], totals = found[:-2], totals + found[-2:]
    return float(totals[0]), float(totals[1])


class _Records:
    """The posterior over the Dicke states, for some pairs (a, b) of numbers of erasures."""

    def __init__(self, shot: Shot, support: Array, weights: Array, a: Array, b: Array) -> None:
        self.shot, self.support = shot, support
        self.pauses = shot.pauses[(a + b > 0).astype(int)]
        self.idle = np.array([a, b]) * (not shot.refill)
        logs = np.log(weights)[:, None]
        for members, count in ((support[:, None], a), (shot.n - support[:, None], b)):
            if shot.refill:
                logs = logs + xlogy(count, members)
            else:
                logs = logs + gammaln(members + 1) - gammaln(np.maximum(members - count + 1, 0))
        self.logs = np.maximum(logs, -1e6)  # a record that cannot happen carries no weight anyway
        self.clocks = (shot.rates @ [support, shot.n - support])[:, None]

    def _moments(self, time: float) -> tuple[Array, Array]:
        posterior = softmax(self.logs - self.clocks * time, axis=0) if self.logs.size else self.logs
        mean = self.support @ posterior
        return mean, self.support**2 @ posterior - mean**2

    def booked(self, chances: Array, time: float) -> Array:
        """The information and the length that measuring with these chances adds."""
        return np.array([16 * time**2 * self._moments(time)[1], time + self.pauses]) @ chances

    def evolved(
        self, chances: Array, moves: tuple[Array, Array], span: tuple[float, float]
    ) -> Array:
        """The chances of the first records after ``span``; then what those that left have added."""
        count, rates = len(chances), self.shot.rates

        def change(time: float, state: Array) -> Array:
            mean, variance = self._moments(time)
            left = np.array([mean, self.shot.n - mean]) - self.idle
            flows = rates[:, None] * left[:, :count] * state[:count]
            arriving = np.bincount(np.concatenate(moves), flows.ravel(), len(mean))
            booked = np.array([16 * time**2 * variance, time + self.pauses])[:, count:]
            return np.append(arriving[:count] - flows.sum(axis=0), booked @ arriving[count:])

        unit = np.append(np.ones(count), [span[1] ** 2, span[1]])
        start = np.append(chances, [0, 0])
        first = span[1] - span[0]
        return solve_ivp(
            change, span, start, "DOP853", rtol=1e-9, atol=1e-13 * unit, first_step=first
        ).y[:, -1]
