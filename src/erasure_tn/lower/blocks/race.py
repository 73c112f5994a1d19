"""Squeezed states and cat states race, as their observables gain terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypedDict

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.blocks import starts
from erasure_tn.lower.blocks.arcs import Arcs
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.request import Request
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.numerics.schedule import Round
from erasure_tn.runtime.steps import Steps, budget_is_spent
from erasure_tn.states.code import Code
from erasure_tn.states.guess import BLOCKS

#: The gain, or the gap, at which a climb ends.
_TOL = 1e-4
#: The first stage has a start as it is, and each later one adds a term. Every size that is tried
#: gets the second too, since the plain sum ranks them badly.
_STAGES = (Round(9, 25), Round(9, 70), Round(3, 100), Round(2, 100), Round(1, 150), Round(1, 150))
#: The share of the leader's rate that a start needs to enter each stage.
_QUALIFYING = (0.0, 0.7, 0.93, 0.98, 0.995, 0.995)
#: In the ranking a start loses this share times the square of its size, which costs time. It is
#: credited with this power of what its last term gained.
_HANDICAP, _PROMISE = 8e-4, 0.3
#: Times that differ by this factor belong to different peaks of the rate.
_OTHER_PEAK = 2.5
#: A start's index is its size. The early arc has the first of these, and the cats follow it.
_EARLY, _CATS = 10, 11
#: From the third stage on, a start drops out once a term gains less than so many tolerances.
_PAYING = 10
#: The iterations in which the winner adapts to another N.
_ADAPTING = 150
#: A new term starts from the best of this many random factors.
_TRIALS = 12


class ArcsRun(TypedDict):
    """The snapshot of one start in one stage: the fields of its ``Arcs``, and its climb."""

    size: int
    states: int
    curve_units: Array
    operators: Array
    factor_units: Array
    climb: ascent.Climb


@dataclass
class ArcsRace:
    """The starts, each with a run for every stage that it has reached.

    All progress is in the ``snapshot``. A resumed race takes the same steps again, and finds each
    finished run there. A run that began past a budget had a poorer start, and is not kept.
    """

    snapshot: dict[str, ArcsRun]
    request: Request
    ceiling: float
    runs: dict[int, list[ArcsRun]] = field(default_factory=dict)

    @property
    def rate(self) -> float:
        """The best so far."""
        return max((_rate(run) for runs in self.runs.values() for run in runs), default=0.0)

    @property
    def _ranked(self) -> list[list[ArcsRun]]:
        """The starts that have had a further term."""
        return [runs for runs in self.runs.values() if len(runs) > 1]

    @property
    def _tol(self) -> float:
        return self.request.solver.tol or _TOL

    def enter(self, index: int, start: Callable[[], starts.ArcsStart]) -> Steps[float]:
        """Run a start's next stage, and give the rate that it reaches."""
        problem, stage = self.request.problem, len(self.runs.get(index, ()))
        if (name := f"{index}-{stage}") not in self.snapshot:
            if self.runs and budget_is_spent():
                return 0.0
            rng = generator(self.request.solver.seed, 16, index, stage)
            run = _with_next_term(problem, start(), stage, rng)
            self.snapshot |= {} if budget_is_spent() else {name: run}
        else:
            run = self.snapshot[name]
        self.runs.setdefault(index, []).append(run)
        yield from self._climb(problem, run, _STAGES[stage].until)
        return _rate(run)

    def _climb(self, problem: Problem, run: ArcsRun, until: int) -> Steps[None]:
        target = math.log(self.ceiling + 1e-300) - self._tol
        return ascent.climb(
            run["climb"], _arcs(problem, run), until=until, tol=self._tol, target=target
        )

    def advance(self, index: int) -> Steps[float]:
        """The same from where a start's last stage ended."""
        if index not in self.runs or not _rate(last := self.runs[index][-1]):
            return 0.0
        return (yield from self.enter(index, partial(_reached, self.request.problem, last)))

    def enter_cats(self, plain: Floor) -> Steps[None]:
        """Give each cat its first stage, and the best of them its second.

        ``plain`` is the best plain sum of single probes.
        """
        problem, rates = self.request.problem, {}
        for index, words in enumerate(starts.cat_words(problem, plain), _CATS):
            rng = generator(self.request.solver.seed, 15, index)
            rates[index] = yield from self.enter(index, partial(starts.cat, problem, words, rng))
        best = max(rates, key=rates.__getitem__)
        if rates[best] >= _QUALIFYING[1] * self.rate:
            yield from self.advance(best)

    def enter_early(self, start: Callable[[float], starts.ArcsStart]) -> Steps[None]:
        """Try an arc of single probes at the time of a rival that does well with far shorter shots.

        The plain sum favours long shots, so it can miss an earlier peak of the rate.
        """

        def time_of(run: ArcsRun) -> float:
            return self.request.problem.allowed(math.exp(min(run["climb"]["x"][-1], 600)))

        latest = time_of(self.runs[1][-1]) / _OTHER_PEAK
        early = [runs[-1] for runs in self.runs.values() if time_of(runs[-1]) < latest]
        if early and _rate(best := max(early, key=_rate)) >= _QUALIFYING[1] * self.rate:
            yield from self.enter(_EARLY, partial(start, time_of(best)))
            yield from self.advance(_EARLY)

    def finish(self) -> Steps[None]:
        """Run the later stages."""
        for stage in range(2, len(_STAGES)):
            merits = {i: _merit(runs) for i, runs in self.runs.items() if len(runs) == stage}
            needed = _QUALIFYING[stage] * max(map(_merit, self._ranked), default=0.0)
            for index in sorted(merits, key=merits.__getitem__)[::-1][: _STAGES[stage].runners]:
                before, rate = map(_rate, self.runs[index][-2:])
                paid = stage == 2 or rate > before * (1 + _PAYING * self._tol)
                if paid and merits[index] >= needed and self.rate < self.ceiling * (1 - self._tol):
                    yield from self.advance(index)

    def floor(self, problem: Problem) -> Steps[Floor]:
        """That of the best run, once it has adapted to a ``problem`` with about as many probes."""
        stages = max(
            (runs[:end] for runs in self.runs.values() for end in range(1, len(runs) + 1)),
            key=lambda runs: (
                _rate(runs[-1])
                * _used(problem.n, runs[-1])
                / _used(self.request.problem.n, runs[-1])
            ),
        )
        if (run := self.snapshot.get("adapted")) is None:
            run = _begun(*Arcs.around(problem, *_reached(self.request.problem, stages[-1])))
            self.snapshot |= {} if budget_is_spent() else {"adapted": run}
        yield from self._climb(problem, run, _ADAPTING)
        climb = run["climb"]
        rate, time, states, measurement = _arcs(problem, run).attained(climb["x"])
        values, times = (
            np.concatenate([each["climb"][name] for each in (*stages, run)])
            for name in ("values", "last")
        )
        return Floor(
            rate=rate,
            time=time,
            stopped=Stop.STALLED if climb["stalled"] else Stop.OUT_OF_STEPS,
            basis=BLOCKS,
            tensors=[states],
            measurement=measurement,
            history={
                "rate": np.append(np.exp(values[:-1]), rate),
                "time": np.clip(np.exp(times), *problem.times),
            },
            details={"code_size": int(run["size"])},
            code=Code(ancillas=problem.ancillas),
        )


