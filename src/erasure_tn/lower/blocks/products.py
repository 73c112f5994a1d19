"""The best sum of product observables, in a sum of product states, at a cost that is free of M.

The state of M blocks is Σₐ |uₐ⟩^⊗M. The observable is a sum of terms, each of which has an
operator ℓ on any one block and a *factor* f on all the others:

    L = Σᵣ Σᵢ fᵣ ⊗ ⋯ ⊗ fᵣ ⊗ ℓᵣ ⊗ fᵣ ⊗ ⋯ ⊗ fᵣ.

The first factor is 1, which gives the plain sum of the method of moments. Each other term comes
with its adjoint. A factor near 1 weights the sum by a wave in a collective variable, and one that
reads the coherence of two states gives the parity of a cat state. Any symmetric L is such a sum.

Between ⟨uₐ| and |u_b⟩, the product of two terms gives

    M Q^(M−1) R + M (M−1) Q^(M−2) X Y,     Q = ⟨f†f′⟩,  R = ⟨ℓ†ℓ′⟩,  X = ⟨ℓ†f′⟩,  Y = ⟨f†ℓ′⟩.

So 2 tr(ρ̇L) − tr(ρL²) is quadratic in the ℓ, and the best ones solve a linear system. The uₐ lie on
one or two *branches*, along which they are polynomials in a number sₐ. So the state enters only
through the sums of Q^(M−3) times powers of sₐ and s_b, for each pair of terms and of branches.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel

#: The derivatives single out three blocks, so there must be as many.
LEAST_COUNT = 3
#: A pair of states whose |Q|^M is below e to minus this power adds nothing.
_NEGLIGIBLE = 40.0
#: A power Q^M is off by M roundings. Each term is charged this many times M of its own square, so
#: that the solve cannot gain from terms that cancel down to those errors.
_OWN_COST = 2e-10
#: Before a rate is reported that charge is raised, until the terms' own squares, times M, are at
#: most this many times F. The rate is then good to a few parts in 10⁷.
_MOST_CANCELLED = 6e8
#: The same for each coefficient, against operators that have no variance at all.
_COEFFICIENT_COST = 1e-14


class Superposition(NamedTuple):
    """The sum of |u⟩^⊗``blocks`` over the branches and the ``places`` s, with u = scale · Σᵢ sⁱ vᵢ.

    The ``scales`` are by (branch, place), and make the longest u a unit vector.
    """

    blocks: int
    places: Array
    scales: Array


class Gradient(NamedTuple):
    """The changes of log F are the real parts of these times the changes of their arguments."""

    table: Array
    factors: Array
    log_amplitudes: Array


@kernel
def _row_moments(
    overlaps: Array, vectors: Array, weights: Array, powers: Array, exponent: int
) -> Array:
    """The sum over b of w̄ₐ w_b Q^exponent times each power of s_b, by (row, column, a, power).

    Q is vₐ† ``overlaps``[row, column] v_b. A row or a column is a term and a branch.
    """
    terms, (_, states, size) = len(overlaps), vectors.shape
    out = np.zeros((terms, terms, states, powers.shape[1]), dtype=np.complex128)
    least = math.exp(-2 * _NEGLIGIBLE / (exponent + LEAST_COUNT))
    kept, row = np.empty((states**2, 2), dtype=np.int64), np.empty((2, states))
    x, y = np.empty(states**2), np.empty(states**2)
    real, imaginary = np.empty(states**2), np.empty(states**2)
    kets = vectors.transpose(0, 2, 1)
    kets_x, kets_y = kets.real.copy(), kets.imag.copy()
    for r in range(terms):
        for s in range(r + 1):
            used = 0
            for a in range(states):
                for b in range(states):
                    row[0, b] = row[1, b] = 0.0
                for j in range(size):
                    entry = 0j
                    for i in range(size):
                        entry += vectors[r, a, i].conjugate() * overlaps[r, s, i, j]
                    for b in range(states):
                        row[0, b] += entry.real * kets_x[s, j, b] - entry.imag * kets_y[s, j, b]
                        row[1, b] += entry.real * kets_y[s, j, b] + entry.imag * kets_x[s, j, b]
                for b in range(states):
                    if row[0, b] ** 2 + row[1, b] ** 2 > least:
                        kept[used, 0], kept[used, 1], x[used], y[used] = a, b, row[0, b], row[1, b]
                        used += 1
            # Repeated squaring of all the pairs at once, which the processor vectorises.
            for k in range(used):
                real[k], imaginary[k] = 1.0, 0.0
            left = exponent
            while left:
                for k in range(used if left % 2 else 0):
                    p, q = real[k], imaginary[k]
                    real[k], imaginary[k] = p * x[k] - q * y[k], p * y[k] + q * x[k]
                for k in range(used):
                    x[k], y[k] = x[k] * x[k] - y[k] * y[k], 2 * x[k] * y[k]
                left //= 2
            for k in range(used):
                a, b = kept[k, 0], kept[k, 1]
                entry = weights[r, a].conjugate() * weights[s, b] * complex(real[k], imaginary[k])
                for q in range(powers.shape[1]):
                    out[r, s, a, q] += entry * powers[b, q]
                for q in range(powers.shape[1] if s < r else 0):
                    out[s, r, b, q] += entry.conjugate() * powers[a, q]
    return out


@cache
def _degrees(size: int) -> Array:
    """Where a product of three entries (bra, ket) lies among the moments (p, q)."""
    one = np.add.outer(np.arange(size) * (3 * size - 2), np.arange(size)).ravel()
    return np.add.outer(np.add.outer(one, one), one)


@cache
def _collecting(size: int) -> Array:
    """The matrix that adds up those products by their place."""
    return np.eye((3 * size - 2) ** 2)[_degrees(size).ravel()]


@cache
def _with_adjoints(count: int) -> Array:
    """From real coefficients to those of the plain sum, ``count`` terms and their adjoints."""
    pairing = np.eye(2 * count + 1, dtype=complex)
    pairing[1:, 1:] = np.kron([[1, 1j], [1, -1j]], np.eye(count))
    return pairing


class ProductReadout:
    """The best ℓ for given factors, and the F/t² that they attain.

    Args:
        table: ⟨vᵢ|Λ*(O_μ O_ν)|vⱼ⟩ by (μ, the bra's branch, ν, the ket's branch, i and j), for
            Hermitian operators of which the first is 1. One more μ and ν has Λ̇* of the other
            operator: the derivative then acts like one of them.
        state: The input.
        factors: The coefficients of each f but the first, at any scale.

    Attributes:
        factors: Those of every term, scaled so that their powers cannot overflow.
        terms: The coefficients of the ℓ.
        value: F/t², less the charges against rounding.
        covariance: That of the plain sums of the operators.
    """

    def __init__(self, table: Array, state: Superposition, factors: Array) -> None:
        count, size, c = state.blocks, math.isqrt(table.shape[-1]), len(table) - 1
        self._shape, self._count, self._branches = table.shape, count, len(state.scales)
        self._table = table.reshape(*[(c + 1) * self._branches] * 2, -1)
        self._powers = np.vander(state.places, 3 * size - 2, increasing=True)
        vectors = state.scales[..., None] * self._powers[:, :size]
        f = np.zeros((n := 2 * len(factors) + 1, c + 1), dtype=complex)
        f[0, 0], f[1:, :c] = 1, np.concatenate([factors, factors.conj()])
        own = np.einsum("rm,mbnbq,rn->rbq", f.conj(), table, f).reshape(n, -1, size, size)
        largest = ((vectors.conj() @ own) * vectors).sum(axis=-1).real.max(axis=(1, 2))
        self._shrink = np.tile(largest[1:].reshape(2, -1).max(axis=0, initial=0.0), 2) ** -0.5
        f[1:] *= self._shrink[:, None]
        self.factors, rows = f, n * self._branches

        self._f, self._left, self._right = self._halves(f)
        self._overlaps = self._f @ self._left
        self._rows = _row_moments(
            self._overlaps.reshape(rows, rows, size, size),
            np.tile(vectors, (n, 1, 1)),
            np.tile(state.scales**LEAST_COUNT, (n, 1)),
            self._powers,
            count - LEAST_COUNT,
        )
        # What each pair of rows leaves of the state on three blocks, on two, on one and on none.
        self._three = (self._powers.T @ self._rows).reshape(rows, rows, -1)[:, :, _degrees(size)]
        self._two = _closed(self._three, self._overlaps)
        self._one = _closed(self._two, self._overlaps)
        sizes = _closed(self._one, self._overlaps).reshape(n, -1, n, self._branches)
        sizes = sizes.sum(axis=(1, 3)).diagonal().real
        self._norm = sizes[0]

        gram = self._gram(table)
        plain = gram[0, :c, 0, :c].real / self._norm
        self.covariance = plain - np.outer(plain[0], plain[0]) / count**2
        self._system = gram[:, :c, :, :c], gram[0, c, :, :c], sizes
        self._solve(_OWN_COST)

    def _gram(self, table: Array) -> Array:
        """⟨T†T′⟩ of the terms whose ℓ is one operator, by (term, μ, term, ν)."""
        count, n, b, c = self._count, len(self.factors), self._branches, len(table)
        one = self._one.reshape(n, b, n, -1).swapaxes(1, 2).reshape(n * n, -1)
        gram = (one @ table.swapaxes(1, 2).reshape(c * c, -1).T).reshape(n, n, c, c)
        # These have the axes (term, term, the bra's branch, the ket's, …).
        two = self._two.reshape(n, b, n, b, *self._two.shape[2:]).swapaxes(1, 2)
        right = self._right.reshape(n, b, c, b, -1).transpose(0, 3, 1, 2, 4)
        half = (right @ two).transpose(0, 1, 4, 2, 3, 5).reshape(n, n, c, -1)
        left = self._left.reshape(n, b, c, -1).swapaxes(2, 3).reshape(n, 1, -1, c)
        return count * (gram + (count - 1) * (half @ left)).swapaxes(1, 2)

    def _halves(self, operators: Array) -> tuple[Array, Array, Array]:
        """The operators on each branch, and the table with them on its left and on its right."""
        rows = _each_branch(operators, self._branches)
        left = rows.conj() @ self._table.reshape(len(self._table), -1)
        return rows, left.reshape(*rows.shape, -1), (rows @ self._table).swapaxes(0, 1)

    def _solve(self, own_cost: float) -> None:
        """L is Hermitian, so the unknowns are the real and imaginary parts of half the terms."""
        gram, source, sizes = self._system
        (n, c), count = source.shape, self._count
        pairing = _with_adjoints(n // 2)
        self._charges = 1 + np.diag(np.minimum(np.arange(n), 1) * own_cost * count)
        system = pairing.conj().T @ (gram * self._charges[:, None, :, None]).reshape(n, -1)
        system = (pairing.T @ system.reshape(-1, n, c)).real.reshape(n * c, -1)
        system += np.diag(np.repeat(np.maximum(sizes, 1), c) * (_COEFFICIENT_COST * count**2))
        source, scale = (pairing.T @ source).real.ravel(), np.abs(system.diagonal()) ** -0.5
        best = scale * np.linalg.solve(system * scale * scale[:, None], source * scale)
        self.terms = np.zeros_like(self.factors)
        self.terms[:, :c] = pairing @ best.reshape(n, c)
        self._signal = source @ best
        self.value = float(self._signal / self._norm)

    def attained(self) -> float:
        """Make the ``terms`` safe from rounding, at their best scale; and give their own F/t².

        ⟨L²⟩ is summed anew, since the linear system rounds away what a nearly idle ℓ adds to it.
        """
        n, count = len(self.terms), self._count
        for cost in np.geomspace(_OWN_COST, 1, 36):
            self._solve(cost)
            terms, left, _ = self._halves(self.terms)
            paired = _closed(_closed(self._two, self._f @ left), terms @ self._left)
            squares = count * (_closed(self._one, terms @ left) + (count - 1) * paired).real
            squares = squares.reshape(n, -1, n, self._branches).sum(axis=(1, 3))
            if count * squares.diagonal()[1:].sum() <= _MOST_CANCELLED * squares.sum():
                break
        scale = self._signal / (squares.sum() or 1.0)
        self.terms *= scale
        return float(self.value * scale)

    def gradient(self) -> Gradient:
        """That of log F. At the best ℓ, their own change adds nothing."""
        count, branches, q, terms = self._count, self._branches, self._overlaps, self.terms.copy()
        n, size = len(terms), math.isqrt(q.shape[2])
        # The square of L − ∂ is L² − 2∂L, and the first term also carries the state's norm.
        terms[0, -1] = -1
        terms, left, right = self._halves(terms)
        r, x, y = terms @ left, self._f @ left, terms @ self._left
        r[:branches, :branches] += q[:branches, :branches] * self.value / count
        weight = self._charges.repeat(branches, 0).repeat(branches, 1)[:, :, None]
        weight = weight * (-count / self._signal)
        by_r = weight * self._one
        by_x, by_y = (weight * (count - 1) * _closed(self._two, each) for each in (y, x))
        by_q = _closed(self._two, r) + (count - 2) * _closed(_closed(self._three, x), y)
        by_q *= weight * (count - 1)
        by_q[:branches, :branches] -= self._one[:branches, :branches] / self._norm

        both = np.concatenate([self._f, terms])
        by_pair = np.concatenate([np.hstack([by_q, by_y]), np.hstack([by_x, by_r])])
        table = both.conj().T @ (both.T @ by_pair).reshape(len(both), -1)
        by_row = np.tensordot(
            by_pair[: len(q)], np.concatenate([self._right, right]), ((1, 2), (0, 2))
        )
        by_adjoint = np.einsum("rbmb->rm", by_row.reshape(n, branches, -1, branches))
        by_adjoint = 2 * by_adjoint[1:, :-1] * self._shrink[:, None]
        factors = by_adjoint[: n // 2].conj() + by_adjoint[n // 2 :]

        pairs = q[..., None] * r[:, :, None] + (count - 1) * x[..., None] * y[:, :, None]
        triples = (weight * q)[..., None] * pairs.reshape(len(q), len(q), 1, -1)
        polynomials = triples.reshape(len(q) ** 2, -1) @ _collecting(size)
        rows = self._rows @ polynomials.reshape(len(q), len(q), -1, 3 * size - 2).swapaxes(2, 3)
        rows = (rows.sum(axis=1) * self._powers).reshape(n, branches, len(self._powers), -1)
        return Gradient(table.reshape(self._shape), factors, 2 * rows.sum(axis=(0, 3)).conj())


def _each_branch(operators: Array, branches: int) -> Array:
    """The Kronecker product with the identity on the branches."""
    spread = operators[:, None, :, None] * np.eye(branches)[:, None]
    return spread.reshape(len(operators) * branches, -1)


def _closed(moments: Array, matrices: Array) -> Array:
    """For each pair of terms, the moments with one of their blocks closed by its matrix."""
    flat = moments.reshape(*matrices.shape[:2], -1, matrices.shape[2])
    return (flat @ matrices[..., None]).reshape(moments.shape[:-1])
