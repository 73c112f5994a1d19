"""The counting ceiling with a prior: "Counting with a prior" in docs/proofs.md.

The prior is one more environment, in a state eₙ with ⟨eₙ|eₙ′⟩ = exp(−δ²(n − n′)²/2). For any
Hermitian operators h(c) on it, one for each cell c of the two counts,

    F̄/t² ≤ maxₙ αₙ,    αₙ = 4 Σ_c P(c|n) ‖(xₙ − h(c)) eₙ‖².

For weights p the best h solves hσ + σh = 2τ, with σ = Σ pₙ P(c|n) eₙeₙᵀ and τ the same with a
factor xₙ. The certificate is p, the cells' size, and a δ that is at most the model's.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment import timing
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.minimax import least_favourable
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.jit import kernel
from erasure_tn.runtime.threads import in_threads
from erasure_tn.upper import counting
from erasure_tn.upper.bound import COARSE, PASSIVE, Aim, Bound

MAX_QUBITS = 15_000
#: Up to this N the weights may use every n. Above, they lie on a grid of the next many points, and
#: δ is lowered to the last over their spacing, so that the eₙ of the grid span all the others.
_FULL_GRID, _GRID, _SPANNED = 128, 90, 0.4
#: A cell spans a share of what the counts resolve of n, which loosens the bound by about its square
#: over 8. These are the shares by N, and for a rough bound.
_FINE, _ROUGH = {64: 0.15, _FULL_GRID: 0.25, math.inf: 0.35}, 0.6
#: Rough cells are worth this accuracy, as a start for fine ones.
_ROUGH_TOL = 0.01
#: The accuracy in log t, by N. Past 1000 the cells make more of a ripple than a finer one gains.
_RESOLUTION = {1000: COARSE, math.inf: 3 * COARSE}
#: A cell is this many times as wide in the log odds of an erasure, which matter less.
_SUM = 1.3
#: Cells that no n reaches with the first chance, times size⁴, are rough and take no notice of the
#: counts' sum. Those that none reaches with the second are merged into one.
_SELDOM, _RARE = 0.4, 1e-10
#: While searching, a cell leaves out each n that reaches it less often than this share of the most,
#: times the accuracy that is sought.
_FAR = 0.01
#: The share itself, in the Hessian.
_FAR_IN_HESSIAN = 1e-3
#: Eigenvalues of the overlaps, and of σ, that are smaller than this share of the largest are noise.
_NOISE = 1e-13

#: Under a prior, the size of a cell at which each pair of counts has its own.
_FINEST_CELL = 0.02
#: That size is used while it costs less than this.
_SEPARATE_COST = 1.5e9
#: About this many times are tried in a search over t.
_TIMES = 30
#: A prior adds about π²/erasures to the variance. Past this many, the cells lose as much; by N.
_UP_TO_ERASURES = {4000: 220, math.inf: 100}
#: The accuracy of F_eff at a fixed time.
_TOL = 1e-7
#: The same in a search over t.
_SEARCH_TOL = 1e-3


class CountCells(NamedTuple):
    """For some n: xₙ, P(c|n) with a row for each cell, and eₙ within the span that h acts on."""

    x: Array
    chances: Array
    vectors: Array

    def on(self, support: Array) -> CountCells:
        return CountCells(self.x[support], self.chances[:, support], self.vectors[support])


class Estimate(NamedTuple):
    """One cell's h = centre + basis · matrix · basisᵀ, and the 1/(λᵢ + λⱼ) of its σ."""

    centre: float
    basis: Array
    matrix: Array
    inverse: Array

    def residuals(self, cells: CountCells) -> tuple[Array, Array]:
        """eₙ and (xₙ − h) eₙ, in the cell's basis."""
        turned = cells.vectors @ self.basis
        return turned, (cells.x - self.centre)[:, None] * turned - turned @ self.matrix

    def squares(self, cells: CountCells) -> Array:
        """‖(xₙ − h) eₙ‖²."""
        h = self.basis @ self.matrix @ self.basis.T
        return _squares(cells.x - self.centre, cells.vectors, cells.vectors @ h)


