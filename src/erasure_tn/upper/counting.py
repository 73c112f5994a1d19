"""The counting ceiling for G = σz: tell the receiver how many qubits each level lost.

With a and b the two counts and xₙ = 2n − N, any real table h(a, b) gives, for every input,

    F/t² ≤ maxₙ αₙ(h),    αₙ(h) = 4 Σ_ab Binom(a; n, q₁) Binom(b; N−n, q₂) (xₙ − h(a, b))².

The best h is the posterior mean of x under the prior p(n) that maximises the concave function
Σₙ pₙ αₙ. That prior is the certificate. It is sought on a grid of n as fine as the counts can
resolve, but the maximum that makes the bound is taken over every n, with the cut tails added.

Undetected noise enters through the rates: q is that of the erasure which loses as much information.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Counting" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import reset, timing
from erasure_tn.experiment.local_channel import COMMUTING, local_channel
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.zchannel import effective_decays_of, z_channel
from erasure_tn.model import model as models
from erasure_tn.model.model import ErasureModel
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.numerics.posterior import Prior
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.threads import in_threads
from erasure_tn.solve.question import Problem
from erasure_tn.upper.bound import PASSIVE, Aim, Bound, Certificate
from erasure_tn.upper.settings import SETTINGS

#: Up to this N the prior may use every n.
FULL_GRID = 160
#: The expected number of erased qubits up to which the tables are built.
MAX_ERASURES = 2_500
MAX_QUBITS = 10_000
#: The values of n that one thread takes at a time.
_CHUNK = 500
#: With resets, up to this many values of n join the grid because they need few.
_SHORT_CYCLES = 40


class CountingEffort(NamedTuple):
    """The prior's accuracy, the roughest that a caller may ask for, and the accuracy in log t."""

    tol: float
    roughest: float
    resolution: float


_EFFORT = {
    # With few qubits the best prior changes shape with t, which gives peaks of nearly one height.
    40: CountingEffort(tol=2e-9, roughest=1e-5, resolution=2e-4),
    FULL_GRID: CountingEffort(tol=2e-9, roughest=1e-2, resolution=2e-4),
    # From here on each time is costly, and the single peak is flat.
    2000: CountingEffort(tol=2e-7, roughest=1e-2, resolution=1e-3),
    math.inf: CountingEffort(tol=2e-7, roughest=1e-2, resolution=5e-3),
}


def kindest_rates(model: ErasureModel) -> Array:
    """The lowest noise, over the qubits, of the level that the signal raises and of the other."""
    return models.kinds(model).upright(models.kinds(model).noise).min(axis=0)


def rates_at(model: ErasureModel, time: float) -> Array:
    """The highest erasure rates that a ceiling may assume: −log(1 − qᵢ)/t of the proof.

    With jumps both ways, a qubit that jumps and returns is dephased, which raises them.
    """
    qubits, rates = models.kinds(model), kindest_rates(model)
    if models.gated(model) or model.t2_star or not local_channel(model).named:
        rates = qubits.upright(effective_decays_of(model, time)).min(axis=0) / time
    if not (local_channel(model).identical and (qubits.flips.all() or model.gate_error)):
        return rates
    return np.maximum(
        rates, np.divide(z_channel(model, time).with_ancilla().effective_decays, time)
    )


def checked_rates(model: ErasureModel, time: float, certificate: Certificate) -> Array:
    """The rates that a certificate assumes, if the model has that much noise."""
    rates = certificate.get("rates", kindest_rates(model))
    if not ((rates >= 0) & (rates <= rates_at(model, time) * (1 + 1e-12))).all():
        raise ValueError("it counts on more noise than the model has")
    return rates


@lru_cache(maxsize=8)
def _kindest(model: ErasureModel) -> ErasureModel:
    rates = models.kinds(model).upright(models.pace(model)).min(axis=0)
    plain = models.with_erasure(model, rates, turned=True)
    return replace(plain, gate_erasure=1 - (1 - model.gate_erasure) * (1 - model.gate_error))


class _LossesInUnitTime(Losses):
    """The chances of each n over the length of its cycle, so that a risk is one in unit time."""

    lengths: Array

    def grid(self, spacing: float) -> Array:
        """With the n whose cycles are the shortest, which the prior must hold down too."""
        shortest = np.argsort(self.lengths)[:_SHORT_CYCLES]
        short = shortest[self.lengths[shortest] < self.lengths.max() * (1 - 1e-3)]
        return np.union1d(super().grid(spacing), short)

    def likelihood(self, support: Array) -> Likelihood:
        like = super().likelihood(support)
        return like._replace(first=like.first / self.lengths[support, None])

    def sampled(self, support: Array) -> Likelihood:
        like = Losses(self.n, *self.decays).sampled(support)
        return like._replace(first=like.first / self.lengths[support, None])


