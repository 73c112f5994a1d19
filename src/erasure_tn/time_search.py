"""The search over the interrogation time: scan, then refine every promising peak."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from .channel import liouvillian
from .model import (
    Array,
    ErasureModel,
    along_z,
    kinds,
    like_z,
    longest_time,
    mean_qubit,
    shares,
    totals,
)
from .result import Snapshot, Steps


class Peak(NamedTuple):
    """The best time found, and whether the rate was still rising at the end of the range."""

    time: float
    value: float
    at_edge: bool


def typical_time(model: ErasureModel, n: int) -> float:
    """Where to start looking: the best time shrinks roughly as the cube root of 1/N."""
    dephasing = float(shares(model) @ kinds(model).dephasing)
    return n**-0.29 / (0.3 * min(totals(model)) + 0.65 * max(totals(model)) + 2 * dephasing)


def time_range(model: ErasureModel, n: int) -> tuple[float, float]:
    """The shortest and longest times at which the best rate can lie."""
    gamma, dephasing, _ = kinds(model)
    fastest = float((gamma.sum(axis=2).max(axis=1) + 2 * dephasing).max())
    return min(1e-3 / (n * fastest), longest_time(model) / 1e3), longest_time(model)


def scan_times(model: ErasureModel, n: int, per_decade: float) -> Array:
    """Log-spaced times over which a model of unknown character is scanned."""
    low, high = min(typical_time(model, n) / 4, longest_time(model) / 100), longest_time(model)
    if along_z(model):
        high = min(16 * low, high)
    return np.geomspace(low, high, 2 + int(per_decade * math.log10(high / low)))


def ripple_period(model: ErasureModel) -> float:
    """The period in t with which a strong signal carries the state past the level that decays."""
    if like_z(model):
        return math.inf
    generator = liouvillian(mean_qubit(model), model.omega).value[0]
    frequency = float(np.abs(np.linalg.eigvals(generator).imag).max())
    return 2 * math.pi / frequency if frequency else math.inf


class _MissingError(Exception):
    """The search needs the value at a log time that has not been evaluated yet."""


def best_time(
    memory: Snapshot,
    rate: Callable[[float], float],
    times: Array,
    limits: tuple[float, float],
    *,
    resolution: float = 2e-4,
    period: float = math.inf,
) -> Steps[Peak]:
    """Maximise ``rate(t)``, scanning ``times`` and beyond them, as far as ``limits``.

    The search is replayed from the table of evaluations in ``memory`` after each new one, which
    is what lets it stop and resume anywhere. ``resolution`` is the accuracy in log t, and
    ``period`` that of a ripple on the rate, which the scan may be too coarse to see.
    """
    table = dict(zip(memory.get("log_times", ()), memory.get("values", ()), strict=True))

    seen: dict[float, float] = {}

    def known(log_time: float) -> float:
        if log_time not in table:
            raise _MissingError(log_time)
        seen[log_time] = table[log_time]
        return table[log_time]

    while True:
        seen.clear()
        try:
            at_edge = _search(known, list(np.log(times)), np.log(limits), resolution)
            if not at_edge:
                _best_crest(known, seen, period, limits[1], resolution)
        except _MissingError as missing:
            table[missing.args[0]] = rate(math.exp(missing.args[0]))
            memory.update(log_times=np.array(list(table)), values=np.array(list(table.values())))
            yield
        else:
            best = max(table, key=table.__getitem__)
            return Peak(math.exp(best), float(table[best]), at_edge)


def _search(
    known: Callable[[float], float], grid: list[float], limits: Array, resolution: float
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
    for i in _peaks(values)[:4]:
        _refine(known, grid[i - 1 : i + 2], resolution)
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
    scan(np.arange(-7, 8) / 6, True)
    if period < leader() / 2:
        for power in range(int(math.log2(leader() / period / 2)), -1, -1):
            scan(2.0**power * np.array([-1, 1]), False)
        scan(np.arange(-7, 8) / 6, True)


def _peaks(values: list[float]) -> list[int]:
    """The inner peaks that might be the highest once refined, best first."""
    found = [
        i
        for i in range(1, len(values) - 1)
        if values[i - 1] < values[i] > values[i + 1] and values[i] > 0.9 * max(values)
    ]
    return sorted(found, key=lambda i: -values[i])


def _refine(known: Callable[[float], float], bracket: list[float], resolution: float) -> None:
    # Brent's tolerance is relative to the abscissa, so the bracket is moved out to 100.
    shift = 100 - bracket[1]
    moved = {point + shift: point for point in bracket}
    minimize_scalar(
        lambda x: -known(moved.get(x, x - shift)),
        bracket=tuple(moved),
        method="brent",
        options={"xtol": resolution / 100, "maxiter": 30},
    )