@kernel
def _squares(x: Array, vectors: Array, moved: Array) -> Array:
    result = np.zeros(len(x))
    for n in range(len(x)):
        total = 0.0
        for i in range(vectors.shape[1]):
            total += (x[n] * vectors[n, i] - moved[n, i]) ** 2
        result[n] = total
    return result


@kernel
def _gathered(first: Array, second: Array, boxes: Array, cell: Array) -> Array:
    """The chances of the pairs of counts, summed by their ``cell``: a row for each n."""
    result = np.zeros((len(boxes), cell.max() + 1))
    for n in range(len(boxes)):
        for a in range(boxes[n, 0], boxes[n, 1]):
            for b in range(boxes[n, 2], boxes[n, 3]):
                result[n, cell[a, b]] += first[n, a] * second[n, b]
    return result


@lru_cache(maxsize=2)  # the proof asks for what the search has just built
def cell_chances(n: int, decays: tuple[float, float], size: float) -> Array:
    """P(c|n). Counts share a cell if they say nearly the same of n, and have nearly one sum."""
    level, losses = np.arange(n + 1), Losses(n, *decays)
    like = losses.likelihood(level)
    said = (posterior.mean(like, np.ones(len(level))) + losses.n) / 2
    distance = np.interp(said, level, np.cumsum(1 / losses.resolution()))
    erased = np.minimum(np.add.outer(*map(np.arange, said.shape)), losses.n)
    odds = np.log((erased + 1) / (losses.n - erased + 1)) / _SUM
    # The odd offsets keep any pair of counts from the edge of a cell.
    label = np.floor(distance / size + 0.318) + 1j * np.floor(odds / size + 0.318)
    cell = np.unique(label, return_inverse=True)[1].reshape(said.shape)
    places = np.zeros(cell.max() + 1, int)
    places[cell] = distance / _ROUGH
    places = np.unique(places, return_inverse=True)[1]  # a long shot sets them very far apart
    found = np.ascontiguousarray(_gathered(like.first, like.second, like.boxes, cell).T)
    seldom = found.max(axis=1) < _SELDOM * min(size, _FINE[_FULL_GRID]) ** 4
    merged = np.zeros((places.max() + 1, len(level)))
    np.add.at(merged, places[seldom], found[seldom])
    found = np.vstack([found[~seldom], merged])
    rare = found.max(axis=1) < _RARE
    return np.vstack([found[~rare], found[rare].sum(axis=0)][: 1 + rare.any()])


def _cells(losses: Losses, size: float, support: Array, width: float) -> CountCells:
    level = np.arange(losses.n + 1)
    overlaps = np.exp(-((width * np.subtract.outer(level, support)) ** 2) / 2)
    values, vectors = np.linalg.eigh(overlaps[support])
    kept = values > _NOISE * values[-1]
    spanned = overlaps @ vectors[:, kept] / np.sqrt(values[kept])
    return CountCells(2.0 * level - losses.n, cell_chances(losses.n, losses.decays, size), spanned)


def _estimate(cells: CountCells, weights: Array) -> Estimate:
    """The best h of a cell, in which the n have these weights."""
    centre = float(weights @ cells.x / (weights.sum() + 1e-300))
    values, basis = np.linalg.eigh(cells.vectors.T * weights @ cells.vectors)
    turned, values = cells.vectors @ basis, np.maximum(values, 0) + _NOISE * values[-1] + 1e-300
    inverse = 1 / np.add.outer(values, values)
    half = (turned.T * (weights * (cells.x - centre)) @ turned) * inverse
    return Estimate(centre, basis, half + half.T, inverse)


