"""The moment ceiling: counting for any number of erasures, at a cost that does not depend on it.

Take the table h(a, b) of the counting ceiling to be the unbiased estimate of a polynomial
g(n₁, n₂) in the numbers of qubits in each level. With rᵢ = 1/(exp(Γᵢt) − 1) and backward
differences ∇, its risk at (n₁, n₂) = (n, N − n) is

    αₙ/4 = (xₙ − g)² + Σ C(n₁, j) r₁ʲ C(n₂, k) r₂ᵏ (∇₁ʲ ∇₂ᵏ g)²,    over (j, k) ≠ (0, 0).

That is a polynomial in n, whose maximum is taken over every n. The certificate is g.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Moment" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from erasure_tn.duals import counts
from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.moment_risk import DEGREES, WORTHWHILE, Risk, fitted
from erasure_tn.experiment.local_channel import COMMUTING
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import typical_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.upper import counting, dark
from erasure_tn.upper.bound import PASSIVE, Aim, Bound

#: The peaks of the risk join the polynomial's fit this many times.
_EXCHANGES = 3
#: The accuracy of that fit.
_TOL = 2e-7


def _risk(problem: Problem, time: float, degree: int) -> Risk:
    return Risk(problem.n, counting.rates_at(problem.experiment, time) * time, degree)


@lru_cache(maxsize=4)
def _degree(problem: Problem) -> int:
    """The lowest degree that a higher one does not improve on by much, at the usual time."""
    best, last = DEGREES[0], math.inf
    for degree in DEGREES:
        risk = _risk(problem, problem.time or typical_time(problem.experiment, problem.n), degree)
        series = risk.series(fitted(risk, WORTHWHILE / 20, _EXCHANGES)[0]["coefficients"])
        value = chebyshev.chebval(chebyshev.chebpts2(100 * degree), series).max()
        if value < last:
            best = degree
        if value > last * (1 - WORTHWHILE):
            break
        last = value
    return best


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    top = _degree(problem)
    for degree in [each for each in DEGREES if each <= top] if aim.tol else [top]:
        found = fitted(_risk(problem, time, degree), min(aim.tol or _TOL, 1e-2), _EXCHANGES)[0]
        yield found | {"rates": counting.rates_at(problem.experiment, time)}


def _estimate(problem: Problem, time: float) -> float:
    """The mean risk with one degree and no exchange, which keeps it smooth in t."""
    risk = _risk(problem, time, min(_degree(problem), DEGREES[2]))
    return fitted(risk, _TOL, 0)[1] * problem.experiment.registers.signal


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    if (degree := int(certificate["degree"][0])) not in DEGREES:
        raise ValueError(f"its degree is {degree}")
    n, rates = problem.n, counting.checked_rates(problem.experiment, time, certificate)
    series = Risk(n, rates * time, degree).series(certificate["coefficients"])
    parts = np.array_split(2 * np.arange(n + 1) / n - 1, 1 + n // 20_000)  # each fits in the cache
    largest = np.max([chebyshev.chebval(u, series).max() for u in parts])
    rounding = 1e-9 * np.abs(series).sum()
    return float((largest + rounding) * problem.experiment.registers.signal)


def _wanted(problem: Problem) -> bool:
    if not problem.channel.identical:
        has_noise = counts.least_noisy(problem.experiment).noise_scale
        return bool(has_noise) and not counts.is_first_choice(problem)
    noise = effective_decays_of(
        problem.experiment, problem.time or typical_time(problem.experiment, problem.n)
    )
    exact = dark.is_wanted(problem) and not noise.all()
    exact |= counts.is_first_choice(problem) and counts.reaches(problem, problem.times[1])
    return bool(noise.any()) and not exact


BOUND = Bound(
    name="moment",
    scope=COMMUTING,
    obstacle=counting.needs_even_couplings,
    wanted=_wanted,
    needed=lambda problem, time: (
        not (counts.is_first_choice(problem) and counts.reaches(problem, time))
    ),
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    estimate=_estimate,
    resolution=lambda problem: 5e-3,
)
