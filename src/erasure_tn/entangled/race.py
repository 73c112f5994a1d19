"""The search over a vector of amplitudes and the time: several starts, of which the best go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model import Array
from ..result import Snapshot, Steps
from . import ascent

#: Gives F/t² of a unit vector at a time, its derivative by the conjugate amplitudes, and its
#: derivative by log t (None to have that taken by a finite difference).
Evaluator = Callable[[Array, float], tuple[float, Array, float | None]]
MAX_ITERATIONS = 4000
_MAX_HOPS = 8


class Start(NamedTuple):
    """A state and a time to climb from. Amplitudes that are exactly zero stay so."""

    state: Array
    time: float


class Winner(NamedTuple):
    """The end of the best climb."""

    state: Array
    time: float
    converged: bool
    history: dict[str, Array]


@dataclass(frozen=True)
class Landscape:
    """log(rate) as a function of the real vector (amplitudes, log t).

    ``times`` is the range of t, and None if it is fixed.
    """

    evaluate: Evaluator
    n: int
    times: tuple[float, float] | None
    real: bool = False

    def pack(self, start: Start) -> Array:
        state = start.state / np.linalg.norm(start.state)
        flat = state.real if self.real else state.astype(complex).view(float)
        return np.append(flat, math.log(start.time))

    def unpack(self, x: Array) -> Array:
        state = x[:-1] if self.real else x[:-1].view(complex)
        return state / math.sqrt(x[:-1] @ x[:-1])

    def time(self, x: Array) -> float:
        time = math.exp(x[-1])
        return min(max(time, self.times[0]), self.times[1]) if self.times else time

    def __call__(self, x: Array) -> tuple[float, Array]:
        time, state = self.time(x), self.unpack(x)
        gradient = np.zeros(len(x))
        value, change, slope = self.evaluate(state, time)
        if not value > 0:
            return -math.inf, gradient
        # The QFI is homogeneous in the state, which gives the derivative of its normalised form.
        tangent = np.where(state != 0, change / value - state, 0) * (2 / math.sqrt(x[:-1] @ x[:-1]))
        gradient[:-1] = tangent.view(float)
        if self.times and self.times[0] < time < self.times[1]:
            if slope is None:
                slope = (self.evaluate(state, time * math.exp(1e-6))[0] - value) / 1e-6
            gradient[-1] = 1 + slope / value
        return math.log(time * value / self.n), gradient


def race(
    memory: Snapshot,
    landscape: Landscape,
    starts: Callable[[], Sequence[Start]],
    rounds: Sequence[tuple[int, int]],
    *,
    tol: float,
    ceiling: float,
    most: int = MAX_ITERATIONS,
) -> Steps[Winner]:
    """Climb from ``starts()``. In each round (runners, iterations), only the leaders run on.

    The last leader climbs until it stalls, or for ``most`` iterations. Everything ends once a rate
    is within ``tol`` of ``ceiling``.
    """
    target = math.log(max(ceiling, 1e-300)) - tol
    if "climbs" not in memory:
        climbs = (ascent.begin(landscape, landscape.pack(start)) for start in starts())
        memory.update(climbs={str(i): climb for i, climb in enumerate(climbs)}, round=-1)
    schedule = [*rounds, (1, most)]
    for index, (runners, until) in enumerate(schedule):
        if index < memory["round"]:
            continue
        if index > memory["round"]:
            ranked = sorted(
                memory["climbs"].items(), key=lambda item: (-item[1]["values"][-1], int(item[0]))
            )
            leaders = {str(i): climb for i, (_, climb) in enumerate(ranked[:runners])}
            memory.update(climbs=leaders, round=index)
        for name in sorted(memory["climbs"], key=int):
            climb = memory["climbs"][name]
            yield from ascent.climb(climb, landscape, until=until, tol=tol, target=target)
            if climb["values"][-1] >= target:
                break
    best = memory["climbs"]["0"]
    history = {"rate": np.exp(best["values"]), "time": np.exp(best["last"])}
    return Winner(landscape.unpack(best["x"]), landscape.time(best["x"]), best["stalled"], history)


def hop(
    memory: Snapshot, landscape: Landscape, winner: Winner, period: float, *, tol: float
) -> Steps[Winner]:
    """Try the neighbouring crests of a ripple in t, for as long as they are higher.

    A climb ends on the nearest crest, and the best state is much the same on the next one.
    """
    for attempt in range(_MAX_HOPS):
        if landscape.times is None or period > 2 * winner.time:
            break
        reach = 2 ** np.arange(1 + max(0, int(math.log2(winner.time / period / 3))))
        times = winner.time + period * np.concatenate([reach, -reach])
        starts = [Start(winner.state, t) for t in times if period / 4 < t < landscape.times[1]]
        own = memory.setdefault(str(attempt), {})
        if not starts:
            break
        rival = yield from race(
            own, landscape, starts.copy, [(3, 12)], tol=tol, ceiling=math.inf, most=300
        )
        if rival.history["rate"][-1] <= winner.history["rate"][-1] * (1 + 10 * tol):
            break
        winner = rival
    return winner


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """The random numbers for one step of a run.

    Each step draws from a stream of its own, so a snapshot needs no generator state.
    """
    return np.random.default_rng([seed, *purpose])


def noise(rng: np.random.Generator, shape: int | tuple[int, ...], real: bool = False) -> Array:
    """Normal random numbers of unit variance."""
    if real:
        return rng.normal(size=shape)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)
