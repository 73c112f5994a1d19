"""The risk of an estimate that is polynomial in the two counts, and its least favourable prior."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.minimax import lowest_maximum
from erasure_tn.numerics.posterior import Prior

#: The degrees that are tried in turn, for as long as the last one gained this much.
DEGREES, WORTHWHILE = (6, 12, 20, 28), 3e-5
#: The most powers of n₁ + n₂ − N, which is zero on average and only cancels noise.
_CONTROL_DEGREE = 2
#: A level whose Γt is below this is taken not to decay, which can only raise the ceiling.
_DARK = 1e-24

#: The polynomial is fitted at this many n for each degree.
_SAMPLES = 5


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
        count = _SAMPLES * self.degree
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


def fitted(risk: Risk, tol: float, exchanges: int) -> tuple[Certificate, float]:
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


def best_prior(n: int, decays: tuple[float, float]) -> Prior:
    """Nearly the least favourable prior on n, for levels that have decayed for these Γt."""
    found, value = fitted(Risk(n, np.array(decays), DEGREES[1]), WORTHWHILE, 0)
    return Prior(found["support"], found["weights"], value)
