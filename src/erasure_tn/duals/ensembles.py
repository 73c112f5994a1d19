"""The least favourable weights on the first of two ensembles, at one total."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood

#: Counts are left out below these shares of the signal: in a proof, and in a search for weights.
CUT, _ROUGH_CUT = 1e-11, 1e-6
#: Up to this many qubits in each half, every total is tried at each time, and with all its counts.
FEW = 10


def likelihood(pair: Ensembles, total: int, cut: float) -> Likelihood:
    """What the erasures from each level of each ensemble say about k."""
    support, lost = pair.support(total), np.arange(pair.half + 1)
    order = np.argsort(np.subtract.outer(lost, lost).ravel(), kind="stable")  # for narrow boxes
    order = order[pair.chances.max(axis=0).ravel()[order] > 0]
    tables = [
        pair.chances.reshape(len(lost), -1)[np.ix_(x, order)] for x in (support, total - support)
    ]
    return Likelihood.above(support, 4.0 * support - 2 * total, tables, cut * pair.survival)


def best_weights(pair: Ensembles, total: int) -> tuple[float, Array]:
    """Nearly the lowest ceiling of one total, and its weights on all k."""
    weights, like = np.zeros(pair.half + 1), likelihood(pair, total, _cut(pair))
    if len(like.support) < 2:
        return 0.0, weights
    prior = posterior.best_prior(like, 1e-8 if pair.half <= FEW else 1e-5)
    weights[prior.support] = prior.weights
    return prior.value, weights


def _cut(pair: Ensembles) -> float:
    return CUT if pair.half <= FEW else _ROUGH_CUT