@kernel
def _bend(turned: Array, residuals: Array, inverse: Array, chances: Array) -> Array:
    """One cell's part of minus the Hessian: 4 Σᵢⱼ RⁿᵢⱼRⁿ′ᵢⱼ/(λᵢ + λⱼ), with R = P (reᵀ + erᵀ)."""
    count, rank = turned.shape
    scale = np.sqrt(8 * inverse)
    rows, place = np.empty((count, rank * (rank + 1) // 2)), 0
    for n in range(count):
        e, r, place = turned[n], residuals[n] * chances[n], 0
        for i in range(rank):
            row = rows[n, place:]
            for j in range(i + 1):
                row[j] = (r[i] * e[j] + e[i] * r[j]) * scale[i, j]
            row[i] *= math.sqrt(0.5)
            place += i + 1
    return rows


class Window(NamedTuple):
    """One cell, with only the n that reach it often, and their eₙ in a basis of their own span."""

    chances: Array
    near: Array
    cells: CountCells

    @classmethod
    def of(cls, cells: CountCells, chances: Array, least: float) -> Window:
        """The n that reach it with at least this share of the highest chance."""
        near = np.flatnonzero(chances > least * chances.max())
        vectors = cells.vectors[near]
        if 0 < len(near) < vectors.shape[1]:
            vectors = np.ascontiguousarray(np.transpose(np.linalg.qr(vectors.T, mode="r")))
        return cls(chances, near, CountCells(cells.x[near], chances[None, near], vectors))

    def estimate(self, weights: Array) -> Estimate:
        return _estimate(self.cells, (weights * self.chances)[self.near])


def _best_weights(cells: CountCells, rough: Array, tol: float, start: Array) -> tuple[Array, float]:
    """The best weights, and their mean risk.

    The Hessian hardly depends on the cells, so it is taken from the ``rough`` chances. An n
    outside a window must add no risk there, or the risks would not be their mean's gradient.
    """
    windows, rough_windows = (
        [Window.of(cells, chances, least) for chances in table if chances.any()]
        for table, least in ((cells.chances, _FAR * tol), (rough, _FAR_IN_HESSIAN))
    )

    def measure(weights: Array) -> tuple[Array, Callable[[], Array]]:
        def risks(window: Window) -> Array:
            squares = np.zeros(len(weights))
            squares[window.near] = window.estimate(weights).squares(window.cells)
            return 4 * window.chances * squares

        def bend(window: Window) -> Array:
            estimate, near = window.estimate(weights), window.near
            rows = _bend(*estimate.residuals(window.cells), estimate.inverse, window.chances[near])
            found = np.zeros((len(weights), len(weights)))
            found[np.ix_(near, near)] = rows @ rows.T
            return found

        total = np.sum(in_threads(risks, windows), axis=0)
        return total, lambda: np.sum(in_threads(bend, rough_windows), axis=0)

    return least_favourable(measure, len(start), tol, start)


def _support(n: int) -> Array:
    if n <= _FULL_GRID:
        return np.arange(n + 1)
    ends = np.array([0.15, 0.5, 1.5]) / _GRID  # more points at the edges, where h is least sure
    return np.unique(np.rint(n * np.r_[np.linspace(0, 1, _GRID + 1), ends, 1 - ends]).astype(int))


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    n, rates, support = problem.n, counting.rates_at(problem.experiment, time), _support(problem.n)
    width = min(problem.cycle.width(time), math.inf if n <= _FULL_GRID else _SPANNED * _GRID / n)
    losses = Losses(n, *(rates * time))
    # An error in F̄ grows by 1 + δ²F_eff.
    odds = np.sqrt(np.expm1(np.minimum(losses.decays, 200.0))).sum() ** 2 / 4
    magnified = 1 + width**2 / (odds / n + (math.pi / n) ** 2)
    weights = aim.near["weights"] if aim.near else np.sin(np.pi * (support + 1) / (n + 2)) ** 2
    budget = _SEPARATE_COST / (1 if problem.time else _TIMES) / len(support) ** 4
    separate = n <= _FULL_GRID and len(cell_chances(n, losses.decays, _FINEST_CELL)) < budget
    best = _FINEST_CELL if separate else for_size(_FINE, n)
    tol = _TOL if problem.time or separate else _SEARCH_TOL
    rough = cell_chances(n, losses.decays, _FINEST_CELL if separate else _ROUGH)[:, support]
    accuracy = aim.tol or tol
    stages = [(best, accuracy)]
    if not separate and (accuracy > _ROUGH_TOL or not aim.near):
        stages.insert(0, (_ROUGH, max(accuracy, _ROUGH_TOL)))
    for size, wanted in stages:
        cells = _cells(losses, size, support, width).on(support)
        start = weights / weights.sum() + 1e-9
        weights, mean = _best_weights(cells, rough, wanted / magnified, start / start.sum())
        # No certificate on these cells proves less than the mean risk.
        if size == best or _effective(problem, mean, width) < aim.enough:
            figures = {"cell": np.array([size]), "width": np.array([width]), "rates": rates}
            yield {"support": support, "weights": weights} | figures


def _effective(problem: Problem, averaged: float, width: float) -> float:
    """F_eff/t², from the F̄/t² of the averaged output at g = 1."""
    left = max(1 - width**2 * averaged / 4, 1e-100)
    return problem.experiment.registers.signal * averaged / left


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    n, support, weights = problem.n, certificate["support"], certificate["weights"]
    size, width = float(certificate["cell"][0]), float(certificate["width"][0])
    valid = support.dtype.kind == "i" and support.min() >= 0 and support.max() <= n and size > 0
    if not (valid and weights.shape == support.shape and (weights >= 0).all()):
        raise ValueError(f"it is no prior on 0 … {n}")
    if not 0 <= width <= problem.cycle.width(time) * (1 + 1e-12):
        raise ValueError("it counts on a wider prior than the model has")
    losses = Losses(n, *(counting.checked_rates(problem.experiment, time, certificate) * time))
    cells = _cells(losses, size, support, width)
    # The part of eₙ outside the span meets only the centre of h.
    inside, outside = cells.on(support), np.maximum(1 - (cells.vectors**2).sum(axis=1), 0)

    def cell_risks(chances: Array) -> tuple[Array, float]:
        h = _estimate(inside, weights * chances[support])
        squares = h.squares(cells) + outside * (cells.x - h.centre) ** 2
        return 4 * chances * squares, float(np.linalg.norm(h.matrix))

    risks, norms = zip(*in_threads(cell_risks, cells.chances), strict=True)
    tails = (n + 2) * math.exp(losses.log_cut) * 4 * (2 * n + max(norms)) ** 2
    averaged = (float(np.sum(risks, axis=0).max()) + tails) * (
        1 + 1e-12 + 2e-15 * n * math.log(n + 1)
    )
    return _effective(problem, averaged, width)


def needs_prior(problem: Problem) -> str | None:
    """The obstacle of the ceilings that rest on a prior."""
    if not problem.experiment.phase.uniform:
        return "it needs a prior or a laser"
    even = problem.channel.phase_covariant and not np.ptp(problem.experiment.registers.coupling)
    return None if even else "it needs G = σz, and equal couplings"


def _wanted(problem: Problem) -> bool:
    time = problem.time or timing.typical_time(problem.experiment, problem.n)
    erasures = -problem.n * math.expm1(-counting.rates_at(problem.experiment, time).max() * time)
    return erasures <= for_size(_UP_TO_ERASURES, problem.n)


BOUND = Bound(
    name="prior",
    takes=PASSIVE,
    as_erasure=True,
    obstacle=lambda problem: (
        needs_prior(problem)
        or (f"it is for up to {MAX_QUBITS} qubits" if problem.n > MAX_QUBITS else None)
    ),
    wanted=_wanted,
    attempts=_attempts,
    proven=_proven,
    after_floor=True,
    resolution=lambda problem: for_size(_RESOLUTION, problem.n),
)
