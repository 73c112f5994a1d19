"""The counting bound, for any registers whose signal is along σz.

A basis state n of the input has the signal xₙ. Tell the receiver some counts c of the erasures,
whose chances P(c|n) make a table. Then any real function h(c) gives, for every input,

    F/t² ≤ maxₙ αₙ,    αₙ = 4 Σ_c P(c|n) (xₙ − h(c))².

The best h is the posterior mean of x under the prior that maximises the concave function Σₙ pₙ αₙ.
So a certificate is a prior, and the ceilings for identical qubits, species, two ensembles and
watched shots differ only in their tables.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Counting" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.duals.product_table import ProductTable
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood

#: Any h will do. On this grid it is exact for counts that leave no doubt about an integer x, so
#: that its rounding does not hide the faint signal of a long shot.
_GRID = 2.0**30


def _checked(table: Likelihood | ProductTable, weights: Array) -> Array:
    if weights.shape != table.x.shape or not (weights >= 0).all():
        raise ValueError(f"it is no prior on {len(table.x)} inputs")
    return weights.astype(float)


def _padded(risks: Array, table: Likelihood | ProductTable, reach: float) -> Array:
    """With the worst case of the counts that are left out, where |x − h| ≤ 2·``reach``."""
    return (risks + 16 * reach**2 * table.left_out) * (1 + table.error)


def estimate_of(table: Likelihood, weights: Array) -> Array:
    """The h of a prior on the table's rows."""
    return np.rint(posterior.mean(table, _checked(table, weights)) * _GRID) / _GRID


def risks_of(table: Likelihood, estimate: Array, reach: float) -> Array:
    """An upper bound on the αₙ of each row, for an h and an x that are within ``reach`` of zero."""
    return _padded(posterior.risks(table, estimate), table, reach)


def largest_risk(table: Likelihood | ProductTable, weights: Array) -> float:
    """The F/t² that a prior on the table's rows proves no input beats."""
    reach = float(np.abs(table.x).max())
    if isinstance(table, ProductTable):
        return float(_padded(table.risks(_checked(table, weights)), table, reach).max())
    return float(risks_of(table, estimate_of(table, weights), reach).max())
