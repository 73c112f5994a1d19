"""A bound on the risk of a polynomial h that covers all 2^N strings: "Array" in docs/proofs.md.

The risk of the string s is 4 L[exp(C + Σ sᵢDᵢ)], where C and the Dᵢ are power series and L is the
linear functional that h defines. A cell holds the strings whose sums yₖ = Σ Bᵢₖsᵢ lie within δₖ of
its centre; the first sum is x. With D = B D̄ + D⊥, in a cell

    Σ sᵢDᵢ = y D̄ + Δ,    |Δ| ≤ d,    risk/4 = ℓ[1 + Δ + R],    ℓ[S] = L[exp(C + y D̄) S].
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.series import Ring

#: For couplings of unequal size, the cells into which x is cut: for each qubit, and at most.
_CELLS_PER_QUBIT, _MOST_CELLS = 8, 4000
#: The cells that are taken at a time, so that their series stay in the processor's cache.
_CHUNK = 64
#: The sums beside x, and the most times that the cells are halved.
_SUMS, _HALVINGS = 4, 12
#: The steps towards the best μ. Any μ gives a bound.
_DUAL_STEPS = 12
#: A cell is not halved once R adds less than this share, since little is then left to gain.
_SETTLED = 3e-4


class Cells(NamedTuple):
    """The centre y of each cell and the index of its x; and for each x, δ and d."""

    y: Array
    which: Array
    delta: Array
    d: Array


class Strings:
    """The risk as a function of the string, in units of 4. ``g`` are the couplings' sizes."""

    def __init__(self, ring: Ring, C: Array, D: Array, g: Array) -> None:
        self.ring, self.C, self.D, self.g = ring, C, D, g

    def series(self, strings: Array) -> Array:
        """exp(C + Σ sᵢDᵢ) for each row s."""
        return self.ring.exp(self.C + strings @ self.D)

    def x_cells(self) -> tuple[Array, float]:
        """Values of x, and a distance δ within which every string has one of them."""
        total, n = float(self.g.sum()), len(self.g)
        if not np.ptp(self.g):
            return np.linspace(-total, total, n + 1), 0.0
        count = min(_CELLS_PER_QUBIT * n, max(_MOST_CELLS, n))
        return np.linspace(-total, total, count + 1), total / count

    def filled(self, gains: Array, x: Array) -> Array:
        """For each row, the string near x in which the qubits that gain the most are up."""
        order = np.argsort(-gains / self.g, axis=1)
        below = np.cumsum(self.g[order], axis=1) - self.g[order] / 2
        strings, up = np.empty(gains.shape), 2 * below < (x + self.g.sum())[:, None]
        np.put_along_axis(strings, order, np.where(up, 1, -1), 1)
        return strings

    def _highest(self, columns: Array) -> Array:
        """For each x and each column c, a bound on Σ sᵢcᵢ over the strings near that x."""
        (x, delta), ratios = self.x_cells(), columns / self.g[:, None]
        order = np.argsort(-ratios, axis=0)
        ends, sums = (
            2 * np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0) - each.sum(axis=0)
            for each in (self.g[order], np.take_along_axis(columns, order, 0))
        )
        found = np.array([np.interp(x, *pair) for pair in zip(ends.T, sums.T, strict=True)]).T
        return found + delta * np.abs(ratios).max(axis=0)

    def _sizes(self, columns: Array) -> Array:
        """The same for |Σ sᵢcᵢ|. The values of x are symmetric about zero."""
        highest = self._highest(columns)
        return np.maximum(highest, highest[::-1])

    def _price(self, gamma: Array, x: Array) -> Array:
        """The best μ for x alone, which is a quantile of γᵢ/gᵢ."""
        ratios, rows = gamma / self.g, np.arange(len(gamma))
        order = np.argsort(-ratios, axis=1)
        filled = np.cumsum(self.g[order], axis=1) < ((x + self.g.sum()) / 2)[:, None]
        return ratios[rows, order[rows, np.minimum(filled.sum(axis=1), len(self.g) - 1)]]

    def _first_order(self, gamma: Array, B: Array, y: Array, delta: Array) -> Array:
        """A bound on Σ sᵢγᵢ in each cell: for any μ, Σ |γᵢ − Bᵢ·μ| + μ·y + |μ|·δ.

        Reweighted least squares lower it; without end if the cell holds no string.
        """
        mu, count = np.zeros(y.shape), B.shape[1]
        if count > 1:
            rows = np.vstack([B, np.eye(count)])
            pairs = (rows[:, :, None] * rows[:, None]).reshape(len(rows), -1)
            targets = np.pad(gamma, ((0, 0), (0, count)))
            costs = np.hstack([np.ones(gamma.shape), delta])
            blur = np.abs(gamma - np.outer(gamma @ self.g / (self.g @ self.g), self.g))
            blur = blur.mean(axis=1, keepdims=True) + 1e-9 * np.abs(gamma).max() + 1e-100
            mu[:, 0] = self._price(gamma, y[:, 0])
            for step in range(_DUAL_STEPS):
                misses = np.abs(targets - mu @ rows.T)
                weights = costs / (misses + blur * 0.6**step + 1e-6 * misses.max(axis=1)[:, None])
                system = (weights @ pairs).reshape(-1, count, count)
                mu = np.linalg.solve(system, ((weights * targets) @ rows - y)[:, :, None])[:, :, 0]
        mu[:, 0] = self._price(gamma - mu[:, 1:] @ B[:, 1:].T, y[:, 0])
        terms = np.hstack([np.abs(gamma - mu @ B.T), mu * y, np.abs(mu) * delta])
        return terms.sum(axis=1) + 1e-14 * np.abs(terms).sum(axis=1)

    def _bounds(self, L: Array, B: Array, D_bar: Array, cells: Cells) -> tuple[Array, Array]:
        """For each cell, a bound on ℓ[1 + Δ] and one on ℓ[R]; and the sum of their |ℓ|."""
        used, which = np.unique(cells.which, return_inverse=True)
        found, sizes = [], np.zeros(len(L))
        R = self.ring.exp(cells.d[used]) - cells.d[used]
        R[:, 0] = 0.0
        for part in np.array_split(np.arange(len(which)), 1 + len(which) // _CHUNK):
            y, delta = cells.y[part], cells.delta[cells.which[part]]
            ell = self.ring.after(L, self.ring.exp(self.C + y @ D_bar))
            first = self._first_order(ell @ self.D.T, B, y, delta)
            first -= (y * (ell @ D_bar.T)).sum(axis=1)
            found.append([ell[:, 0] + first, (np.abs(ell) * R[which[part]]).sum(axis=1)])
            sizes += np.abs(ell).sum(axis=0)
        return np.hstack(found), sizes

    def bound(self, L: Array, enough: float = np.inf, most: int = 0) -> float:
        """A bound for every string. Cells above ``enough`` are halved, into ``most`` at most."""
        (x, reach), g = self.x_cells(), self.g
        D_x = g @ self.D / (g @ g)
        apart = self.D - np.outer(g, D_x)
        d = self._sizes(apart) + reach * np.abs(D_x)
        terms = np.abs(self.C) + np.outer(np.abs(x), np.abs(D_x)) + d
        rounding = 1e-14 * self.ring.exp(terms) @ np.abs(L)
        cells = Cells(x[:, None], np.arange(len(x)), np.full((len(x), 1), reach), d)
        (linear, higher), sizes = self._bounds(L, g[:, None], D_x[None], cells)
        found = linear + higher + rounding
        if found.max() <= enough or len(g) <= _SUMS or not most:
            return float(found.max())

        # The further sums are those that carry most of what the bound on R grows with.
        growth = self.ring.after(sizes, self.ring.exp(d.mean(axis=0)[None]))[0] - sizes
        B = np.linalg.svd(apart * growth, full_matrices=False)[0][:, :_SUMS]
        B = B * np.sqrt(len(g))
        D_bar = B.T @ apart / len(g)
        rest = self._sizes(apart - B @ D_bar)
        high = self._highest(B)
        y, delta = (high - high[::-1]) / 2, np.maximum(high + high[::-1], 0) / 2 + 1e-9
        B, D_bar = np.column_stack([g, B]), np.vstack([D_x, D_bar])
        y, delta = np.column_stack([x, y]), np.hstack([cells.delta, delta])
        which = cells.which
        for _ in range(_HALVINGS):
            settled = higher < _SETTLED * enough
            enough = float(found.max(where=settled, initial=enough))
            split = ~(found <= enough)
            if not 0 < 2 * split.sum() <= most:
                break
            most -= 2 * int(split.sum())
            axis = 1 + np.argmax(delta.mean(axis=0)[1:] * (np.abs(D_bar[1:]) @ growth))
            delta[:, axis] /= 2
            y, which, whole = (np.repeat(each[split], 2, axis=0) for each in (y, which, found))
            y[:, axis] += delta[which, axis] * np.tile([-1, 1], len(y) // 2)
            cells = Cells(y, which, delta, rest + delta @ np.abs(D_bar))
            linear, higher = self._bounds(L, B, D_bar, cells)[0]
            found = np.minimum(whole, linear + higher + rounding[which])
        return float(np.max(found, initial=enough))
