"""The search over the interrogation time: scan, then refine every promising peak."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypedDict

import numpy as np

from erasure_tn.experiment.channel import liouvillian
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps

#: The most peaks of a scan that are refined.
_MOST_PEAKS = 4
#: How far inside the end of the range, in log t, a rate is probed to see if it still rises.
_EDGE_PROBE = 1e-3
#: A ripple that is lower than this share of the rate is not followed.
_FAINTEST_RIPPLE = 2e-7
#: A step in log t shorter than this changes a peak's height by less than 10⁻⁷.
_SHORTEST_STEP = 4e-4
#: A parabola through points that span fewer resolutions than this is trusted.
_TRUSTED_WIDTH = 7.0
#: If its vertex is higher than the best point by less than this share of the gap, the search ends.
_UNSEEN_SHARE = 0.01


class Evaluations(TypedDict, total=False):
    """The snapshot of a search: the rate at each time tried."""

    log_times: Array
    values: Array


class Peak(NamedTuple):
    """The best time found, and whether the rate was still rising at the end of the range."""

    time: float
    value: float
    at_edge: bool


def ripple_period(experiment: Experiment) -> float:
    """The period in t with which a strong signal carries the state past the level that decays.

    Among unequal qubits it is that of the kind which can gather the most information.
    """
    if local_channel(experiment).commutes:
        return math.inf
    qubits = experiment.registers
    leader = np.argmax(
        experiment.registers.shares * qubits.coupling**2 / (qubits.noise.sum(axis=1) + 1e-150)
    )
    generator = liouvillian(experiment, experiment.omega).value[leader]
    frequency = float(np.abs(np.linalg.eigvals(generator).imag).max())
    return 2 * math.pi / frequency if frequency else math.inf


class _MissingError(Exception):
    """The search needs the value at a log time that has not been evaluated yet."""


def best_time(
    snapshot: Evaluations,
    rate: Callable[[float], float],
    times: Array,
    limits: tuple[float, float],
    *,
    resolution: float = 2e-4,
    period: float = math.inf,
    first: Sequence[float] = (),
    attained: float = 0.0,
) -> Steps[Peak]:
    """Maximise ``rate(t)``, scanning ``times`` and beyond them, as far as ``limits``.

    The search is replayed from the table of evaluations in ``snapshot`` after each new one, which
    is what lets it stop and resume anywhere. ``resolution`` is the accuracy in log t, and
    ``period`` that of a ripple on the rate, which the scan may be too coarse to see. Those of the
    ``times`` that are also ``first`` are tried before the others. If the rate is an upper bound on
    one that is ``attained``, its peak is not refined by what would not show in their gap.
    """
    table = dict(zip(snapshot.get("log_times", ()), snapshot.get("values", ()), strict=True))
    seen: dict[float, float] = {}
    if times[-1] > limits[1]:
        times = np.append(times[times < limits[1] * (1 - 2 * _EDGE_PROBE)], limits[1])
        times = times if len(times) > 1 else limits[1] * np.array([0.8, 1.0])

    def time_at(log_time: float) -> float:
        return limits[1] if log_time > math.log(limits[1]) - 1e-9 else math.exp(log_time)

    def known(log_time: float) -> float:
        if log_time not in table:
            raise _MissingError(log_time)
        seen[log_time] = table[log_time]
        return table[log_time]

    while True:
        seen.clear()
        try:
            for time in first:
                if time in times:
                    known(np.log(times)[list(times).index(time)])
            at_edge = _search(known, list(np.log(times)), np.log(limits), resolution, attained)
            if not at_edge:
                _best_crest(known, seen, period, limits[1], resolution)
        except _MissingError as missing:
            table[missing.args[0]] = rate(time_at(missing.args[0]))
            snapshot["log_times"] = np.array(list(table))
            snapshot["values"] = np.array(list(table.values()))
            yield
        else:
            best = max(table, key=table.__getitem__)
            return Peak(time_at(best), float(table[best]), at_edge)


def _search(
    known: Callable[[float], float],
    grid: list[float],
    limits: Array,
    resolution: float,
    attained: float,
) -> bool:
    step = grid[1] - grid[0]
    values = [known(point) for point in grid]
    while np.argmax(values) == 0 and grid[0] > limits[0]:
        step *= 1.3
        grid.insert(0, max(grid[0] - step, limits[0]))
        values.insert(0, known(grid[0]))
    while np.argmax(values) == len(grid) - 1 and grid[-1] < limits[1] - 1e-9:
        step *= 1.3
        grid.append(min(grid[-1] + step, limits[1]))
        values.append(known(grid[-1]))
    if grid[-1] >= limits[1] - 1e-9 and values[-1] > values[-2] * (1 + 1e-7):
        # A peak may hide in the last interval.
        grid.insert(-1, grid[-1] - min(_EDGE_PROBE, (grid[-1] - grid[-2]) / 2))
        values.insert(-1, known(grid[-2]))
    for i in _peaks(values, float(np.diff(grid).max()))[:_MOST_PEAKS]:
        _refine(known, grid[i - 1 : i + 2], resolution, attained)
    return values[-1] >= max(values) * (1 - 1e-7)


def _best_crest(
    known: Callable[[float], float],
    seen: dict[float, float],
    period: float,
    longest: float,
    resolution: float,
) -> None:
    """Find the crest of the ripple near the best time ``seen``, then hop to the highest crest."""

    def leader() -> float:
        return math.exp(max(seen, key=seen.__getitem__))

    def scan(offsets: Array, refine: bool) -> None:
        times = leader() + period * offsets
        grid = list(np.log(times[(times > period / 20) & (times <= longest)]))
        values = [known(point) for point in grid]
        for i in _peaks(values)[: 2 * refine]:
            _refine(known, grid[i - 1 : i + 2], resolution * min(1.0, period / leader()))

    if period > 2 * leader():
        return
    phases = [known(point) for point in np.log(leader() - period * np.array([0, 1, 2]) / 6)]
    if np.ptp(phases) < _FAINTEST_RIPPLE * max(phases):
        return
    scan(np.arange(-7, 8) / 6, True)
    if period < leader() / 2:
        for power in range(int(math.log2(leader() / period / 2)), -1, -1):
            scan(2.0**power * np.array([-1, 1]), False)
        scan(np.arange(-7, 8) / 6, True)


def _peaks(values: list[float], step: float = 0.0) -> list[int]:
    """The inner peaks that might be the highest once refined, best first.

    A grid with this ``step`` in log t can miss the top of a peak like t² exp(−t) by exp(−step²/4).
    """
    least = max(values) * min(0.9, math.exp(-(step**2) / 3))
    found = [
        i
        for i in range(1, len(values) - 1)
        if values[i - 1] < values[i] > values[i + 1] and values[i] > least
    ]
    return sorted(found, key=lambda i: -values[i])


def _refine(
    known: Callable[[float], float], bracket: list[float], resolution: float, attained: float = 0.0
) -> None:
    from scipy.optimize import minimize_scalar  # which takes a third of a command's start

    # Brent's tolerance is relative to the abscissa, so the bracket is moved out to 100.
    shift = 100 - bracket[1]
    moved = {point + shift: point for point in bracket}
    tried: dict[float, float] = {}

    def loss(x: float) -> float:
        if attained and x not in moved:
            peak = _parabola(tried)
            gap = tried[peak.top] - attained
            if peak.width < _TRUSTED_WIDTH * resolution and peak.gain < _UNSEEN_SHARE * gap:
                raise _SettledError
        tried[x] = known(moved.get(x, x - shift))
        return -tried[x]

    options = {"xtol": resolution / 100, "maxiter": 30}
    with suppress(_SettledError):
        minimize_scalar(loss, bracket=tuple(moved), method="brent", options=options)
        # Brent takes no step shorter than its tolerance, and one such step squares the error.
        top, step, *_ = _parabola(tried)
        if abs(step) > _SHORTEST_STEP:
            loss(top + step)


class _SettledError(Exception):
    """The peak is known well enough, so Brent's method may end."""


class _Parabola(NamedTuple):
    """The best point, the step and the gain from it to the vertex, and the span of the points."""

    top: float
    step: float
    gain: float
    width: float


def _parabola(tried: dict[float, float]) -> _Parabola:
    """The parabola through the best point and its two neighbours."""
    points = sorted(tried)
    top = int(np.argmax([tried[x] for x in points]))
    if not 0 < top < len(points) - 1:
        return _Parabola(points[top], 0.0, 0.0, math.inf)
    left, right = (points[top + side] - points[top] for side in (-1, 1))
    drops = [tried[points[top]] - tried[points[top + side]] for side in (-1, 1)]
    bend = 2 * (drops[0] * right - drops[1] * left)
    step = (drops[0] * right**2 - drops[1] * left**2) / bend if bend > 0 else 0.0
    curvature = bend / (2 * left * right * (left - right))
    return _Parabola(points[top], step, curvature * step**2, right - left)
