"""The best rule for when to measure, and the exact rate of a state under it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import pdtrc

from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.monitored import kernels
from erasure_tn.numerics.arrays import Array

#: A grid of times is made finer by up to this factor.
_MOST_REFINEMENT = 5.0
#: It is refined while its table times the Dicke states stays below this.
_CHEAP_TABLE = 1e6
#: A rule's boundary may move by this share of the erasures in one slab of time.
_DRIFT_SHARE = 0.25
#: Below this share of a lifetime, or of the best fixed time, the slabs are of one width.
_KNEE = 0.5


class Grid(NamedTuple):
    """How finely a rule is built and followed."""

    erasures: float  # in one slab, at most
    slabs: float  # to each e-fold of the time, at least
    cut: float  # records rarer than this are measured at once
    nodes: int  # of the Gauss rule in a slab
    tail: float  # the chance that a slab has more erasures than are followed

    def finer(self, factor: float) -> Grid:
        """The grid with ``factor`` times as many slabs."""
        return self._replace(erasures=self.erasures / factor, slabs=self.slabs * factor)


#: For the search; and for the stored rule, whose value then has an error below 10⁻⁹.
COARSE = Grid(erasures=1.5, slabs=24, cut=1e-7, nodes=2, tail=1e-7)
FINE = Grid(erasures=0.75, slabs=72, cut=1e-10, nodes=5, tail=1e-14)


class RuleOutcome(NamedTuple):
    """A state under a rule. ``slopes`` and ``curvature`` are those of the rate in the weights.

    ``late`` is the share of the information from the shots that reach the last tenth of the
    horizon.
    """

    rate: float
    length: float
    late: float
    slopes: Array
    curvature: Array
    times: Array
    wait: Array
    pause: float


def _layout(
    shot: Shot, support: Array, usual: float, horizon: float, grid: Grid
) -> tuple[Array, tuple[int, int]]:
    """The edges of the slabs, and the numbers of erasures that the rule covers."""
    clocks = shot.rates @ [support, shot.n - support]
    drift = float(np.abs(np.diff(clocks)).max(initial=0))
    busiest = max(clocks.max(), drift / _DRIFT_SHARE)
    # A rule changes fastest at first, so the slabs start narrow and widen with the time.
    widest, knee = (
        min(grid.erasures / busiest, usual / grid.slabs * 2),
        _KNEE * min(usual, 1 / shot.rates.sum()),
    )
    end = min(max(widest * grid.slabs - knee, 0.0), horizon)
    early = (
        np.geomspace(knee, knee + end, 1 + math.ceil(grid.slabs * math.log1p(end / knee))) - knee
    )
    late = np.linspace(end, horizon, 1 + math.ceil((horizon - end) / widest))
    first, second = shot.counts(support, horizon, math.sqrt(-2 * math.log(grid.cut)))
    return np.append(early[:-1], late), (first + 2, second + 2)


def work(shot: Shot, support: Array, usual: float, horizon: float, grid: Grid) -> float:
    """The number of entries of the rule's table, for each of which every Dicke state is visited."""
    times, (rows, columns) = _layout(shot, support, usual, horizon, grid)
    return float(len(times) * rows * columns)


def best_outcome(
    shot: Shot, support: Array, weights: Array, rate: float, span: tuple[float, float], grid: Grid
) -> RuleOutcome:
    """The state under the rule that is best if time is worth ``rate``.

    ``span`` is the best fixed time, which sets the scale, and the horizon.
    """
    room = (
        _CHEAP_TABLE
        / (len(support) * work(shot, support, *span, grid))
        * (10 if grid is FINE else 1)
    )
    times, box = _layout(shot, support, *span, grid.finer(min(max(room, 1.0), _MOST_REFINEMENT)))
    wait = np.zeros((len(times) - 1, *box), dtype=bool)
    state = shot.n, support.astype(float), weights, shot.rates, shot.refill, shot.pauses
    kernels.best_rule(*state, rate * shot.n / shot.signal, times, grid.cut, wait)
    mean = np.diff(times).max() * float((shot.rates @ [support, shot.n - support]).max())
    terms = 2 + int(np.argmax(pdtrc(np.arange(60), mean) < grid.tail))
    nodes, node_weights = leggauss(grid.nodes)
    (risks, lengths, pauses), hessian, gathered = kernels.follow_rule(
        *state, times, grid.cut, (1 + nodes) / 2, node_weights / 2, terms, wait
    )
    scale = shot.signal / shot.n / float(weights @ (lengths + pauses))
    found = scale * float(weights @ risks)
    slopes = scale * (risks - found * shot.n / shot.signal * (lengths + pauses))
    curvature = scale * (hessian + hessian.T) / 2
    late = 1 - gathered[int(0.9 * (len(times) - 1))] / max(float(weights @ risks), 1e-300)
    return RuleOutcome(
        found,
        float(weights @ lengths),
        late,
        slopes,
        curvature,
        times,
        wait,
        float(weights @ pauses),
    )


def as_rows(outcome: RuleOutcome) -> Array:
    """The rule as rows (a, b, from, to): with a and b erasures, wait while from ≤ t < to."""
    a, b = np.nonzero(outcome.wait.any(axis=0))
    edges = np.diff(outcome.wait[:, a, b].T.astype(np.int8), prepend=0, append=0)
    (cell, opens), (_, closes) = np.nonzero(edges > 0), np.nonzero(edges < 0)
    return np.column_stack([a[cell], b[cell], outcome.times[opens], outcome.times[closes]])
