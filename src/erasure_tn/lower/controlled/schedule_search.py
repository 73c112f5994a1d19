"""The best schedule that is found for one kind of qubit.

Where all the noise is erasure and the checks are continuous, the Bellman equation gives it. In any
other case that schedule is only a start, and L-BFGS improves the pulses and the waits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.duals import bellman
from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.controlled.layout import from_bellman
from erasure_tn.lower.controlled.pulsed_cycle import PulsedCycle
from erasure_tn.lower.controlled.schedule import Schedule, preparing
from erasure_tn.lower.controlled.settings import SETTINGS
from erasure_tn.lower.unentangled.detection import best_cycle
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.runtime.steps import finish

#: The candidates come with the simplest first. A later one must gain this share to be reported.
_WORTHWHILE = 1e-7


class Control(NamedTuple):
    """A schedule and its rate.

    Attributes:
        converged: Whether its search, if it had one, ended because it gained no more.
        plain_checks: Zero; or if plain detection is the best that was found, its number of equal
            intervals. The schedule then has one wait, and an alarm discards the qubit.
    """

    rate: float
    schedule: Schedule
    converged: bool = True
    plain_checks: int = 0

    @property
    def intervals(self) -> int:
        return self.plain_checks or len(self.schedule.waits)


@lru_cache(maxsize=512)
def best_control(experiment: Experiment, pulses: int | None, time: float | None) -> Control:
    """For identical qubits, with at most so many ``pulses``. A ``time`` fixes the length."""
    search = ScheduleSearch(experiment, pulses, time)
    candidates = search.with_checks() if experiment.checked else search.continuous()
    candidates = [search.detection, *candidates] if search.detection else candidates
    highest = max(each.rate for each in candidates)
    return next(each for each in candidates if each.rate * (1 + _WORTHWHILE) >= highest)


@dataclass
class ScheduleSearch:
    """The candidates for one qubit, one cap on the pulses and one choice of time."""

    experiment: Experiment
    pulses: int | None
    time: float | None

    @cached_property
    def cycle(self) -> PulsedCycle:
        return PulsedCycle(self.experiment)

    @cached_property
    def longest(self) -> float:
        return self.time or timing.longest_time(self.experiment)

    @cached_property
    def detection(self) -> Control | None:
        """Detection without pulses, if that is modelled."""
        if self.experiment.checked and not local_channel(self.experiment).phase_covariant:
            return None
        limit = best_cycle(self.experiment, self.time)
        assert limit.state is not None and limit.time is not None
        wait = np.array([min(limit.time, self.longest)])
        return Control(
            limit.rate, Schedule(preparing(limit.state)[None], wait), True, limit.checks or 1
        )

    def continuous(self) -> list[Control]:
        """The schedules worth comparing if the checks are continuous."""
        assert self.detection is not None
        if self.pulses == 0:
            return []
        usual = min(self.detection.schedule.length, 6 * self.cycle.unit)
        guides, result = (
            [Schedule(self.detection.schedule.pulses, np.array([self.time or usual]))],
            [],
        )
        if bellman.applies(self.experiment):
            smooth, is_free = self._smooth()
            guides.append(smooth)
            if is_free and smooth.pulse_count <= (math.inf if self.pulses is None else self.pulses):
                result.append(Control(self.cycle.rate(smooth), smooth))
                if not local_channel(self.experiment).undetected:
                    return result
        if self.cycle.frequency * guides[0].length > SETTINGS.most_turning:
            return result
        steps = 1 + (SETTINGS.usual_pulses if self.pulses is None else self.pulses)
        steps = min(steps, SETTINGS.most_steps)
        nudges = SETTINGS.nudge * generator(0, 10).normal(size=(steps, 3)) / steps**0.5
        for guide in reversed(guides):
            start = self._best_layout(guide, steps)
            if guide is guides[0]:
                start = start._replace(pulses=start.pulses + nudges)
            result.append(self._improved(start, np.ones(steps, dtype=bool)))
        return result

    def _smooth(self) -> tuple[Schedule, bool]:
        """The Bellman equation's schedule up to its best end, and whether that end is allowed."""
        whole = from_bellman(self.experiment)
        rates = self.cycle.rates_if_cut(whole)
        best = whole.cut(1 + int(np.argmax(rates >= rates.max() * (1 - SETTINGS.negligible))))
        return best, not self.time and best.length <= self.longest

    def with_checks(self) -> list[Control]:
        """The best number of real checks, from a schedule that is best with continuous ones."""
        ideal = self.experiment.without(Feature.FAULTY_CHECKS)
        guide = best_control(ideal, self.pulses, self.time).schedule
        guide = guide._replace(waits=np.minimum(guide.waits, self.time or 20 * self.cycle.unit))
        most = min(SETTINGS.most_steps, self.longest / (self.experiment.checks.interval or 1e-300))
        most = max(int(most), 1)
        layouts: dict[int, tuple[float, Schedule]] = {}
        for steps in sorted({min(round(2 ** (k / 2)), most) for k in range(27)}):
            layout = self._best_layout(guide, steps)
            layouts[steps] = self.cycle.rate(layout), layout
            if steps > 3 * max(layouts, key=lambda each: layouts[each][0]) + 8:
                break
        steps = max(layouts, key=lambda each: layouts[each][0])
        tried = {steps: self._improved(layouts[steps][1], self._free(layouts[steps][1]))}
        stride = max(steps // 4, 1) if steps <= SETTINGS.most_searched else 0
        while stride:  # the rate has one peak in the number of checks
            for other in (steps + stride, steps - stride):
                if 1 <= other <= min(most, SETTINGS.most_searched) and other not in tried:
                    start = self._stretched(tried[steps].schedule, other)
                    tried[other] = self._improved(start, self._free(start))
                    if tried[other].rate > tried[steps].rate:
                        steps = other
                        break
            else:
                stride //= 2
        return list(tried.values())

    def _free(self, schedule: Schedule) -> Array:
        """Which steps may have a pulse: those that have one, and as many more as the cap allows."""
        free = np.append(True, schedule.pulses[1:].any(axis=1))
        idle = np.flatnonzero(~free)
        spare = (
            len(idle) if self.pulses is None else min(self.pulses - schedule.pulse_count, len(idle))
        )
        free[idle[(np.arange(spare) * len(idle)) // max(spare, 1)]] = True
        return free

    def _least_wait(self, steps: int) -> float:
        return self.experiment.checks.interval if steps > 1 else 0.0

    def _allowed(self, length: float, steps: int) -> float:
        return self.time or min(max(length, 1.001 * steps * self._least_wait(steps)), self.longest)

    def _best_layout(self, guide: Schedule, steps: int) -> Schedule:
        """A guide on equal waits, at the best of a few lengths."""
        lengths = {self._allowed(guide.length * share, steps) for share in SETTINGS.trial_lengths}
        layouts = (guide.regridded(np.full(steps, length / steps)) for length in sorted(lengths))
        return max(layouts, key=lambda layout: self.cycle.rates_if_cut(layout)[-1])

    def _stretched(self, schedule: Schedule, steps: int) -> Schedule:
        """A schedule with another number of steps, whose waits vary as its own do."""
        new, old = (np.linspace(0, 1, count) for count in (steps, len(schedule.waits)))
        waits = np.interp(new, old, schedule.waits)
        return schedule.regridded(waits * self._allowed(schedule.length, steps) / waits.sum())

    def _improved(self, start: Schedule, free: Array) -> Control:
        """The nearest peak in the free pulses, each wait's share, and log(length)."""
        steps, angles = len(start.waits), 3 * int(free.sum())
        if steps > SETTINGS.most_searched:
            return Control(self.cycle.rate(start), start)
        least = self._least_wait(steps)
        room = max(self.longest - steps * least, 1e-12 * self.longest)

        def unpacked(x: Array) -> Schedule:
            pulses, shares = (
                np.zeros((steps, 3)),
                np.exp(np.maximum(x[angles:-1] - x[angles:-1].max(), -25)),
            )
            pulses[free] = x[:angles].reshape(-1, 3)
            spare = room if self.time else room * math.exp(min(x[-1], 0))
            return Schedule(pulses, least + spare * shares / shares.sum())

        def objective(x: Array) -> tuple[float, Array]:
            schedule = unpacked(x)
            value, by_pulses, by_waits = self.cycle.gradient(schedule)
            spare = schedule.waits - least
            by_length = float(by_waits @ spare)
            by_shares = spare * (by_waits - by_length / max(spare.sum(), 1e-300))
            if self.time or x[-1] > 0:
                by_length = 0.0
            elif x[-1] == 0:
                by_length = min(by_length, 0.0)
            return value, np.concatenate([by_pulses[free].ravel(), by_shares, [by_length]])

        spare = np.maximum(start.waits - least, 1e-3 * start.waits)
        length = min(math.log(spare.sum() / room), 0.0)
        climb = ascent.begin(
            objective, np.concatenate([start.pulses[free].ravel(), np.log(spare), [length]])
        )
        finish(ascent.climb(climb, objective, until=SETTINGS.iterations, tol=SETTINGS.tol))
        best = unpacked(climb["x"])
        recent = climb["values"][-1] - climb["values"][-ascent.WINDOW :][0]
        return Control(
            self.cycle.rate(best), best, climb["stalled"] or recent < SETTINGS.negligible
        )


def steps_of(experiment: Experiment, found: dict[int, Control]) -> Array:
    """The schedules as one table of ``STEP_COLUMNS``. Qubits that differ each have their own."""
    order = (
        experiment.registers.kind_of(0).tolist() if len(experiment.registers.shares) > 1 else [0]
    )
    return np.vstack(
        [
            np.column_stack(
                [np.full(len(found[kind].schedule.waits), qubit), *found[kind].schedule]
            )
            for qubit, kind in enumerate(order)
            if kind in found
        ]
    )
