"""Squeezed blocks that are read by a plain sum: their code, the squeezing and the time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import time_unit
from erasure_tn.lower.blocks.channel import block_channel
from erasure_tn.lower.blocks.readout import (
    COMPLETE,
    Squeezing,
    best_observable,
    bump,
    pulled_back,
    value_of,
)
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import BlockSum
from erasure_tn.lower.request import Request
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, dagger, generator, noise
from erasure_tn.numerics.schedule import Round
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states.code import Code
from erasure_tn.states.guess import BLOCKS

#: A block has at most this many probes, and its output this many levels.
_MOST_PROBES, _MOST_LEVELS = 5, 81
#: Two probes gain much from being one block, which may then be larger.
_MOST_LEVELS_OF_PAIR = 400
#: The rounds of the race for a small output, up to so many levels, and for a larger one.
_SMALL, _ROUNDS = 27, ((Round(8, 25), Round(3, 80), Round(1, 500)), (Round(3, 25), Round(1, 200)))
#: The gain, or the gap, at which a climb ends: as a rule, and where it is only a start.
_TOL, _START_TOL = 1e-6, 1e-4
#: A start gets this many times fewer iterations.
_HASTE = 3
#: The step of the finite differences in the last two coordinates.
_STEP = 1e-6


@dataclass(frozen=True)
class Blocks:
    """log(rate) of blocks of ``size`` probes, by the real vector (code, width, log t)."""

    problem: Problem
    size: int

    @property
    def count(self) -> int:
        return self.problem.n // self.size

    @cached_property
    def _squeezings(self) -> CubicSpline:
        """⟨σx⟩ and the logarithms of the variances, by log width."""
        widths = np.geomspace(
            math.sqrt(self.count) / 3, min((self.count + 2) / 4, 2 * self.count**0.75), 24
        )
        found = [Squeezing.of(bump(self.count, width), self.count) for width in widths]
        table = [[x.mean, x.excess[0], *np.log(x.excess[1:] + 1 + 1e-12)] for x in found]
        return CubicSpline(np.log(widths), table)

    def log_width(self, x: Array) -> float:
        low, high = self._squeezings.x[[0, -1]]
        return float(low + (high - low) * (1 + math.sin(x[-2] / 2)) / 2)

    def squeezing(self, x: Array) -> Squeezing:
        if self.problem.endless:
            return COMPLETE
        mean, along, *logs = self._squeezings(self.log_width(x))
        return Squeezing(mean, np.append(along, np.expm1(logs)))

    def time(self, x: Array) -> float:
        return self.problem.allowed(math.exp(min(x[-1], 600)))

    def log_rate(self, time: float, value: float) -> float:
        return math.log(self.problem.rate(time, self.count * max(value, 0.0)) + 1e-300)

    def __call__(self, x: Array) -> tuple[float, Array]:
        """At the best observable, its own change adds nothing to any derivative."""
        left, roots, right = np.linalg.svd(x[:-2].view(complex).reshape(-1, 2), False)
        code, time, squeezing = left @ right, self.time(x), self.squeezing(x)
        channel = block_channel(self.problem, time, self.size)
        try:
            observable = best_observable(channel, code, squeezing)
        except np.linalg.LinAlgError:  # the climb then takes a shorter step
            return -math.inf, 0 * x
        value, change = value_of(pulled := pulled_back(channel, observable), code, squeezing)
        if not value > 0:
            return -math.inf, 0 * x
        here, moved = self.log_rate(time, value), x + _STEP
        slopes = [self.log_rate(time, value_of(pulled, code, self.squeezing(moved))[0]), here]
        if (later := self.time(moved)) != time:
            pulled = pulled_back(block_channel(self.problem, later, self.size), observable)
            slopes[1] = self.log_rate(later, value_of(pulled, code, squeezing)[0])
        # V is the unitary factor of a free matrix, so the gradient loses its part along V.
        inside = dagger(left) @ (change := change @ dagger(right))
        turn = (inside - dagger(inside)) / np.add.outer(roots, roots)
        change = ((change - left @ inside) / roots + left @ turn) @ right * (2 / value)
        return here, np.append(change.ravel().view(float), (np.array(slopes) - here) / _STEP)

    def code(self, x: Array) -> Array:
        left, _, right = np.linalg.svd(x[:-2].view(complex).reshape(-1, 2), False)
        return left @ right

    def floor(self, climb: ascent.Climb) -> Floor:
        """The floor at the end of a climb, with the exact moments of its amplitudes."""
        x, problem = climb["x"], self.problem
        code, time, amplitudes, squeezing = self.code(x), self.time(x), np.ones(1), COMPLETE
        if not problem.endless:
            amplitudes = bump(self.count, math.exp(self.log_width(x)))
            squeezing = Squeezing.of(amplitudes, self.count)
        channel = block_channel(problem, time, self.size)
        observable = best_observable(channel, code, squeezing)
        value = value_of(pulled_back(channel, observable), code, squeezing)[0]
        return Floor(
            rate=problem.rate(time, self.count * max(value, 0.0)),
            time=time,
            stopped=Stop.STALLED if climb["stalled"] else Stop.OUT_OF_STEPS,
            basis=BLOCKS,
            tensors=[code],
            measurement=BlockSum(observable=time * observable, amplitudes=amplitudes),
            history={
                "rate": np.exp(climb["values"]),
                "time": np.clip(np.exp(climb["last"]), *problem.times),
            },
            details={"code_size": self.size},
            code=Code(ancillas=problem.ancillas),
        )


def _starts(blocks: Blocks, near: float, smaller: list[Array], seed: int) -> list[Array]:
    """The smaller blocks' codes with one more probe, repetition codes, and random ones."""
    problem, k, rng = blocks.problem, blocks.size, generator(seed, 12, blocks.size)
    d, scheme, found = problem.experiment.dimension, problem.probe.scheme, []

    def add(code: Array, disturbance: float, last: Array | list[float]) -> None:
        code = (
            code / np.linalg.norm(code, axis=0)
            + disturbance * noise(rng, code.shape) / len(code) ** 0.5
        )
        found.append(np.append(np.array(code, dtype=complex, order="C").ravel().view(float), last))

    usual = [1.5, math.log(problem.allowed(near))]
    if smaller:
        (first, last), spins = (
            (
                x[:-2].view(complex).reshape(-1, 2) @ [[1, 1], [1, -1]]
                for x in (smaller[0], smaller[-1])
            ),
            np.array([[1, 1], [1, -1]]),
        )
        mean = np.kron(last[:, 0], first[:, 0])
        across = np.kron(last[:, 1], first[:, 0]) * (k - 1) ** 0.5 + np.kron(
            last[:, 0], first[:, 1]
        )
        add(
            np.array([x / np.linalg.norm(x) for x in (mean, across)]).T @ spins,
            0.2,
            smaller[-1][-2:],
        )
    for words in (np.linalg.eigh(scheme.signal[:d, :d])[1][:, [0, -1]], np.eye(d)[:, :2]):
        words = np.kron(words, np.eye(d)[:, :2])[:, [0, 3]] if problem.ancillas else words
        add(np.array([reduce(np.kron, [word] * k) for word in words.T]).T, 0.1, usual)
    for time in (near, time_unit(problem.experiment)) * 3:
        add(
            noise(rng, (problem.probe.dimension**k, 2)),
            0.0,
            [usual[0], math.log(problem.allowed(time))],
        )
    return found


