"""The search over Dicke states, their weights and the rule for when to measure.

It maximises E[F]/(N E[length of a shot]), by turns over the rule (backward induction) and over the
weights (Newton steps). The question is posed by Arieli, Retzker and Gefen, arXiv:2603.11807; the
method is this package's, and docs/monitored.md describes it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from erasure_tn.experiment import timing
from erasure_tn.experiment.time_search import Evaluations, best_time
from erasure_tn.experiment.watched import Shot
from erasure_tn.lower.monitored import rule
from erasure_tn.lower.monitored.settings import SETTINGS
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps, part

_EXACT_TOL = 1e-9


class WatchedProtocol(NamedTuple):
    """Dicke states, weights, and the rule (None for a fixed time). ``time`` is the mean length."""

    rate: float
    time: float
    support: Array
    weights: Array
    rule: Array | None
    horizon: float
    converged: bool
    history: Array  # rows (rate, time)
    pause: float  # the mean time that is lost after a shot


class Candidate(TypedDict):
    """The snapshot of one set of Dicke states. ``trial`` is the weights that are tried next."""

    support: Array
    weights: Array
    trial: Array
    rate: float
    usual: float
    horizon: float
    boldness: float
    history: Array
    idle: int  # iterations since the last gain


class WatchedSnapshot(TypedDict, total=False):
    """The snapshot of the search."""

    scan: Evaluations
    candidates: dict[str, Candidate]
    leader: Candidate


def spaced_supports(shot: Shot) -> list[Array]:
    """Sets of Dicke states that are far enough apart, and to which no Dicke state can be added."""
    n = shot.n
    if shot.spacing == 1:
        return [np.arange(n + 1)]
    if n > SETTINGS.enumerated_up_to:
        return [np.arange(first, n + 1, 2) for first in (0, 1)]

    def extended(support: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if support[-1] + 2 > n:
            yield support
        for level in range(support[-1] + 2, min(support[-1] + 3, n) + 1):
            yield from extended((*support, level))

    found = [support for first in (0, 1) for support in extended((first,))]
    if shot.rates[0] == shot.rates[1]:  # a set and its mirror image are equally good
        found = [
            support for support in found if support <= tuple(n - level for level in support[::-1])
        ]
    # One Dicke state senses nothing, but one qubit has no other choice.
    return [np.array(support) for support in found if len(support) > 1 or n == 1]


def at_fixed_time(
    shot: Shot, support: Array, time: float, tol: float = _EXACT_TOL
) -> WatchedProtocol:
    """The best weights for a shot that is always measured at ``time``: a concave problem.

    With a coarser ``tol`` than the default, the rate may be an estimate.
    """
    sampled = shot.is_long(time)
    _, weights, value = posterior.best_prior(shot.likelihood(support, time, sampled=sampled), tol)
    if sampled and tol <= _EXACT_TOL:
        like = shot.likelihood(support, time)
        value = float(weights @ posterior.risks(like, posterior.mean(like, weights)))
    pause = shot.mean_pause(support, weights, time)
    rate = shot.signal * value * time**2 / (shot.n * (time + pause))
    return WatchedProtocol(
        rate, time, support, weights, None, time, True, np.array([[rate, time]]), pause
    )


def best_protocol(
    snapshot: WatchedSnapshot, shot: Shot, time: float | None, tol: float
) -> Steps[WatchedProtocol]:
    """The best protocol found: at a fixed ``time``, or with an early stop if that is affordable."""
    sets = spaced_supports(shot)
    if time is not None:
        return max((at_fixed_time(shot, support, time) for support in sets), key=lambda x: x.rate)
    longest = min(shot.experiment.times.longest, shot.longest())
    centre = timing.typical_time(shot.experiment, shot.n)
    # A refill keeps the state alive until the record tells neighbouring Dicke states apart.
    centre = min(max(centre, shot.n / 2 / shot.rates.sum()) if shot.refill else centre, longest)
    peak = yield from best_time(
        part(snapshot, "scan"),
        lambda t: max(at_fixed_time(shot, support, t, 1e-6).rate for support in sets),
        centre * np.array([0.7, 1.0, 1.4]),
        (centre / 1e3, longest),
        resolution=1e-2,
    )
    fixed = max((at_fixed_time(shot, support, peak.time) for support in sets), key=lambda x: x.rate)
    span = peak.time, min(SETTINGS.first_horizon * peak.time, longest)
    work = len(fixed.support) * rule.work(shot, fixed.support, *span, rule.COARSE)
    if not fixed.rate or work > SETTINGS.most_work:
        return fixed
    if "leader" not in snapshot:
        if "candidates" not in snapshot:
            starts = enumerate(
                _starts(
                    shot,
                    sets,
                    span,
                    int(np.clip(SETTINGS.starts_work / work, 1, SETTINGS.most_starts)),
                )
            )
            snapshot["candidates"] = {f"{i:02}": candidate for i, candidate in starts}
        candidates = [snapshot["candidates"][name] for name in sorted(snapshot["candidates"])]
        for candidate in candidates:
            yield from _improve(candidate, shot, longest, SETTINGS.first_round, tol)
        snapshot["leader"] = max(candidates, key=lambda candidate: candidate["rate"])
    yield from _improve(snapshot["leader"], shot, longest, SETTINGS.most_iterations, tol)
    return max(fixed, _finished(snapshot["leader"], shot), key=lambda protocol: protocol.rate)


def _starts(
    shot: Shot, sets: list[Array], span: tuple[float, float], count: int
) -> Iterator[Candidate]:
    """The best states for fixed times around the usual one."""
    ranked = [
        sorted(
            (
                at_fixed_time(shot, support, min(stretch * span[0], span[1]), 1e-4)
                for support in sets
            ),
            key=lambda x: -x.rate,
        )
        for stretch in SETTINGS.stretches
    ]
    found = [each for rank in zip(*ranked, strict=True) for each in rank]
    if len(sets) > 1:  # each set is tried once before any is tried again
        firsts = {each.support.tobytes(): each for each in found[::-1]}
        found.sort(key=lambda each: firsts[each.support.tobytes()] is not each)
    for each in found[:count]:
        # With few Dicke states each may come to matter, once the shot can stop early.
        weights = each.weights + (
            0.02 / len(each.support) if shot.n <= SETTINGS.enumerated_up_to else 0
        )
        kept = weights > SETTINGS.light_weight
        yield Candidate(
            support=each.support[kept],
            weights=weights[kept] / weights[kept].sum(),
            trial=weights[kept] / weights[kept].sum(),
            rate=0.9 * each.rate,
            usual=span[0],
            horizon=span[1],
            boldness=1.0,
            idle=0,
            history=np.zeros((0, 2)),
        )


def _improve(state: Candidate, shot: Shot, longest: float, until: int, tol: float) -> Steps[None]:
    """Take turns: the best rule for the weights, then a Newton step of the weights for the rule."""
    while state["idle"] < SETTINGS.patience and len(state["history"]) < until:
        support, span = state["support"], (state["usual"], state["horizon"])
        found = rule.best_outcome(shot, support, state["trial"], state["rate"], span, rule.COARSE)
        gain = found.rate / state["rate"] - 1
        if gain >= 0 or np.array_equal(state["trial"], state["weights"]):
            state["weights"], state["rate"] = state["trial"], found.rate
            state["trial"] = _stepped(state["weights"], found, state["boldness"])
            state["boldness"] = min(1.4 * state["boldness"], 4.0)
        else:
            state["boldness"] = max(state["boldness"] / 3, 0.5)
            state["trial"] = state["weights"] * (state["trial"] / state["weights"]) ** 0.3
            state["trial"] /= state["trial"].sum()
        state["idle"] = 0 if abs(gain) > tol and state["rate"] == found.rate else state["idle"] + 1
        state["history"] = np.vstack([state["history"], [state["rate"], found.length]])
        longer = min(SETTINGS.horizon_growth * state["horizon"], longest)
        fits = rule.work(shot, support, state["usual"], longer, rule.FINE) <= SETTINGS.most_entries
        if longer > state["horizon"] and found.late > SETTINGS.late_factor * tol and fits:
            # Rates on two grids cannot be compared, so the same weights are valued again.
            state["horizon"], state["trial"], state["idle"] = longer, state["weights"], 0
        yield


def _stepped(weights: Array, found: rule.RuleOutcome, boldness: float) -> Array:
    """The rule will follow the weights, so their step may be bolder than Newton's."""
    slopes = found.slopes - weights @ found.slopes
    # The second term keeps a weight that should vanish from overshooting.
    system = found.curvature + np.diag((np.abs(slopes) + 1e-9 * found.rate) / weights)
    solved = np.linalg.solve(system, np.column_stack([slopes, np.ones(len(weights))]))
    move = solved[:, 0] - solved[:, 1] * solved[:, 0].sum() / solved[:, 1].sum()
    trial = np.maximum(weights * np.exp(np.clip(boldness * move / weights, -2, 1)), 1e-12)
    return trial / trial.sum()


def _finished(state: Candidate, shot: Shot) -> WatchedProtocol:
    kept = state["weights"] > SETTINGS.light_weight
    support, weights = state["support"][kept], state["weights"][kept] / state["weights"][kept].sum()
    span = state["usual"], state["horizon"]
    found = rule.best_outcome(shot, support, weights, state["rate"], span, rule.FINE)
    history = np.vstack([state["history"], [found.rate, found.length]])
    rows, converged = rule.as_rows(found), state["idle"] >= SETTINGS.patience
    return WatchedProtocol(
        found.rate,
        found.length,
        support,
        weights,
        rows,
        rows[:, 3].max(),
        converged,
        history,
        found.pause,
    )
