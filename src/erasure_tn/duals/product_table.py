"""The counts of several registers, in a table that is too large to write out.

Given the number in |1⟩ of each register, their counts are independent. So the table is a Kronecker
product, which is applied one factor at a time.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood

#: Small tables are joined up to this many counts, and this many fit in the processor's cache.
_JOINED, _CACHED = 30, 30_000
#: Weights are scaled by this, so that the faintest of them do not underflow in single precision.
_HEADROOM = 1e20
#: A risk is a difference of terms of the size of x². Below this share of that, as after a long
#: shot, single precision does not resolve it.
_RESOLVED = 0.01


class ProductTable(NamedTuple):
    """For each register, P(counts | nₛ); x for all the nₛ; and the rest as in ``Likelihood``."""

    tables: list[Array]
    x: Array
    left_out: float
    error: float = 1e-12

    @property
    def counts(self) -> int:
        return math.prod(table.shape[1] for table in self.tables)

    def risks(self, weights: Array) -> Array:
        """α = 4 E[(x − h)²] for every choice of the nₛ, where h is the posterior mean."""
        *tables, last = self._joined()
        sums = np.array([weights, weights * self.x], dtype=last.dtype)
        for table in tables:
            sums = sums.reshape(2, len(table), -1).swapaxes(1, 2) @ table
        sums = sums.reshape(2, len(last), -1)
        for start in range(0, sums.shape[2], step := 1 + _CACHED // last.shape[1]):
            mass, moment = last.T @ sums[:, :, start : start + step]
            h = moment / (mass + np.finfo(mass.dtype).tiny)
            sums[:, :, start : start + step] = last @ h, last @ h**2
        for table in tables[::-1]:
            sums = table @ sums.reshape(2, -1, table.shape[1]).swapaxes(1, 2)
        mean, square = sums.reshape(2, -1)
        return 4 * np.maximum(self.x**2 - 2 * self.x * mean + square, 0.0)

    def rough_risks(self, weights: Array) -> Array:
        """The same in single precision, which is twice as quick and enough for a search."""
        unit, tables = np.abs(self.x).max(), [table.astype(np.float32) for table in self.tables]
        risks = ProductTable(tables, self.x / unit, self.left_out).risks(weights * _HEADROOM)
        return risks * unit**2 if risks.max() > _RESOLVED else self.risks(weights)

    def _joined(self) -> list[Array]:
        result = [self.tables[-1]]
        for table in self.tables[-2::-1]:
            small = table.shape[1] * result[0].shape[1] <= _JOINED
            result[: 1 if small else 0] = [np.kron(table, result[0]) if small else table]
        return result

    def likelihood(self) -> Likelihood:
        """Given the nₛ, the counts of two halves of the registers are independent."""
        none: Array = np.ones((1, 1))
        middle = len(self.tables) // 2
        first, second = (
            reduce(np.kron, x, none) for x in (self.tables[:middle], self.tables[middle:])
        )
        boxes = np.tile([0, first.shape[1], 0, second.shape[1]], (len(self.x), 1))
        tables = np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))
        return Likelihood(np.arange(len(self.x)), self.x, *tables, boxes)