def sizes(problem: Problem) -> list[int]:
    """The numbers of probes that a block may have."""
    larger = range(2, min(_MOST_PROBES, problem.n) + 1)
    most = _MOST_LEVELS_OF_PAIR if problem.n == 2 else _MOST_LEVELS
    return [1, *(size for size in larger if problem.probe.levels**size <= most)]


def best(
    snapshot: dict[str, Any], request: Request, size: int, near: float, ceiling: float | None = None
) -> Steps[Floor]:
    """The best floor for blocks of one ``size``, once the ``snapshot`` has had the smaller ones.

    The times start ``near``, and the search ends once it has reached the ``ceiling``. Without one
    the floor is only a start for another search, and is sought roughly.
    """
    problem, solver = request.problem, request.solver
    tol = solver.tol or (_START_TOL if ceiling is None else _TOL)
    target = math.inf if ceiling is None else math.log(ceiling + 1e-300) - tol
    blocks, climbs = Blocks(problem, size), part(snapshot, str(size))
    rounds: tuple[Round, ...] = _ROUNDS[problem.probe.levels**size > _SMALL]
    if ceiling is None:
        rounds = tuple(Round(runners, until // _HASTE) for runners, until in rounds)
    if not climbs:
        smaller = [_leader(snapshot[str(each)])["x"] for each in range(1, size)]
        starts = _starts(blocks, near, smaller, solver.seed)[: rounds[0].runners]
        climbs |= {str(i): ascent.begin(blocks, x) for i, x in enumerate(starts)}
    names = sorted(climbs)
    for runners, until in rounds:
        for name in (names := names[:runners]):
            if _leader(climbs)["values"][-1] < target:
                yield from ascent.climb(climbs[name], blocks, until=until, tol=tol, target=target)
        # A resumed search must rank the climbs by what they had reached in this round.
        names.sort(key=lambda name, until=until: -climbs[name]["values"][: until + 1][-1])  # type: ignore[misc]
    return blocks.floor(_leader(climbs))


def _leader(climbs: dict[str, ascent.Climb]) -> ascent.Climb:
    return max((climbs[name] for name in sorted(climbs)), key=lambda climb: climb["values"][-1])
