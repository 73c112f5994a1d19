"""The best symmetric input for G = σz."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ...model import Array, ErasureModel, balanced, direction, totals
from ...result import Ceiling, Floor, Snapshot, Steps
from ...time_search import time_range
from ..problem import Problem
from ..race import Landscape, Start, Winner, generator, noise, race
from . import blocks, combs, dicke
from .losses import Losses

#: Above this N a comb is taken as it is; a gradient would cost more than it can gain.
_CLIMBED = 1200
#: A comb this close to the ceiling counts as converged.
_LARGE_N_TOL = 1e-4


def default_tol(n: int) -> float:
    """The relative gain, or gap, at which the search stops."""
    return 1e-9 if n <= 16 else 1e-6 if n <= 50 else 5e-6 if n <= 200 else _LARGE_N_TOL


def solve_along_z(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, start: Start | None
) -> Steps[Floor]:
    """The floor for a model that is ``like_z``, starting from the prior of its counting ceiling."""
    model, n = problem.model, problem.n
    turn = None if direction(model)[2] ** 2 == 1 else dicke.frame(direction(model))
    if start is not None and turn is not None:
        start = Start(dicke.rotate(start.state, turn.conj().T), start.time)
    losses = blocks.z_losses(model, n, ceiling.time, 1e-12)
    prior = ceiling.certificate["support"], ceiling.certificate["weights"]
    tol = problem.tol or default_tol(n)

    if min(totals(model)) == 0 or n == 1:
        # The number of erasures already tells which level lost them, so the prior is optimal.
        winner = Winner(combs.spikes(n, *prior), ceiling.time, True, {})
    else:
        if "combs" not in memory:
            memory["combs"] = _ranked_combs(losses, *prior)
            yield
        winner = yield from _improve(memory, problem, ceiling, start, tol)

    state = winner.state if turn is None else dicke.rotate(winner.state, turn)
    time = problem.time or winner.time
    rate = blocks.symmetric_value(model, state, time) * time / n
    return Floor(
        rate=rate,
        time=time,
        converged=winner.converged or rate >= ceiling.rate * (1 - tol),
        basis="dicke",
        tensors=[state],
        history=winner.history or {"rate": np.array([rate]), "time": np.array([time])},
    )


def _ranked_combs(losses: Losses, support: Array, weights: Array) -> list[Array]:
    """Gauss combs and the smooth state, best first."""
    if losses.n <= 16:
        return []
    smooth = combs.smooth(losses, support, weights)
    counts = combs.tooth_counts(losses, support, weights)
    states = combs.gauss_combs(losses, support, weights, counts)
    # Teeth overlap once most qubits are lost; only then can the costly smooth state win.
    if losses.n <= 200 or max(losses.decays) > 0.3:
        states.append(smooth)
    stride = losses.stride(smooth)
    states.sort(key=lambda state: -blocks.z_value(state, losses, stride=stride))
    if losses.n > 200 and states[0] is not smooth:
        states.insert(0, combs.reweighted(losses, states[0]))
        states[:2] = sorted(states[:2], key=lambda s: -blocks.z_value(s, losses, stride=stride))
    return states[:4]


def _improve(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, start: Start | None, tol: float
) -> Steps[Winner]:
    model, n = problem.model, problem.n
    losses = blocks.z_losses(model, n, ceiling.time, 1e-12)
    signal = blocks.signal(model)
    smooth = combs.smooth(losses, ceiling.certificate["support"], ceiling.certificate["weights"])
    stride = losses.stride(smooth) if n > 30 else 1
    if n > 200:
        best = memory["combs"][0]
        rate = signal * blocks.z_value(best, losses, stride=stride) * ceiling.time / n
        if n > _CLIMBED or (start is None and rate >= ceiling.rate * (1 - tol)):
            return Winner(best, ceiling.time, False, {})

    near = lru_cache(maxsize=1)(lambda time: blocks.z_losses(model, n, time, min(1e-7, tol / 10)))

    def evaluate(state: Array, time: float) -> tuple[float, Array, float]:
        value, gradient, slope = blocks.z_gradient(state, near(time), stride)
        return signal * value, signal * gradient, signal * slope

    # Complex phases gain up to 0.6% at unequal rates, and were never seen to at equal ones.
    real = balanced(model) and n > 16 and (start is None or not start.state.imag.any())
    landscape = Landscape(evaluate, n, None if problem.time else time_range(model, n), real)
    given = [start] if start else []
    return (
        yield from race(
            memory.setdefault("race", {}),
            landscape,
            lambda: given + _starts(problem, ceiling.time, smooth, memory["combs"], real),
            _rounds(n, balanced(model)),
            tol=tol,
            ceiling=ceiling.rate,
            most=4000 if n <= 200 else 150,
        )
    )


def _rounds(n: int, easy: bool) -> list[tuple[int, int]]:
    if n <= 16:
        return [(4, 25)] if easy else [(40, 22), (10, 60), (3, 200)]
    if n > 200:
        return [(3, 6)]
    if easy:
        return [(4, 8), (2, 25)]
    return [(12, 30), (5, 70), (2, 160)] if n <= 50 else [(6, 30), (2, 80)]


def _starts(
    problem: Problem, time: float, smooth: Array, ranked: list[Array], real: bool
) -> list[Start]:
    """The smooth state after see-saw steps, the best combs, and random states."""
    model, n = problem.model, problem.n
    rng = generator(problem.seed, 0)
    count = _rounds(n, balanced(model))[0][0]

    def shaken(state: Array, size: float) -> Array:
        # A real state would stay real and a zero amplitude zero, so both are disturbed.
        state = state + size * (smooth + 1e-3 / n) * noise(rng, n + 1, real)
        return state if real else state * np.exp(10j * size * rng.normal(size=n + 1))

    first = _seesaw(model, shaken(smooth, 0.01), time) if n <= 60 else shaken(smooth, 0.01)
    starts = [Start(first, time)] + [Start(shaken(comb, 0.01), time) for comb in ranked[:3]]
    while len(starts) < count:
        other = problem.time or time * np.exp(rng.uniform(-0.25, 0.2) if n <= 16 else 0)
        starts.append(Start(shaken(smooth, rng.choice([0.1, 0.3, 1.0])), other))
    return starts


def _seesaw(model: ErasureModel, state: Array, time: float) -> Array:
    """Two see-saw steps, which take a rough state most of the way before they start to crawl."""
    first, second = totals(model)
    form = blocks.diagonal_form(ErasureModel(gamma1=first, gamma2=second), time)
    better = state / np.linalg.norm(state)
    for _ in range(2):
        better = blocks.seesaw_step(better, form)
    if np.iscomplexobj(state):
        return better
    return (better * np.exp(-1j * np.angle(better[np.abs(better).argmax()]))).real
