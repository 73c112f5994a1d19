"""The best symmetric input for a signal that does not commute with the noise."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...model import Array, ErasureModel, direction, kinds, noise_scale, totals
from ...result import Ceiling, Floor, Snapshot, Steps
from ...time_search import ripple_period, scan_times, time_range
from ..problem import Problem
from ..race import Landscape, Start, generator, hop, noise, race
from . import blocks, dicke


def default_tol(n: int) -> float:
    """The relative gain at which the search stops."""
    return 1e-9 if n <= 16 else 1e-6 if n <= 50 else 1e-5


def solve_any_axis(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, start: Start | None
) -> Steps[Floor]:
    """The floor over symmetric inputs, with the erasure states merged into one."""
    model, n = problem.model, problem.n
    tol = problem.tol or default_tol(n)
    form = lru_cache(maxsize=2)(lambda time: blocks.diagonal_form(model, time))

    def evaluate(state: Array, time: float) -> tuple[float, Array, None]:
        return (*blocks.general_gradient(state, form(time), min(1e-9, tol / 100)), None)

    def starts() -> list[Start]:
        rng = generator(problem.seed, 1)
        scanned = scanned_starts(
            problem, lambda state, time: blocks.general_gradient(state, form(time), 1e-5)[0]
        )
        found = ([start] if start else []) + (scanned if _on_ridge(model) else [])
        for state, time in scanned:
            state = state + 0.02 / math.sqrt(n) * noise(rng, n + 1)
            for _ in range(2 if n <= 60 else 0):
                state = blocks.seesaw_step(state / np.linalg.norm(state), form(time))
            found.append(Start(state, time))
        return found + [Start(noise(rng, n + 1), time) for _, time in scanned if n <= 16]

    landscape = Landscape(evaluate, n, None if problem.time else time_range(model, n))
    winner = yield from race(
        memory.setdefault("race", {}),
        landscape,
        starts,
        [(24, 20), (8, 60), (3, 200)]
        if n <= 16
        else [(10, 8), (4, 25), (2, 50)]
        if n <= 60
        else [(5, 6), (2, 20)],
        tol=tol,
        ceiling=ceiling.rate,
        most=4000 if n <= 60 else 300,
    )
    hops = memory.setdefault("hops", {})
    winner = yield from hop(hops, landscape, winner, ripple_period(model), tol=tol)
    time = problem.time or winner.time
    return Floor(
        rate=blocks.symmetric_value(model, winner.state, time) * time / n,
        time=time,
        converged=winner.converged,
        basis="dicke",
        tensors=[winner.state],
        history=winner.history,
    )


def scanned_starts(problem: Problem, value: Callable[[Array, float], float]) -> list[Start]:
    """States of known character, each at its best times in a wide scan of ``value``, best first."""
    model, n = problem.model, problem.n
    shapes = _shapes(model, n)
    times = [problem.time] if problem.time else list(scan_times(model, n, 3 if n <= 16 else 1.5))
    rates = np.array([[time * value(shape, time) for shape in shapes] for time in times])
    edged = np.pad(rates, ((1, 1), (0, 0)), constant_values=-1)
    peaks = np.argwhere((rates >= edged[:-2]) & (rates > edged[2:]))
    best = sorted(peaks, key=lambda peak: -rates[tuple(peak)])[: 8 if n <= 60 else 4]
    return [Start(shapes[which], times[when]) for when, which in best]


def _on_ridge(model: ErasureModel) -> bool:
    """Whether a level is so dark that the QFI has narrow ridges, where some amplitudes vanish.

    An outcome that is impossible at ω = 0 carries information only while it stays impossible.
    """
    gamma = kinds(model).gamma
    return bool(gamma.min() < 1e-3 * gamma.max()) and abs(model.omega) < noise_scale(model) / 10


def _shapes(model: ErasureModel, n: int) -> list[Array]:
    """GHZ states, the longer-lived level, and squeezed states around it."""
    axis = direction(model)
    level = np.arange(n + 1)
    first, second = totals(model)
    dark = level if first > second else n - level  # the number of qubits in the level that decays
    shapes = [dicke.ghz(n, axis), dicke.ghz(n, axis, -1), np.where(dark == 0, 1.0, 0.0)]
    # Squeezing of the long-lived level makes pairs in the other; the phase orients it along G.
    phase = np.exp(1j * math.atan2(axis[1], axis[0]) * (n - level))
    for spread in (n**0.5, n / 3) if n > 2 else ():
        shapes.append(
            np.where(dark % 2 == 0, np.exp(-dark / spread) / (1 + dark) ** 0.25, 0) * phase
        )
    # A broad distribution of G's eigenvalue, the shape that is best for equal rates.
    shapes.append(dicke.rotate(np.sin(np.pi * (level + 1) / (n + 2)) ** 2, dicke.frame(axis)))
    if axis[2] != 0:
        shapes.append(np.sin(np.pi * (level + 1) / (n + 2)) ** 2)
    return [(shape / np.linalg.norm(shape)).astype(complex) for shape in shapes]
