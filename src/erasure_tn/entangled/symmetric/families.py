"""The best of the states a laboratory can make: two-axis-twisted squeezed states, and GHZ."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...model import Array, along_z, direction, like_z, noise_scale
from ...result import Floor, Snapshot, Steps
from ...time_search import best_time, ripple_period, scan_times, time_range, typical_time
from .. import ascent
from ..problem import Problem
from . import blocks, dicke
from .propagation import propagated_value


def solve_family(memory: Snapshot, problem: Problem) -> Steps[Floor]:
    """The floor within the problem's family of states."""
    return _ghz(memory, problem) if problem.family == "ghz" else _squeezed(memory, problem)


def _floor(rate: float, time: float, state: Array, converged: bool, **details: float) -> Floor:
    history = {"rate": np.array([rate]), "time": np.array([time])}
    return Floor(
        rate=rate,
        time=time,
        converged=converged,
        basis="dicke",
        tensors=[state],
        history=history,
        details=details,
    )


def _ghz(memory: Snapshot, problem: Problem) -> Steps[Floor]:
    model, n = problem.model, problem.n
    phases = (1,) if like_z(model) else (1, -1, 1j)
    states = [dicke.ghz(n, direction(model), phase) for phase in phases]

    def rates(time: float) -> list[float]:
        return [blocks.symmetric_value(model, state, time) * time / n for state in states]

    time = problem.time
    if time is None:
        limits = time_range(model, n)
        low = 0.3 / (n * noise_scale(model))
        high = min(20 * low, limits[1]) if like_z(model) else limits[1]
        low = min(low, high / 20)
        times = np.geomspace(low, high, 2 + int(3 * math.log10(high / low)))
        period = ripple_period(model)
        peak = yield from best_time(memory, lambda t: max(rates(t)), times, limits, period=period)
        time = peak.time
    found = rates(time)
    return _floor(max(found), time, states[int(np.argmax(found))], True)


def _squeezed(memory: Snapshot, problem: Problem) -> Steps[Floor]:
    """Climb in (Nχ, φ, log t) from the best point of a coarse scan."""
    model, n = problem.model, problem.n
    limits = (problem.time,) * 2 if problem.time else time_range(model, n)
    exact = problem.family == "squeezed"
    stride = 1
    if like_z(model) and n > 30:
        losses = blocks.z_losses(model, n, problem.time or typical_time(model, n) / 2)
        stride = losses.stride(dicke.coherent(n, np.pi / 2))

    def unpack(x: Array) -> tuple[Array, float]:
        return dicke.squeezed(n, x[0] / n, x[1]), min(max(math.exp(x[2]), limits[0]), limits[1])

    def turned(state: Array) -> Array:
        return state if along_z(model) else dicke.rotate(state, dicke.frame(direction(model)))

    def log_rate(x: Array) -> float:
        state, time = unpack(x)
        if not exact:
            value = propagated_value(model, state, time)
        elif like_z(model):
            value = blocks.z_value(state, blocks.z_losses(model, n, time, 1e-13), stride=stride)
        else:
            value = blocks.symmetric_value(model, turned(state), time)
        return math.log(value * time + 1e-300)

    def objective(x: Array) -> tuple[float, Array]:
        changes = [log_rate(x + step) - log_rate(x - step) for step in 1e-4 * np.eye(3)]
        return log_rate(x), np.array(changes) / 2e-4

    if not memory:
        twists = math.log(n + 1) * np.array([0.1, 0.25, 0.4] + [0.6, 0.9] * (n <= 30))
        first, second = np.sqrt(blocks.z_losses(model, n, 1.0).decays)
        tilts = math.asin((first - second) / (first + second + 1e-300)) * np.array([0.2, 0.5])
        times = np.array([problem.time or typical_time(model, n)])
        if not like_z(model):
            tilts = math.acos(direction(model)[2]) + np.array([-0.5, 0.5]) * np.pi
            times = times if problem.time else scan_times(model, n, 1)
        scan = map(np.array, itertools.product(twists, np.unique(tilts), np.log(times)))
        memory.update(ascent.begin(objective, max(scan, key=log_rate)))
    yield from ascent.climb(memory, objective, until=200, tol=problem.tol or 1e-7, window=2)

    state, time = unpack(memory["x"])
    if exact:
        value = blocks.symmetric_value(model, turned(state), time)
    else:
        value = propagated_value(model, state, time)
    twist, tilt = float(memory["x"][0] / n), float(memory["x"][1])
    return _floor(value * time / n, time, turned(state), memory["stalled"], twist=twist, tilt=tilt)