def _with_next_term(
    problem: Problem, start: starts.ArcsStart, stage: int, rng: np.random.Generator
) -> ArcsRun:
    """A stage's run. A cat begins with the term that reads it, and is squeezed in its second."""
    if stage and start.states == 1:
        start = starts.squeezed_cat(problem, start, rng)
    arcs, x = Arcs.around(problem, *start)
    count = len(arcs.operators)
    if stage:
        steps = rng.normal(size=(_TRIALS, count, 2)) @ [0.1, 0.33j] / count**0.5
        x = max((arcs.with_term(x, step) for step in steps), key=lambda each: arcs(each)[0])
    elif arcs.is_cat:
        x = arcs.with_term(x, np.zeros(count))
    return _begun(arcs, x)


def _begun(arcs: Arcs, x: Array) -> ArcsRun:
    return {
        "size": arcs.size,
        "states": arcs.states,
        "curve_units": arcs.curve_units,
        "operators": arcs.operators,
        "factor_units": arcs.factor_units,
        "climb": ascent.begin(arcs, x),
    }


def _arcs(problem: Problem, run: ArcsRun) -> Arcs:
    arrays = run["curve_units"], run["operators"], run["factor_units"]
    return Arcs(problem, int(run["size"]), int(run["states"]), *arrays)


def _reached(problem: Problem, run: ArcsRun) -> starts.ArcsStart:
    arcs = _arcs(problem, run)
    return starts.ArcsStart(arcs.size, arcs.states, arcs.shape(run["climb"]["x"]))


def _merit(runs: list[ArcsRun]) -> float:
    before, rate = map(_rate, runs[-2:])
    return rate * (rate / before) ** _PROMISE * (1 - _HANDICAP * runs[-1]["size"] ** 2)


def _used(n: int, run: ArcsRun) -> float:
    """The share of ``n`` probes that make up whole blocks. The others are idle."""
    return 1 - n % run["size"] / n


def _rate(run: ArcsRun) -> float:
    return math.exp(run["climb"]["values"][-1])
