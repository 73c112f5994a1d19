"""The array ceiling: unequal qubits and G = σz, proved over all 2^N strings.

Qubit i's environment gives an unbiased estimate Xᵢ of its level sᵢ = ±1, and a control Yᵢ of mean
zero. With h a combination of the coefficients of Π (1 + (u + w eᵢ) gᵢXᵢ + v Yᵢ), where eᵢ is the
excess variance of Xᵢ, and with x = Σ gᵢsᵢ,

    F/t² ≤ 4 max over strings of E[(x − h)²] = 4 max L[exp Σᵢ (Cᵢ + sᵢDᵢ)],

where Cᵢ and Dᵢ are power series, and L is the linear functional that h defines. For the strings
near each x, the term of first order in what the Dᵢ differ by is maximised by sorting, and every
higher term is bounded by its size. The coefficients of h are the certificate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ...numerics.arrays import Array
from ...numerics.minimax import lowest_maximum
from ...numerics.series import Ring, up_to
from ...physics import model as models
from ..problem import Problem
from . import record
from .bound import COARSE, PASSIVE, Aim, Bound, Certificate, needs_z

#: The degree of h, and that of its terms with w, in the order in which they are tried. w lets h
#: trust the noisy estimates of good qubits less, but it also makes the higher terms larger.
_DEGREES = ((3, 0), (5, 0), (5, 3), (7, 3))
#: The most powers of the control. More would gain less than the higher terms cost.
_CONTROL_DEGREE = 2
#: The last degree is tried only if the second gained this much on the first.
_WORTHWHILE = 2e-3
#: The values of x at which h is fitted, and the rounds in which their worst strings join the fit.
_SAMPLED, _EXCHANGES = 41, 2
#: For couplings of unequal size, the cells into which x is cut: for each qubit, and at most.
_CELLS_PER_QUBIT, _MOST_CELLS = 8, 4000
_CHUNK = 256


@cache
def _ring(degree: int, weighted: int) -> Ring:
    """The monomials in (u, v, w, z). The last, z alone, stands for x."""
    kept = [
        (u, v, w, 0)
        for u, v, w in up_to(3, degree)
        if (w == 0 and v <= _CONTROL_DEGREE) or (w == 1 and u + v < weighted)
    ]
    return Ring([*kept, (0, 0, 0, 1)])


class Strings:
    """The second moments of the terms of h at one time, as a function of the string."""

    def __init__(self, problem: Problem, time: float, degrees: tuple[int, int]) -> None:
        qubits, order = models.kinds(problem.model), models.kind_of(problem.model, problem.n)
        order = order[qubits.coupling[order] != 0]
        self.ring, self.g = _ring(*degrees), np.abs(qubits.coupling[order])
        roots = np.sqrt(np.expm1(np.minimum(qubits.upright(qubits.noise)[order] * time, 200.0)))
        deviation = 2 / roots.sum(axis=1)  # of X, in either level
        # This weight makes the covariance of X and Y depend on the string through x alone.
        control = roots[:, ::-1] / math.sqrt((deviation**-2).sum())
        self.unit = float(np.linalg.norm(self.g * deviation))
        self.excess = deviation**2 / np.mean(deviation**2) - 1
        size, logs = len(self.ring.monomials), []
        for level, sign in enumerate((1, -1)):
            mean, noise = np.zeros((2, len(order), size))
            mean[:, 0] = 1
            mean[:, 1] = mean[:, -1] = sign * self.g / self.unit
            noise[:, 1], noise[:, 2] = mean[:, 1] * deviation, control[:, level]
            if degrees[1]:
                mean[:, 3], noise[:, 3] = mean[:, 1] * self.excess, noise[:, 1] * self.excess
            moments = mean[:, :, None] * mean[:, None] + noise[:, :, None] * noise[:, None]
            logs.append(self.ring.log(moments.reshape(len(order), -1)))
        self.common, self.signed = (logs[0] + logs[1]).sum(axis=0) / 2, (logs[0] - logs[1]) / 2
        self.along = self.g @ self.signed / (self.g @ self.g)
        self.apart = self.signed - np.outer(self.g, self.along)

    def forms(self, strings: Array) -> Array:
        """E[term · term] for each string, in units of ``unit``²."""
        size = len(self.ring.monomials)
        return self.ring.exp(self.common + strings @ self.signed).reshape(-1, size, size)

    def cells(self) -> tuple[Array, float]:
        """Values of x, and a distance within which every string has one of them."""
        total, n = float(self.g.sum()), len(self.g)
        if not np.ptp(self.g):
            return np.linspace(-total, total, n + 1), 0.0
        count = min(_CELLS_PER_QUBIT * n, max(_MOST_CELLS, n))
        return np.linspace(-total, total, count + 1), total / count

    def _functional(self, coefficients: Array) -> Array:
        both = np.append(coefficients, 1.0)
        return np.outer(both, both).ravel()

    def _linear(self, coefficients: Array, x: Array) -> Array:
        """For each x, the functional that takes S to L[exp(C + x D̄) S]."""
        centre = self.ring.exp(self.common + np.outer(x, self.along))
        return self.ring.after(self._functional(coefficients), centre)

    def worst(self, coefficients: Array, x: Array) -> Array:
        """For each x, the string near it with the largest term of first order."""
        return self.filled(self._linear(coefficients, x) @ self.apart.T, x)

    def filled(self, gains: Array, x: Array) -> Array:
        """For each row, the string near x in which the qubits that gain the most are up."""
        order = np.argsort(-gains / self.g, axis=1)
        below = np.cumsum(self.g[order], axis=1) - self.g[order] / 2
        strings = np.empty(gains.shape)
        np.put_along_axis(
            strings, order, np.where(2 * below < (x + self.g.sum())[:, None], 1, -1), 1
        )
        return strings

    def _largest(self, gains: Array, x: Array, reach: float) -> Array:
        """A bound on Σ sᵢ gainᵢ over the strings within ``reach`` of x.

        For any μ it is at most Σ |gainᵢ − μgᵢ| + μx + |μ| reach. The best μ is a quantile.
        """
        ratios = gains / self.g
        order = np.argsort(-ratios, axis=1)
        filled = np.cumsum(self.g[order], axis=1) < ((x + self.g.sum()) / 2)[:, None]
        rows = np.arange(len(gains))
        price = ratios[rows, order[rows, np.minimum(filled.sum(axis=1), len(self.g) - 1)]]
        return np.abs(gains - np.outer(price, self.g)).sum(axis=1) + price * x + abs(price) * reach

    def _spread(self, x: Array, reach: float) -> Array:
        """For each x, a bound on each coefficient of Σ sᵢDᵢ − x D̄ over the strings near it."""
        ratios, total = self.apart / self.g[:, None], self.g.sum()
        found = np.zeros((len(x), self.apart.shape[1]))
        for term in np.flatnonzero(self.apart.any(axis=0)):
            for sign in (1, -1):
                order = np.argsort(-sign * ratios[:, term])
                sums = np.append(0, np.cumsum(sign * self.apart[order, term]))
                ends = 2 * np.append(0, np.cumsum(self.g[order])) - total
                found[:, term] = np.maximum(found[:, term], np.interp(x, ends, 2 * sums - sums[-1]))
        return found + reach * (np.abs(self.along) + np.abs(ratios).max(axis=0))

    def bound(self, coefficients: Array) -> float:
        """A bound on 4 E[(x − h)²] that holds for every string."""
        x, reach = self.cells()
        spreads, sizes = self._spread(x, reach), np.abs(self._functional(coefficients))
        largest = 0.0
        for part in np.array_split(np.arange(len(x)), 1 + len(x) // _CHUNK):
            linear, spread = self._linear(coefficients, x[part]), spreads[part]
            first = self._largest(linear @ self.signed.T, x[part], reach)
            first -= x[part] * (linear @ self.along)
            higher = self.ring.exp(spread)[:, 1:] - spread[:, 1:]
            rest = (np.abs(linear[:, 1:]) * higher).sum(axis=1)
            terms = np.abs(self.common) + np.outer(np.abs(x[part]), np.abs(self.along)) + spread
            rounding = 1e-14 * self.ring.exp(terms) @ sizes
            largest = np.maximum(largest, (linear[:, 0] + first + rest + rounding).max())
        return 4 * self.unit**2 * float(largest)

    def fitted(self, tol: float) -> Array:
        """The coefficients that are best on a sample of strings, to which the worst are added."""
        angles = np.linspace(-1, 1, _SAMPLED)
        x = self.g.sum() * np.sinh(2 * angles) / math.sinh(2)  # denser where the weight lies
        best_up = np.tile(self.excess * self.g, (len(x), 1))
        strings = np.vstack([self.filled(best_up, x), self.filled(-best_up, x)])
        for _ in range(_EXCHANGES):
            coefficients = lowest_maximum(self.forms(np.unique(strings, axis=0)), 10 * tol)[0]
            strings = np.vstack([strings, self.worst(coefficients, x)])
        return lowest_maximum(self.forms(np.unique(strings, axis=0)), tol)[0]


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    if aim.tol and aim.near:
        yield aim.near
    values: list[float] = []
    for degrees in _DEGREES:
        if degrees == _DEGREES[-1] and values[1] > values[0] * (1 - _WORTHWHILE):
            return
        strings = Strings(problem, time, degrees)
        coefficients = strings.fitted(aim.tol or 1e-5)
        yield {"degrees": np.array(degrees), "coefficients": coefficients}
        values.append(strings.bound(coefficients) if len(values) < 2 else 0.0)


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    if (degrees := tuple(certificate["degrees"].tolist())) not in _DEGREES:
        raise ValueError(f"its degrees are {degrees}")
    return Strings(problem, time, degrees).bound(certificate["coefficients"])


def _obstacle(problem: Problem) -> str | None:
    qubits = models.kinds(problem.model)
    quiet = not qubits.noise[qubits.coupling != 0].any(axis=1).all()
    return needs_z(problem) or ("it needs noise on every qubit" if quiet else None)


BOUND = Bound(
    name="array",
    obstacle=_obstacle,
    wanted=lambda problem: not models.identical(problem.model) and problem.n > record.MAX_QUBITS,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    dear=True,
    resolution=lambda problem: COARSE,
    caveat=lambda *_: "it loses the more, the more widely the qubits' rates and couplings spread",
)
