"""The counting bound of ``duals/risk.py`` for one register.

With n of N qubits in |1⟩, xₙ = 2n − N, and the counts are the numbers a and b that each level lost:

    P(a, b|n) = Binom(a; n, q₁) Binom(b; N − n, q₂).

The prior is sought on a grid of n as fine as the counts can resolve, but the maximum that makes the
bound is taken over every n. Undetected noise enters through the rates: q is that of the erasure
which loses as much information.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.counts import (
    FULL_GRID,
    best_prior,
    is_first_choice,
    least_noisy,
    reaches,
    risks_everywhere,
    usual_time,
)
from erasure_tn.duals.settings import SETTINGS
from erasure_tn.experiment import reset, timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import COMMUTING, local_channel
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.zchannel import effective_decays_of, z_channel
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.numerics.schedule import for_size
from erasure_tn.upper.bound import PASSIVE, Aim, Bound

#: With resets, up to this many values of n join the grid because they need few.
_SHORT_CYCLES = 40

#: The spacing of the prior's grid, if it only places the peak in t for a floor far below it.
_FAR_SPACING = 1.0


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


def lowest_rates(experiment: Experiment) -> Array:
    """The lowest noise, over the qubits, of the level that the signal raises and of the other."""
    return experiment.registers.upright(experiment.registers.noise).min(axis=0)


def rates_at(experiment: Experiment, time: float) -> Array:
    """The highest erasure rates that a ceiling may assume: −log(1 − qᵢ)/t of the proof.

    With jumps both ways, a qubit that jumps and returns is dephased, which raises them.
    """
    qubits, rates = experiment.registers, lowest_rates(experiment)
    if experiment.gated or experiment.registers.slow or not local_channel(experiment).named:
        rates = qubits.upright(effective_decays_of(experiment, time)).min(axis=0) / time
    if not (
        local_channel(experiment).identical
        and (qubits.flips.all() or experiment.registers.layer.error)
    ):
        return rates
    return np.maximum(
        rates, np.divide(z_channel(experiment, time).with_ancilla().effective_decays, time)
    )


def checked_rates(experiment: Experiment, time: float, certificate: Certificate) -> Array:
    """The rates that a certificate assumes, if the model has that much noise."""
    rates = certificate.get("rates", lowest_rates(experiment))
    if not ((rates >= 0) & (rates <= rates_at(experiment, time) * (1 + 1e-12))).all():
        raise ValueError("it counts on more noise than the model has")
    return rates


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
    first, second = rates_at(problem.experiment, time) if rates is None else rates
    if not problem.waits_for_resets:
        return Losses(problem.n, first * time, second * time)
    losses = _LossesInUnitTime(problem.n, first * time, second * time)
    losses.lengths = reset.relative_lengths(
        problem.experiment, problem.n, time, np.arange(problem.n + 1)
    )
    return losses


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    if reaches(problem, time):
        effort = for_size(_EFFORT, problem.n)
        prior = best_prior(_losses(problem, time), min(aim.tol or effort.tol, effort.roughest))
        rates = rates_at(problem.experiment, time)
        yield {"support": prior.support, "weights": prior.weights, "rates": rates}


def _estimate(problem: Problem, time: float) -> float | None:
    """The mean risk on one grid for all times, which keeps it smooth."""
    if problem.n <= FULL_GRID:
        return None
    loose = problem.restricted or not problem.channel.identical
    spacing = _FAR_SPACING if loose else SETTINGS.counting_spacing
    support = _losses(problem, usual_time(problem)).grid(spacing)
    prior = posterior.best_prior(_losses(problem, time).sampled(support), 2e-8)
    return prior.value * problem.experiment.registers.signal


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    support, weights = certificate["support"], certificate["weights"]
    rates = checked_rates(problem.experiment, time, certificate)
    if not (support.dtype.kind == "i" and support.min() >= 0 and support.max() <= problem.n):
        raise ValueError(f"it is no prior on 0 … {problem.n}")
    risks = risks_everywhere(_losses(problem, time, rates), support, weights)
    return float(risks.max() * problem.experiment.registers.signal)


def needs_even_couplings(problem: Problem) -> str | None:
    """The obstacle of the ceilings that take all the qubits for the least noisy one."""
    uneven = np.ptp(np.abs(problem.experiment.registers.coupling))
    return "it needs couplings of one size" if uneven else None


def _wanted(problem: Problem) -> bool:
    has_noise = problem.channel.identical or least_noisy(problem.experiment).noise_scale
    return bool(has_noise) and is_first_choice(problem)


def _needed(problem: Problem, time: float) -> bool:
    """Qubits that differ are scanned over all times. At the long ones the tail bound is as good."""
    if problem.channel.identical:
        return True
    least = least_noisy(problem.experiment)
    now, usual = (
        timing.expected_erasures(least, problem.n, x) for x in (time, usual_time(problem))
    )
    return now <= max(1.5 * usual, SETTINGS.counting_up_to_erasures)


BOUND = Bound(
    name="counting",
    scope=COMMUTING,
    obstacle=needs_even_couplings,
    wanted=_wanted,
    needed=_needed,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    estimate=_estimate,
    resolution=lambda problem: for_size(_EFFORT, problem.n).resolution,
)
