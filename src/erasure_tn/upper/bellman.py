"""The rate that no control of one watched qubit beats: "Control" in docs/proofs.md.

A rate ρ is a ceiling if some U(v) has U(0) = 0, U ≥ max(−ρ · dead time, −v²), and H ≤ 0 for every v
and every frame, with H as in ``bellman.py``. Here U is piecewise linear. For any αⱼ and βⱼ,

    v² (Γ₁ⱼΓ₂ⱼ + γⱼ² c²)/λⱼ  ≥  2v (αⱼ √(Γ₁ⱼΓ₂ⱼ) + βⱼ γⱼ c) − (αⱼ² + βⱼ²) λⱼ,

which bounds H by a function whose maximum over the frames has a closed form that is convex in v.
So the two ends of each piece decide. What H exceeds zero by is added to ρ, so any U gives a
ceiling.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from erasure_tn.duals.bellman import LEAST_HAZARD, PIECES, Solution, WatchedQubit
from erasure_tn.numerics.arrays import Array

#: The rounding of H, as a share of the size of its terms.
_ROUNDING = 1e-14


def pieces_of(qubit: WatchedQubit, solution: Solution) -> tuple[Array, Array]:
    """The ends v of the pieces, and U at each."""
    middles, slopes = solution.cells[:, :2].T
    places = np.arange(len(middles) * PIECES + 1) / PIECES
    v = np.interp(places, np.arange(len(middles) + 1), np.append(0, middles))
    rises = np.diff(v) * np.interp((v[1:] + v[:-1]) / 2, *_from_zero(middles, slopes))
    U = np.append(0, np.cumsum(rises))
    U[1:] = np.maximum(U[1:], np.maximum(-solution.rate * qubit.dead_time, -(v[:-1] ** 2)))
    return v, U


def _from_zero(middles: Array, values: Array) -> tuple[Array, Array]:
    """The points of a function, continued along a straight line to v = 0."""
    first = values[0] - middles[0] * (values[1] - values[0]) / (middles[1] - middles[0])
    return np.append(0, middles), np.append(first, values)


def _multipliers(qubit: WatchedQubit, solution: Solution, v: Array) -> tuple[Array, Array]:
    """α and β with a row for each v. They make the inequality an equality at the best frame."""
    (mean, split, root, _), (middles, _, a, c) = qubit.table, solution.cells.T
    share = middles[:, None] / np.maximum(mean + split * a[:, None], LEAST_HAZARD)
    alpha, beta = (
        np.column_stack([np.interp(v, *_from_zero(middles, column)) for column in each.T])
        for each in (share * root, share * split * c[:, None])
    )
    return alpha, beta


def _excess(
    qubit: WatchedQubit, rate: float, v: Array, U: Array, slope: Array, alpha: Array, beta: Array
) -> Array:
    """A bound on H over all frames, at each v."""
    mean, split, root, reset = qubit.table
    worth = alpha**2 + beta**2 - (U[:, None] + rate * reset)
    pull, leaks = 4 * v + 2 * slope, 2 * v * (alpha @ root)
    by_a = worth @ split + slope * v * split.sum()
    by_c = pull * qubit.along - 2 * v * (beta @ split)
    frames = np.hypot(np.abs(by_a) + np.abs(pull) * qubit.across, by_c)
    rounding = _ROUNDING * (np.abs(worth) @ mean + np.abs(U) + np.abs(pull) * (1 + v) + leaks)
    return worth @ mean - leaks - rate + frames + rounding


class Proof(NamedTuple):
    """A ceiling, in the qubit's units, and the pieces of U that prove it, but for the last."""

    rate: float
    v: Array
    U: Array


def proof_of(qubit: WatchedQubit, solution: Solution) -> Proof:
    """What a solution proves."""
    middles, rate = solution.cells[:, 0], solution.rate
    rising = len(middles) > 1 and middles[0] > 0 and (np.diff(middles) > 0).all()
    if not (rising and np.isfinite(solution.cells).all() and 0 <= rate < np.inf):
        raise ValueError("it is no function of v")
    v, U = pieces_of(qubit, solution)
    slope, (alpha, beta) = (
        np.diff(U) / np.diff(v),
        _multipliers(qubit, solution, (v[1:] + v[:-1]) / 2),
    )
    left = _excess(qubit, rate, v[:-1], U[:-1], slope, alpha, beta)
    right = _excess(qubit, rate, v[1:], U[1:], slope, alpha, beta)
    # From the end of any piece U may go on for ever, with a slope at which the bound never rises.
    mean, split, root, _ = qubit.table
    growth = np.hypot(4 * qubit.across, 4 * qubit.along - 2 * beta @ split) - 2 * alpha @ root
    last_slope = np.maximum(growth + 100 * _ROUNDING, 0) / mean.sum()
    beyond = _excess(qubit, rate, v[1:], U[1:], last_slope, alpha, beta)
    excess = np.maximum(np.maximum.accumulate(np.maximum(left, right)), beyond)
    last = int(np.argmin(excess))
    return Proof(rate + max(float(excess[last]), 0.0), v[: last + 2], U[: last + 2])