def _losses(problem: Problem, time: float, rates: Array | None = None) -> Losses:
    first, second = rates_at(problem.model, time) if rates is None else rates
    if not problem.waits_for_resets:
        return Losses(problem.n, first * time, second * time)
    losses = _LossesInUnitTime(problem.n, first * time, second * time)
    losses.lengths = reset.relative_lengths(
        problem.model, problem.n, time, np.arange(problem.n + 1)
    )
    return losses


def risks_everywhere(losses: Losses, support: Array, weights: Array) -> Array:
    """An upper bound on αₙ for every n = 0 … N, for the posterior mean under the given prior."""
    mean, n = posterior.mean(losses.likelihood(support), weights), losses.n
    parts = np.array_split(np.arange(n + 1), 1 + n // _CHUNK)
    risks = np.concatenate(
        in_threads(lambda ns: posterior.risks(losses.likelihood(ns), mean), parts)
    )
    # Each of at most N + 2 counts left out has probability below the cut, and |x − h| ≤ 2N.
    tails = (n + 2) * math.exp(losses.log_cut) * 16 * n**2
    rounding = 1e-12 + 2e-15 * n * math.log(n + 1)
    return (risks + tails) * (1 + rounding)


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
        if risks.max() > prior.value * (
            1 + max(SETTINGS.misled_risk, 10 * tol)
        ):  # by the sampled counts
            likelihood = losses.likelihood
        added = np.setdiff1d(1 + np.flatnonzero(peaks), prior.support)
        if not len(added) and risks.max() <= prior.value * (1 + 10 * tol):
            break
        prior = posterior.best_prior(likelihood(np.union1d(prior.support, added)), tol / 2)
    return prior


def reaches(problem: Problem, time: float) -> bool:
    """Whether its tables can be built at this time."""
    return timing.expected_erasures(_kindest(problem.model), problem.n, time) <= 2 * MAX_ERASURES


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    if reaches(problem, time):
        effort = for_size(_EFFORT, problem.n)
        prior = best_prior(_losses(problem, time), min(aim.tol or effort.tol, effort.roughest))
        rates = rates_at(problem.model, time)
        yield {"support": prior.support, "weights": prior.weights, "rates": rates}


def _estimate(problem: Problem, time: float) -> float | None:
    """The mean risk on one grid for all times, which keeps it smooth."""
    if problem.n <= FULL_GRID:
        return None
    spacing = SETTINGS.counting_far_spacing if problem.restricted else SETTINGS.counting_spacing
    support = _losses(problem, _usual_time(problem)).grid(spacing)
    prior = posterior.best_prior(_losses(problem, time).sampled(support), 2e-8)
    return prior.value * models.signal(problem.model)


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    support, weights = certificate["support"], certificate["weights"]
    rates = checked_rates(problem.model, time, certificate)
    valid = support.dtype.kind == "i" and support.min() >= 0 and support.max() <= problem.n
    if not (valid and weights.shape == support.shape and (weights >= 0).all()):
        raise ValueError(f"it is no prior on 0 … {problem.n}")
    risks = risks_everywhere(_losses(problem, time, rates), support, weights)
    return float(risks.max() * models.signal(problem.model))


def _obstacle(problem: Problem) -> str | None:
    uneven = np.ptp(np.abs(models.kinds(problem.model).coupling))
    return "it needs couplings of one size" if uneven else None


def _usual_time(problem: Problem) -> float:
    return problem.time or timing.typical_time(_kindest(problem.model), problem.n)


def _decays(problem: Problem, time: float) -> Array:
    return models.kinds(problem.model).upright(effective_decays_of(problem.model, time)).min(axis=0)


def has_faint_level(problem: Problem) -> bool:
    """Whether one level loses so few qubits that their number is far from Gaussian."""
    weak, strong = np.sort(_decays(problem, _usual_time(problem)))
    if not strong:
        return False
    share = max(math.sqrt(weak / strong) / 2, (problem.n * strong) ** (-1 / 3))  # in that level
    return bool(problem.n * min(share, 0.5) * weak < SETTINGS.faint_losses and weak < strong / 5)


def is_first_choice(problem: Problem) -> bool:
    """Whether the tables are small enough to be the first choice for identical qubits."""
    erasures = timing.expected_erasures(_kindest(problem.model), problem.n, _usual_time(problem))
    # With a faint level one of the two counts has few values.
    most = MAX_ERASURES if has_faint_level(problem) else SETTINGS.counting_up_to_erasures
    return problem.n <= MAX_QUBITS and erasures <= most


def _wanted(problem: Problem) -> bool:
    if problem.channel.identical:
        return is_first_choice(problem)
    kindest = _kindest(problem.model)
    erasures = timing.expected_erasures(kindest, problem.n, _usual_time(problem))
    return bool(models.noise_scale(kindest)) and erasures <= MAX_ERASURES


BOUND = Bound(
    name="counting",
    scope=COMMUTING,
    obstacle=_obstacle,
    wanted=_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    estimate=_estimate,
    resolution=lambda problem: for_size(_EFFORT, problem.n).resolution,
)
