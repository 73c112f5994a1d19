"""What two independent counts say about a quantity x."""

from __future__ import annotations

from typing import NamedTuple

from erasure_tn.numerics.arrays import Array


class Likelihood(NamedTuple):
    """For the n in ``support``: x, P(a|n), P(b|n), and the box outside which counts are cut."""

    support: Array
    x: Array
    first: Array
    second: Array
    boxes: Array  # a from, a to, b from, b to
