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

from erasure_tn.experiment.local_channel import IDENTICAL_COMMUTING
from erasure_tn.experiment.timing import typical_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.model import model as models
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.minimax import lowest_maximum
from erasure_tn.numerics.posterior import Prior
from erasure_tn.solve.question import Problem
from erasure_tn.upper import counting, dark
from erasure_tn.upper.bound import PASSIVE, Aim, Bound, Certificate
from erasure_tn.upper.settings import SETTINGS

#: The degrees that are tried in turn, for as long as the last one gained this much.
_DEGREES, _WORTHWHILE = (6, 12, 20, 28), 3e-5
#: The most powers of n₁ + n₂ − N, which is zero on average and only cancels noise.
_CONTROL_DEGREE = 2
#: A level whose Γt is below this is taken not to decay, which can only raise the ceiling.
_DARK = 1e-24


class Risk:
    """αₙ for g = Σ c[j, k] sʲ Tₖ(u), where u is x/N and s the scaled n₁ + n₂ − N.

    Off the line n₁ + n₂ = N, u leans towards the count that tells the more.
    """

    def __init__(self, n: int, decays: Array, degree: int) -> None:
        self.n, self.degree, decays = n, degree, np.minimum(decays, 200.0)
        odds = np.where(decays > _DARK, np.expm1(decays), 0.0)  # 1/r
        if not odds.any():
            raise ValueError("it needs noise")
        # Where the prior lies: at the tilt of the ultimate limit, but no closer to an edge than
        # its own width.
        width = min(0.5, (n * odds.max()) ** (-1 / 3))
        first = min(max(odds[0] ** 0.5 / np.sqrt(odds).sum(), width), 1 - width)
        self.centre, self.width = first, width
        leans = odds / [first, 1 - first]
        steps = 2 * leans / leans.sum() * [1, -1]
        self.odds, self.steps = odds, steps
        powers = 1 + _CONTROL_DEGREE * bool(odds.all())
        by_u = np.pad(chebyshev.chebder(np.eye(degree + 1)), ((0, 1), (0, 0))) / n
        by_s = np.diag(np.arange(1.0, powers), 1) * math.sqrt(odds.min() / n)
        self.size, self.unit = powers * (degree + 1), math.sqrt(n / odds.max())
        differences = []
        for step, level_odds in zip(steps, odds, strict=True):
            slope = step * np.kron(np.eye(powers), by_u) + np.kron(by_s, np.eye(degree + 1))
            differences.append(
                _difference(slope, degree + powers) * math.sqrt(n / level_odds)
                if level_odds
                else 0 * slope
            )
        # Each order (j, k) maps c to the Chebyshev series of (Nr₁)^(j/2) (Nr₂)^(k/2) ∇₁ʲ∇₂ᵏ g at s
        # = 0.
        self.orders, maps, row = [], [], np.eye(degree + 1, self.size)
        for j in range(degree + powers if odds[0] else 1):
            entry = row
            for k in range(degree + powers - j if odds[1] else 1):
                self.orders.append((j, k))
                maps.append(entry)
                entry = entry @ differences[1]
            row = row @ differences[0]
        self.maps = np.array(maps)

    def _weights(self, level: Array) -> Array:
        """C(n, j) C(N − n, k)/N^(j+k) for each order, at any real n."""
        orders, steps = np.array(self.orders), np.arange(self.degree + _CONTROL_DEGREE + 1)
        tables = [
            np.cumprod(
                np.column_stack([np.ones(len(level)), (x[:, None] - steps) / (steps + 1) / self.n]),
                axis=1,
            )
            for x in (level, self.n - level)
        ]
        return tables[0][:, orders[:, 0]] * tables[1][:, orders[:, 1]]

    def forms(self, level: Array) -> Array:
        """αₙ/(4 unit²) as a quadratic form in (c, 1), where g = x + unit · Σ c …."""
        basis = chebyshev.chebvander(2 * level / self.n - 1, self.degree)
        maps = np.concatenate([self.maps, self._of_x()[:, :, None]], axis=2)
        rows = np.tensordot(basis, maps, (1, 1)) * np.sqrt(self._weights(level))[:, :, None]
        return rows.swapaxes(1, 2) @ rows

    def _of_x(self) -> Array:
        """What g = x gives in each order. The first is the bias, to which it adds nothing."""
        result = self.maps[:, :, 1] * (self.n / self.unit)
        result[0] = 0
        return result

    def series(self, coefficients: Array) -> Array:
        """αₙ as a Chebyshev series in 2n/N − 1, which its values at enough points determine."""
        each = self.maps @ coefficients + self._of_x()

        def risks(u: Array) -> Array:
            values = chebyshev.chebvander(u, self.degree) @ each.T
            return 4 * self.unit**2 * (self._weights(self.n * (1 + u) / 2) * values**2).sum(axis=1)

        return chebyshev.chebinterpolate(risks, 2 * (self.degree + _CONTROL_DEGREE))

    def samples(self) -> Array:
        """Values of n that are dense at the edges, and again where the prior lies."""
        count = SETTINGS.moment_samples * self.degree
        edges = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        bulk = self.centre + self.width * np.linspace(-4, 4, 25)
        return np.unique(np.rint(self.n * np.clip(np.append(edges, bulk), 0, 1)))

    def peaks(self, coefficients: Array, above: float) -> Array:
        """The n at which αₙ has a local maximum above a value."""
        series = self.series(coefficients)
        roots = chebyshev.chebroots(chebyshev.chebder(series))
        u = roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) < 1)]
        level = np.rint(self.n * (1 + u) / 2)
        return level[chebyshev.chebval(2 * level / self.n - 1, series) > above]


