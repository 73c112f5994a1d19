"""The search over all 2^N amplitudes, for small N and any model.

Each qubit is sent through its purified channel. The output splits into a sector for each pattern
of erasures, whose QFI is 4 min_h ‖V̇ + iVh‖², with V the matrix of (survivors, environment).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..channel import Channel, Pair
from ..model import Array, ErasureModel, kind_of, survivor_rank
from ..result import Ceiling, Floor, Snapshot, Steps
from ..time_search import ripple_period, time_range
from .problem import Problem, dense_entries
from .race import Landscape, Start, generator, hop, noise, race


@lru_cache(maxsize=2)
def _sectors(n: int, rank: int, states: int) -> list[Array]:
    """For each number of erasures, where its sectors lie: an index array (sector, row, column)."""
    width = 2 * rank + 2 * states
    kept = np.arange(2 * rank).reshape(rank, 2).T
    places = [kept] + [2 * rank + 2 * j + np.arange(2)[None] for j in range(states)]
    found: list[list[Array]] = [[] for _ in range(n + 1)]
    for pattern in itertools.product(range(states + 1), repeat=n):
        index = np.zeros((1, 1), dtype=np.int64)
        for outcome in pattern:
            place = places[outcome]
            index = index[:, None, :, None] * width + place[:, None]
            index = index.reshape(index.shape[0] * index.shape[1], -1)
        found[n - pattern.count(0)].append(index)
    return [np.array(group) for group in found]


def isometry(model: ErasureModel, time: float) -> Pair:
    """Each kind of qubit's Kraus operators, stacked into one matrix with two columns."""
    channel = Channel(model, time)
    return Pair(
        *(
            np.concatenate([keep.reshape(len(keep), -1, 2), lose.reshape(len(lose), -1, 2)], axis=1)
            for keep, lose in zip(channel.survive, channel.erase, strict=True)
        )
    )


def dense_gradient(model: ErasureModel, state: Array, maps: Pair) -> tuple[float, Array]:
    """F/t² of a unit vector, and its derivative by the conjugate amplitudes."""
    n = len(state).bit_length() - 1
    order = kind_of(model, n)
    # Each step treats the leading qubit and moves it to the back.
    output, slope = state, np.zeros_like(state)
    for kind in order:
        output, slope = output.reshape(2, -1).T, slope.reshape(2, -1).T
        slope = slope @ maps.value[kind].T + output @ maps.slope[kind].T
        output = output @ maps.value[kind].T
    output, slope = output.ravel(), slope.ravel()
    for index in _sectors(n, survivor_rank(model), model.erasure_states):
        slope[index], output[index] = _residual(output[index], slope[index])
    value = 4 * float(np.vdot(slope, slope).real)
    width = maps.value.shape[1]
    for kind in order[::-1]:
        output, slope = output.reshape(-1, width).T, slope.reshape(-1, width).T
        back = maps.value[kind].conj().T
        output, slope = back @ output + maps.slope[kind].conj().T @ slope, back @ slope
    return value, 4 * output.ravel()


def _residual(block: Array, slope: Array) -> tuple[Array, Array]:
    """Z = V̇ + iVh at the best h, and −iZh, for a stack of sectors."""
    left, values, right = np.linalg.svd(block, full_matrices=False)
    ridge = (1e-13 * values[:, :1, None]) ** 2 + 1e-300
    column, row = values[:, :, None], values[:, None]
    projected = _dagger(left) @ slope
    inside = projected @ _dagger(right)
    # ih has a part within the row space of V, and for a wide V one that leads out of it.
    turn = (_dagger(column * inside) - column * inside) / (column**2 + row**2 + ridge) @ right
    if block.shape[2] <= block.shape[1]:
        residual = slope + (left * row) @ turn
        return residual, -(residual @ _dagger(right)) @ turn
    out = (inside @ right - projected) * column / (column**2 + ridge)
    residual = slope + (left * row) @ (turn + out)
    return residual, (residual @ _dagger(out)) @ right - (residual @ _dagger(right)) @ (turn + out)


def _dagger(stack: Array) -> Array:
    return stack.conj().swapaxes(1, 2)


def dense_value(model: ErasureModel, state: Array, time: float) -> float:
    """F/t² of a unit vector of 2^N amplitudes."""
    return dense_gradient(model, state.astype(complex), isometry(model, time))[0]


def solve_dense(
    memory: Snapshot, problem: Problem, ceiling: Ceiling, seeds: Callable[[], list[Start]]
) -> Steps[Floor]:
    """The best of climbs from ``seeds()``, from disturbed copies of the first, and from random."""
    model, n = problem.model, problem.n
    maps = lru_cache(maxsize=2)(lambda time: isometry(model, time))
    entries = dense_entries(model, n)
    extra = 14 if entries < 3_000 else 6 if entries < 20_000 else 2

    def starts() -> list[Start]:
        rng = generator(problem.seed, 2)
        found = seeds()
        for i in range(extra):
            size = (0.05, 0.5, 3.0, 100.0)[i % 4] / 2 ** (n / 2)
            time = problem.time or found[0].time * np.exp(rng.uniform(-0.2, 0.2) * (i > 0))
            found.append(Start(found[0].state + size * noise(rng, 2**n), min(time, longest)))
        return found

    longest = problem.time or time_range(model, n)[1]
    landscape = Landscape(
        lambda state, time: (*dense_gradient(model, state, maps(time)), None),
        n,
        None if problem.time else time_range(model, n),
    )
    tol = problem.tol or (1e-9 if entries < 3_000 else 1e-7)
    winner = yield from race(
        memory.setdefault("race", {}),
        landscape,
        starts,
        [(extra + 6, 25), (extra // 2 + 2, 70), (extra // 4 + 2, 200)],
        tol=tol,
        ceiling=ceiling.rate,
    )
    hops = memory.setdefault("hops", {})
    winner = yield from hop(hops, landscape, winner, ripple_period(model), tol=tol)
    time = problem.time or winner.time
    return Floor(
        rate=dense_value(model, winner.state, time) * time / n,
        time=time,
        converged=winner.converged,
        basis="qubits",
        tensors=[winner.state],
        history=winner.history,
    )
