"""What two independent counts say about a quantity x."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array


class Likelihood(NamedTuple):
    """A table with a row for each hypothesis n.

    Attributes:
        support: The hypotheses.
        x: The quantity under each.
        first: P(a|n).
        second: P(b|n).
        boxes: The counts that are kept: a from, a to, b from and b to.
        left_out: At least the chance of all other counts.
        error: At least the relative error of a chance through rounding.
    """

    support: Array
    x: Array
    first: Array
    second: Array
    boxes: Array
    left_out: Array | float = 0.0
    error: float = 1e-12

    @classmethod
    def above(cls, support: Array, x: Array, tables: list[Array], cut: float) -> Likelihood:
        """The table without the chances below ``cut``. Each row keeps its likeliest count."""
        kept_tables, boxes, left_out = [], [], np.zeros(len(support))
        for table in tables:
            kept = table >= cut
            kept[np.arange(len(table)), table.argmax(axis=1)] = True
            left_out += (table * ~kept).sum(axis=1)
            table, kept = (table * kept)[:, kept.any(axis=0)], kept[:, kept.any(axis=0)]
            kept_tables.append(np.ascontiguousarray(table))
            boxes += [kept.argmax(axis=1), kept.shape[1] - kept[:, ::-1].argmax(axis=1)]
        return cls(support, x, kept_tables[0], kept_tables[1], np.column_stack(boxes), left_out)