def _difference(slope: Array, terms: int) -> Array:
    """1 − exp(−D) for a nilpotent D, by its series, in which nothing cancels."""
    found = np.eye(len(slope))
    for order in range(terms, 1, -1):
        found = np.eye(len(slope)) - slope @ found / order
    return slope @ found


def _fitted(risk: Risk, tol: float, exchanges: int) -> tuple[Certificate, float]:
    """The best g of this degree with its least favourable prior, and that prior's mean risk."""
    support = risk.samples()
    for _ in range(exchanges + 1):
        coefficients, weights, value = lowest_maximum(risk.forms(support), tol)
        value, prior = (
            4 * risk.unit**2 * value,
            {"support": support.astype(int), "weights": weights},
        )
        added = np.setdiff1d(risk.peaks(coefficients, value * (1 + 5 * tol)), support)
        if not len(added):
            break
        support = np.union1d(support, added)
    return {"degree": np.array([risk.degree]), "coefficients": coefficients, **prior}, value


def _risk(problem: Problem, time: float, degree: int) -> Risk:
    return Risk(problem.n, counting.rates_at(problem.model, time) * time, degree)


@lru_cache(maxsize=4)
def _degree(problem: Problem) -> int:
    """The lowest degree that a higher one does not improve on by much, at the usual time."""
    best, last = _DEGREES[0], math.inf
    for degree in _DEGREES:
        risk = _risk(problem, problem.time or typical_time(problem.model, problem.n), degree)
        series = risk.series(
            _fitted(risk, _WORTHWHILE / 20, SETTINGS.moment_exchanges)[0]["coefficients"]
        )
        value = chebyshev.chebval(chebyshev.chebpts2(100 * degree), series).max()
        if value < last:
            best = degree
        if value > last * (1 - _WORTHWHILE):
            break
        last = value
    return best


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    top = _degree(problem)
    for degree in [each for each in _DEGREES if each <= top] if aim.tol else [top]:
        found = _fitted(
            _risk(problem, time, degree),
            min(aim.tol or SETTINGS.moment_tol, 1e-2),
            SETTINGS.moment_exchanges,
        )[0]
        yield found | {"rates": counting.rates_at(problem.model, time)}


def _estimate(problem: Problem, time: float) -> float:
    """The mean risk with one degree and no exchange, which keeps it smooth in t."""
    risk = _risk(problem, time, min(_degree(problem), _DEGREES[2]))
    return _fitted(risk, SETTINGS.moment_tol, 0)[1] * models.signal(problem.model)


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    if (degree := int(certificate["degree"][0])) not in _DEGREES:
        raise ValueError(f"its degree is {degree}")
    n, rates = problem.n, counting.checked_rates(problem.model, time, certificate)
    series = Risk(n, rates * time, degree).series(certificate["coefficients"])
    parts = np.array_split(2 * np.arange(n + 1) / n - 1, 1 + n // 20_000)  # each fits in the cache
    largest = np.max([chebyshev.chebval(u, series).max() for u in parts])
    rounding = 1e-9 * np.abs(series).sum()
    return float((largest + rounding) * models.signal(problem.model))


def best_prior(n: int, decays: tuple[float, float]) -> Prior:
    """Nearly the least favourable prior on n, for levels that have decayed for these Γt."""
    found, value = _fitted(Risk(n, np.array(decays), _DEGREES[1]), _WORTHWHILE, 0)
    return Prior(found["support"], found["weights"], value)


def _wanted(problem: Problem) -> bool:
    noise = effective_decays_of(
        problem.model, problem.time or typical_time(problem.model, problem.n)
    )
    exact = dark.is_wanted(problem) and not noise.all()
    exact |= counting.is_first_choice(problem) and counting.reaches(problem, problem.times[1])
    return bool(noise.any()) and not exact


BOUND = Bound(
    name="moment",
    scope=IDENTICAL_COMMUTING,
    wanted=_wanted,
    needed=lambda problem, time: (
        not (counting.is_first_choice(problem) and counting.reaches(problem, time))
    ),
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    estimate=_estimate,
    resolution=lambda problem: 5e-3,
)
