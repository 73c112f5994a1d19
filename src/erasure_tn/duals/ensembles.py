"""The least favourable weights on the first of two ensembles, at one total."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood

#: Counts are left out below these shares of the signal: in a proof, and in a search for weights.
CUT, _ROUGH_CUT = 1e-11, 1e-6
GRID = 2.0**30
#: Up to this many qubits in each half, every total is tried at each time, and with all its counts.
FEW = 10


def likelihood(pair: Ensembles, total: int, cut: float) -> tuple[Likelihood, Array]:
    """What the erasures from each level of each ensemble say about k; and the chance left out."""
    support, tables, boxes = pair.support(total), [], []
    left_out = np.zeros(len(support))
    lost = np.arange(pair.half + 1)
    order = np.argsort(np.subtract.outer(lost, lost).ravel(), kind="stable")  # for narrow boxes
    for members in (support, total - support):
        table = pair.chances[members].reshape(len(support), -1)[:, order]
        kept = table > cut * pair.survival
        kept[np.arange(len(table)), table.argmax(axis=1)] = True
        left_out += (table * ~kept).sum(axis=1)
        table, kept = (table * kept)[:, kept.any(axis=0)], kept[:, kept.any(axis=0)]
        tables.append(np.ascontiguousarray(table))
        boxes += [kept.argmax(axis=1), kept.shape[1] - kept[:, ::-1].argmax(axis=1)]
    x = 4.0 * support - 2 * total
    return Likelihood(support, x, tables[0], tables[1], np.column_stack(boxes)), left_out


def best_weights(pair: Ensembles, total: int) -> tuple[float, Array]:
    """Nearly the lowest ceiling of one total, and its weights on all k."""
    weights, like = np.zeros(pair.half + 1), likelihood(pair, total, _cut(pair))[0]
    if len(like.support) < 2:
        return 0.0, weights
    prior = posterior.best_prior(like, 1e-8 if pair.half <= FEW else 1e-5)
    weights[prior.support] = prior.weights
    return prior.value, weights


def _cut(pair: Ensembles) -> float:
    return CUT if pair.half <= FEW else _ROUGH_CUT
