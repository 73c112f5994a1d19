"""A ceiling in closed form for two large ensembles: "Two ensembles" in docs/proofs.md.

Within one total, a level holds T qubits, and the first ensemble has T/2 ± u of them. If S are lost,
the difference D of the two ensembles' losses is hypergeometric, so X = ±DT/(2(S + 1)) estimates u
with a variance that falls with u². That leaves room to shrink the estimate, as in the minimax
estimate of Hodges and Lehmann, doi:10.1214/aoms/1177729838.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import best_time
from erasure_tn.experiment.timing import typical_time
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish


class Estimates(NamedTuple):
    """For each total: the factors on the two levels' X, and the F/t² that their sum proves."""

    factors: Array
    values: Array


def linear_values(pair: Ensembles, totals: Array) -> Array:
    """The largest risk of the best estimate that is linear in the counts, for 0 < total < N."""
    others = 2.0 * pair.half - totals
    first, second = np.expm1(np.minimum(pair.decays, 600.0))
    return (
        16 / (1 / np.minimum(totals, others) ** 2 + first / totals + second / others) * (1 + 1e-12)
    )


def _moments(members: Array, decay: float) -> tuple[Array, Array, Array]:
    """μ, A and B, such that X has the mean μu and a variance of at most A + Bu²."""
    q = -np.expm1(-decay)
    if q * members.max() < 1e-3:  # such a level tells next to nothing, so its X is left out
        return 0 * members, 1 + 0 * members, 0 * members
    # These are the means of 1/((S + 1)…(S + r)). That of 1/(S + 1)² lies between two sums of them.
    scales = np.cumprod([q * (members + r) for r in (1, 2, 3)], axis=0)
    y, two, three = betainc([[1], [2], [3]], members + 1, q) / scales
    spread = ((members + 2) * y - (members + 1) * (two + three) - 1) / np.maximum(members - 1, 1)
    spread = np.maximum(spread, 0) + 1e-12
    return 1 - y, members**2 / 4 * spread, two + 3 * three - y**2 - spread + 1e-12


def shrunk(pair: Ensembles, totals: Array) -> Estimates:
    """Each X is weighted by the inverse of its variance, and their sum is shrunk."""
    members = np.array([totals, 2.0 * pair.half - totals])
    mean, A, B = np.swapaxes(list(map(_moments, members, pair.decays)), 0, 1)
    information, edge = (mean**2 / A).sum(axis=0) + 1e-150, members.min(axis=0) ** 2 / 4
    weights = mean / A / information
    centre, curve = 1 / information, (weights**2 * B).sum(axis=0)
    flat, at_edge = 1 / (1 + np.sqrt(np.maximum(-curve, 0))), edge / (centre + edge * (1 + curve))
    share = np.minimum(flat, at_edge)
    risks = share**2 * centre + edge * np.maximum((1 - share) ** 2 + share**2 * curve, 0)
    return Estimates(share * weights, 64 * risks * (1 + 1e-9))


def highest(pair: Ensembles) -> tuple[int, float]:
    """The total whose ceiling is highest, and that ceiling on F/t²."""
    totals = np.arange(1.0, 2 * pair.half)
    values = linear_values(pair, totals)
    some = slice(None, None, 1 + len(totals) // 200)
    level = np.minimum(values[some], shrunk(pair, totals[some]).values).max()
    open_ones = values >= level
    values[open_ones] = np.minimum(values[open_ones], shrunk(pair, totals[open_ones]).values)
    return int(totals[values.argmax()]), float(values.max())


def estimate(pair: Ensembles) -> float:
    """Nearly the same, from a few totals."""
    totals = 2 * pair.half / (1 + np.geomspace(1 / (2 * pair.half - 1), 2 * pair.half - 1, 600))
    return float(np.minimum(linear_values(pair, totals), shrunk(pair, totals).values).max())


def rough_ceiling(problem: Problem) -> float:
    """Within some percent of one ensemble's ceiling too, in milliseconds. It proves nothing."""
    experiment, half = problem.experiment, (problem.n + 1) // 2

    def rate(time: float) -> float:
        value = estimate(Ensembles.of(experiment, 2 * half, time)) * problem.n / (2 * half)
        return problem.rate(time, experiment.registers.signal * value)

    if problem.time:
        return rate(problem.time)
    times = problem.allowed(typical_time(experiment, problem.n)) * np.array([0.6, 0.8, 1.0])
    return finish(best_time({}, rate, times, problem.times, resolution=1e-2)).value


def plain_value(pair: Ensembles, total: int) -> float:
    """The risk of one total's estimate, summed over the numbers that are lost."""
    from scipy.stats import binom

    factors = shrunk(pair, np.array([float(total)])).factors[:, 0]
    u = np.array([0.0, min(total, 2 * pair.half - total) / 2])
    bias, variance = u.copy(), 0 * u
    for size, decay, factor in zip(
        (total, 2 * pair.half - total), pair.decays, factors, strict=True
    ):
        lost = np.arange(size + 1.0)
        chances, kept = binom.pmf(lost, size, -np.expm1(-decay)), factor * lost / (lost + 1)
        within = factor**2 * lost * (size - lost) / (lost + 1) ** 2 / max(size - 1, 1)
        bias -= chances @ kept * u
        variance += chances @ (kept - chances @ kept) ** 2 * u**2
        variance += chances @ within * (size**2 / 4 - u**2)
    return min(64 * float((bias**2 + variance).max()), float(linear_values(pair, np.array(total))))
