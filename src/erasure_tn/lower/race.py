"""The search over a vector of amplitudes and the time: several starts, of which the best go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.method import Start
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.ascent import Climb
from erasure_tn.numerics.schedule import Round
from erasure_tn.runtime.steps import Steps, part

#: Gives F/t² of a unit vector at a time, its derivative by the conjugate amplitudes, and its
#: derivative by log t (None to have that taken by a finite difference).
Evaluator = Callable[[Array, float], tuple[float, Array, float | None]]
MAX_ITERATIONS = 4000
_MAX_HOPS = 8
#: The step in log t of a finite difference.
TIME_STEP = 1e-6


class Race(TypedDict, total=False):
    """The snapshot of a race: the climbs that are still in it, by their rank."""

    climbs: dict[str, Climb]
    round: int


class Winner(NamedTuple):
    """The end of the best climb."""

    state: Array
    time: float
    stopped: Stop
    history: dict[str, Array]

    def floor(self, problem: Problem, value: float, basis: str) -> Floor:
        """The floor of this state, whose F/t² is ``value``."""
        rate = problem.rate(self.time, value)
        return Floor(
            rate=rate,
            time=self.time,
            stopped=self.stopped,
            basis=basis,
            tensors=[self.state],
            history=self.history or {"rate": np.array([rate]), "time": np.array([self.time])},
        )


@dataclass(frozen=True)
class Landscape:
    """log(rate) as a function of the real vector (amplitudes, log t)."""

    evaluate: Evaluator
    problem: Problem
    real: bool = False
    alone: Callable[[Array, float], float] | None = None  # the value, where that is much cheaper
    pairs: int = ascent.PAIRS

    @cached_property
    def times(self) -> tuple[float, float]:
        return self.problem.times

    def pack(self, start: Start) -> Array:
        state = start.state / np.linalg.norm(start.state)
        flat = state.real if self.real else state.astype(complex).view(float)
        return np.append(flat, math.log(self.problem.allowed(start.time)))

    def unpack(self, x: Array) -> Array:
        state = x[:-1] if self.real else x[:-1].view(complex)
        return state / math.sqrt(x[:-1] @ x[:-1])

    def value(self, state: Array, time: float) -> float:
        return self.alone(state, time) if self.alone else self.evaluate(state, time)[0]

    def tangent(self, x: Array, state: Array, change: Array) -> Array:
        """The gradient in x of log(value), from the evaluator's over the value."""
        # The QFI is homogeneous in the state, which gives the derivative of its normalised form.
        return (np.where(state != 0, change - state, 0) * (2 / math.sqrt(x[:-1] @ x[:-1]))).view(
            float
        )

    def time(self, x: Array) -> float:
        time, (low, high) = math.exp(x[-1]), self.times
        return high if time > high * (1 - 1e-12) else max(time, low)

    def __call__(self, x: Array) -> tuple[float, Array]:
        time, state = self.time(x), self.unpack(x)
        gradient = np.zeros(len(x))
        try:
            value, change, slope = self.evaluate(state, time)
        except np.linalg.LinAlgError:  # the climb then takes a shorter step
            return -math.inf, gradient
        if not value > 0:
            return -math.inf, gradient
        by_time, by_value = self.problem.cycle.exponents(time, value)
        gradient[:-1] = by_value * self.tangent(x, state, change / value)
        if self.times[0] < time and x[-1] <= math.log(self.times[1]):
            if slope is None:
                slope = (self.value(state, time * math.exp(TIME_STEP)) - value) / TIME_STEP
            gradient[-1] = by_time + by_value * slope / value
            if time == self.times[1]:
                gradient[-1] = min(gradient[-1], 0.0)
        return math.log(self.problem.rate(time, value) + 1e-300), gradient


def race(
    snapshot: Race,
    landscape: Landscape,
    starts: Callable[[], Sequence[Start]],
    rounds: Sequence[Round],
    *,
    tol: float,
    ceiling: float,
    most: int = MAX_ITERATIONS,
    window: int = ascent.WINDOW,
    finalists: int = 1,
) -> Steps[Winner]:
    """Climb from ``starts()``. In each round only the leaders run on.

    The last leader climbs until it stalls, or for ``most`` iterations. Everything ends once a rate
    is within ``tol`` of ``ceiling``. The snapshot keeps the best ``finalists``.
    """
    target = math.log(max(ceiling, 1e-300)) - tol
    if "climbs" not in snapshot:
        climbs = (
            ascent.begin(landscape, landscape.pack(start), landscape.pairs) for start in starts()
        )
        snapshot["climbs"], snapshot["round"] = {str(i): each for i, each in enumerate(climbs)}, -1
    schedule = [*rounds, Round(finalists, most)]
    for index, (runners, until) in enumerate(schedule):
        if index < snapshot["round"]:
            continue
        if index > snapshot["round"]:
            ranked = sorted(
                snapshot["climbs"].items(), key=lambda item: (-item[1]["values"][-1], int(item[0]))
            )
            leaders = {str(i): climb for i, (_, climb) in enumerate(ranked[:runners])}
            snapshot["climbs"], snapshot["round"] = leaders, index
        for name in sorted(snapshot["climbs"], key=int):
            climb = snapshot["climbs"][name]
            yield from ascent.climb(
                climb, landscape, until=until, tol=tol, target=target, window=window
            )
            if climb["values"][-1] >= target:
                break
    best = snapshot["climbs"]["0"]
    history = {
        "rate": np.exp(best["values"]),
        "time": np.clip(np.exp(best["last"]), *landscape.times),
    }
    stopped = Stop.STALLED if best["stalled"] else Stop.OUT_OF_STEPS
    stopped = Stop.CLOSED if best["values"][-1] >= target else stopped
    return Winner(landscape.unpack(best["x"]), landscape.time(best["x"]), stopped, history)


def hop(
    snapshot: dict[str, Race], landscape: Landscape, winner: Winner, period: float, *, tol: float
) -> Steps[Winner]:
    """Try the neighbouring crests of a ripple in t, for as long as they are higher.

    A climb ends on the nearest crest, and the best state is much the same on the next one.
    """
    for attempt in range(_MAX_HOPS):
        if landscape.problem.time or period > 2 * winner.time:
            break
        reach = 2 ** np.arange(1 + max(0, int(math.log2(winner.time / period / 3))))
        times = winner.time + period * np.concatenate([reach, -reach])
        starts = [Start(winner.state, t) for t in times if period / 4 < t < landscape.times[1]]
        hop_snapshot = part(snapshot, str(attempt))
        if not starts:
            break
        rival = yield from race(
            hop_snapshot,
            landscape,
            starts.copy,
            [Round(3, 12)],
            tol=tol,
            ceiling=math.inf,
            most=300,
        )
        if rival.history["rate"][-1] <= winner.history["rate"][-1] * (1 + 10 * tol):
            break
        winner = rival
    return winner
