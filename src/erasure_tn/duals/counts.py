"""The least favourable prior on the number of qubits in |1⟩, given how many each level has lost.

Its posterior mean gives the counting ceiling, and its square root is nearly the best state.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from erasure_tn.duals.risk import estimate_of, risks_of
from erasure_tn.duals.settings import SETTINGS
from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.registers import Layer
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.posterior import Prior
from erasure_tn.runtime.threads import in_threads

#: Up to this N the prior may use every n.
FULL_GRID = 160
#: The expected number of erased qubits up to which the tables are built.
MAX_ERASURES = 2_500
MAX_QUBITS = 10_000
#: The values of n that one thread takes at a time.
_CHUNK = 500

#: If a level loses fewer qubits than this, their number is too far from Gaussian for its moments.
_FAINT_LOSSES = 12.0
#: A risk this far above the mean is no ripple between the points of the grid.
_MISLED_RISK = 3e-3


@lru_cache(maxsize=8)
def least_noisy(experiment: Experiment) -> Experiment:
    rates = experiment.registers.upright(experiment.pace).min(axis=0)
    plain = experiment.with_erasure(rates, turned=True)
    error, erasure = experiment.registers.layer
    return plain.with_registers(layer=Layer(0.0, 1 - (1 - erasure) * (1 - error)))


def risks_everywhere(losses: Losses, support: Array, weights: Array) -> Array:
    """An upper bound on αₙ for every n = 0 … N, for the posterior mean under the given prior."""
    estimate, n = estimate_of(losses.likelihood(support), weights), losses.n
    parts = np.array_split(np.arange(n + 1), 1 + n // _CHUNK)
    return np.concatenate(
        in_threads(lambda ns: risks_of(losses.likelihood(ns), estimate, n), parts)
    )


def first_support(losses: Losses) -> Array:
    """Every n for a small system, and otherwise a grid finer than the counts resolve."""
    return (
        np.arange(losses.n + 1) if losses.n <= FULL_GRID else losses.grid(SETTINGS.counting_spacing)
    )


def best_prior(losses: Losses, tol: float) -> Prior:
    """The prior whose posterior mean gives the lowest ceiling, to about ``tol``.

    The values of n at which αₙ is highest are added to the support, a few times over.
    """
    likelihood = losses.sampled if losses.n > FULL_GRID else losses.likelihood
    prior = posterior.best_prior(likelihood(first_support(losses)), tol / 2)
    for _ in range(4 if losses.n > FULL_GRID else 0):
        risks = risks_everywhere(losses, prior.support, prior.weights)
        inner = risks[1:-1]
        peaks = (inner > risks[:-2]) & (inner >= risks[2:]) & (inner > prior.value * (1 + tol))
        if risks.max() > prior.value * (1 + max(_MISLED_RISK, 10 * tol)):  # by the sampled counts
            likelihood = losses.likelihood
        added = np.setdiff1d(1 + np.flatnonzero(peaks), prior.support)
        if not len(added) and risks.max() <= prior.value * (1 + 10 * tol):
            break
        prior = posterior.best_prior(likelihood(np.union1d(prior.support, added)), tol / 2)
    return prior


def reaches(problem: Problem, time: float) -> bool:
    """Whether its tables can be built at this time."""
    return (
        timing.expected_erasures(least_noisy(problem.experiment), problem.n, time)
        <= 2 * MAX_ERASURES
    )


def usual_time(problem: Problem) -> float:
    return problem.time or timing.typical_time(least_noisy(problem.experiment), problem.n)


def _decays(problem: Problem, time: float) -> Array:
    return problem.experiment.registers.upright(effective_decays_of(problem.experiment, time)).min(
        axis=0
    )


def has_faint_level(problem: Problem) -> bool:
    """Whether one level loses so few qubits that their number is far from Gaussian."""
    weak, strong = np.sort(_decays(problem, usual_time(problem)))
    if not strong:
        return False
    share = max(math.sqrt(weak / strong) / 2, (problem.n * strong) ** (-1 / 3))  # in that level
    return bool(problem.n * min(share, 0.5) * weak < _FAINT_LOSSES and weak < strong / 5)


def is_first_choice(problem: Problem) -> bool:
    """Whether the tables are small enough to be the first choice for identical qubits."""
    erasures = timing.expected_erasures(
        least_noisy(problem.experiment), problem.n, usual_time(problem)
    )
    # With a faint level one of the two counts has few values.
    most = MAX_ERASURES if has_faint_level(problem) else SETTINGS.counting_up_to_erasures
    return problem.n <= MAX_QUBITS and erasures <= most
