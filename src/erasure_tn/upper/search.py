"""The search over t for a problem's ceiling.

Its invariant: ``best`` is the highest ceiling at any time tried, where each time's ceiling is
lowered until it is below ``best`` or no kind can lower it further.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypedDict

import numpy as np

from erasure_tn.duals.ceiling import Ceiling, Certificate
from erasure_tn.duals.settings import SETTINGS
from erasure_tn.errors import InputError
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import Evaluations, best_time, ripple_period
from erasure_tn.experiment.timing import at_cap, scan_times, time_unit, typical_time
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps, budget_is_spent, part, within_budget
from erasure_tn.upper import cover
from erasure_tn.upper.bound import COARSE, Aim, Bound
from erasure_tn.upper.ensembles import FEW_TOTALS
from erasure_tn.upper.table import bounds_for

#: The times of a wide scan, to a decade; and those around a known time, from which a climb starts.
_PER_DECADE, _USUAL, _NEARBY = 4, np.array([0.8, 1.0, 1.25]), np.array([0.93, 1.0, 1.075])
#: The times of a scan that tells apart the peaks of two small ensembles, one for each total.
_FOR_EACH_TOTAL = np.geomspace(0.5, 1.8, 20)
_ESTIMATE = "estimate"


class Stored(TypedDict):
    """A ceiling as a snapshot holds it."""

    kind: str
    rate: float
    time: float
    certificate: Certificate


class PeakSnapshot(TypedDict, total=False):
    """The snapshot of a climb from ``start``, or from a scan if that is zero, to its ``peak``."""

    start: float
    scan: Evaluations
    top: Stored
    peak: float


class CeilingSnapshot(TypedDict, total=False):
    """The snapshot of a search. ``near`` has the latest certificate of each kind."""

    best: Stored
    first: Stored
    climbs: dict[str, PeakSnapshot]
    steps: dict[str, Stored]
    crests: Array
    tried: dict[str, bool]
    near: dict[str, Certificate]


class Goal(NamedTuple):
    """A problem whose floor is known: its ``rate``, at its ``time``.

    The caller may want the proof over all times to be close, or else a ``quick`` answer.
    """

    problem: Problem
    rate: float
    time: float
    proved: bool = False
    quick: bool = False


def _stored(found: Ceiling) -> Stored:
    return Stored(kind=found.kind, rate=found.rate, time=found.time, certificate=found.certificate)


class PeakSearch:
    """The search among ``bounds``. No time matters whose ceiling is far below ``attained``."""

    def __init__(
        self,
        snapshot: CeilingSnapshot,
        problem: Problem,
        bounds: list[Bound],
        attained: float = 0.0,
        quick: bool = False,
    ) -> None:
        if not bounds:
            raise InputError("no upper bound is known that covers all of this model")
        self.snapshot, self.problem, self.bounds, self.attained = (
            snapshot,
            problem,
            bounds,
            attained,
        )
        self.quick = quick
        self.climbs: dict[str, PeakSnapshot] = part(snapshot, "climbs")
        self.resolution = max(bound.resolution(problem) for bound in bounds)

    @property
    def best(self) -> Ceiling:
        return Ceiling(**self.snapshot["best"])

    def _ladder(self, time: float, aim: Aim, steering: bool) -> Iterator[Ceiling]:
        near, problem = part(self.snapshot, "near"), self.problem
        leader = self.snapshot["best"]["kind"] if "best" in self.snapshot else None
        for bound in sorted(
            self.bounds, key=lambda bound: (bound.after_floor, bound.name != leader)
        ):
            if not bound.needed(problem, time):
                continue
            if steering and (value := bound.estimate(problem, time)) is not None:
                yield Ceiling(_ESTIMATE, problem.rate(time, value), time, {})
                continue
            # The quick ceilings still stand if the linear algebra of a tighter one fails.
            with suppress(*[np.linalg.LinAlgError] * bound.after_floor):
                for certificate in bound.attempts(
                    problem, time, aim._replace(near=near.get(bound.name))
                ):
                    near[bound.name] = certificate
                    yield bound.ceiling(problem, time, certificate)

    def lowest(
        self,
        time: float,
        enough: float = 0.0,
        tol: float | None = None,
        steering: bool = False,
        highest: float = 0.0,
    ) -> Ceiling:
        """The lowest ceiling at one time, or the first that is below ``enough``."""
        lowest = Ceiling("none", math.inf, time, {})
        attained, low, high = (
            self.problem.cycle.value(time, x) for x in (self.attained, enough, highest)
        )
        for found in self._ladder(time, Aim(tol, None, attained, low, high, self.quick), steering):
            lowest = found if found.rate < lowest.rate else lowest
            if lowest.rate < enough or (self.attained and budget_is_spent()):
                break
        return lowest

    def step(self, time: float, enough: float, most: float, tol: float) -> Ceiling:
        """A ceiling below ``enough`` if that comes cheaply, and below ``most`` if it can be had."""
        result = cover.tail_step(self.problem, time)
        for aim, accuracy in ((enough, tol), (most, None)):
            if result.rate > aim:
                result = min(result, self.lowest(time, aim, accuracy), key=lambda each: each.rate)
        return result

    def _raise_to(self, found: Ceiling) -> None:
        if "best" not in self.snapshot or found.rate > self.snapshot["best"]["rate"]:
            self.snapshot["best"] = _stored(found)

    def climb(self, start: float | None = None) -> Steps[None]:
        """Finish the climbs under way, and one from ``start``."""
        if start is not None:
            self.climbs.setdefault(repr(float(start)), {"start": start})
        for name in sorted(self.climbs):
            if "peak" not in (climb := self.climbs[name]):
                yield from self._climb(climb)

    def _climb(self, climb: PeakSnapshot) -> Steps[None]:
        problem = self.problem
        costly = self.resolution >= COARSE and not cover.can_cover(problem)

        def rate(time: float) -> float:
            highest = climb["top"]["rate"] if "top" in climb and costly else 0.0
            enough = max(SETTINGS.hopeless_share * self.attained, SETTINGS.beaten_share * highest)
            found = self.lowest(time, enough, steering=True, highest=highest)
            if "top" not in climb or (found.rate > climb["top"]["rate"] and not budget_is_spent()):
                climb["top"] = _stored(found)
            return found.rate

        if problem.time or problem.watched:  # a watched shot has no one length
            top = self.lowest(problem.time or typical_time(problem.experiment, problem.n))
        else:
            yield from best_time(
                part(climb, "scan"),
                rate,
                self._first_times(climb["start"]),
                problem.times,
                resolution=self.resolution,
                period=ripple_period(problem.experiment),
                # The likely peak comes first, so that other times can end early.
                first=(climb["start"] * _NEARBY[[1, 0, 2]]).tolist() if costly else (),
                attained=self.attained,
            )
            top = Ceiling(**climb["top"])
            top = self.lowest(top.time) if top.kind == _ESTIMATE else top
            del climb["top"], climb["scan"]
        self._raise_to(top)
        climb["peak"] = top.time
        yield

    def _first_times(self, start: float) -> Array:
        experiment, n = self.problem.experiment, self.problem.n
        if experiment.phase.lost and not start and n <= FEW_TOTALS:
            return typical_time(experiment, n) * _FOR_EACH_TOTAL
        if self.problem.endless and not start:
            times = time_unit(experiment) * np.geomspace(1e-2, 3, 8)
            return np.unique(np.clip(times, *self.problem.times))
        if local_channel(experiment).commutes and (
            start or local_channel(experiment).identical
        ):  # the cover sees the rest
            return start * _NEARBY if start else typical_time(experiment, n) * _USUAL
        times = scan_times(experiment, n, _PER_DECADE)
        if not start:
            return times
        # The scan is shifted onto the start, since a time near the peak is the costliest to beat.
        nearest = times[np.argmin(np.abs(np.log(times / start)))]
        if times[0] < start < times[-1]:
            inner = times[times != nearest] * (start / nearest)
            times = np.r_[times[0], inner[(inner > times[0]) & (inner < times[-1])], times[-1]]
        apart = np.abs(np.log(times / start)) > 2 * math.log(_NEARBY[-1])
        return np.union1d(times[apart], start * _NEARBY)

    def _is_climbed(self, time: float) -> bool:
        peaks = (climb["peak"] for climb in self.climbs.values())
        return any(
            abs(math.log(time / peak)) < SETTINGS.same_peak_resolutions * self.resolution
            for peak in peaks
        )

    @property
    def steps(self) -> list[Ceiling]:
        stored = part(self.snapshot, "steps")
        return [Ceiling(**stored[str(index)]) for index in range(len(stored))]

    def march(self, slack: float) -> Steps[None]:
        """Cover all times at ``slack`` above the highest peak, and climb each peak on the way."""
        steps, tol = self.steps, SETTINGS.step_tol * slack
        stride = math.sqrt(
            8 * SETTINGS.hidden_peak * slack
        )  # a peak's curvature in log t is below 1
        while time := cover.next_time(self.problem, steps, self.best.rate * (1 + slack), stride):
            peak = self.best.rate
            enough, most = peak * (1 - 2 * SETTINGS.hidden_peak * slack), peak
            if self._is_climbed(time):
                enough = most = peak * (1 + slack / 3)
            steps.append(found := self.step(time, enough, most, tol))
            self.snapshot["steps"][str(len(steps) - 1)] = _stored(found)
            if found.rate > most:
                self._raise_to(found)
                self.climbs.setdefault(repr(float(time)), {"start": time})
            yield
            yield from self.climb()
        if "crests" not in self.snapshot:
            near_top, cap = (
                self.best.rate * (1 - SETTINGS.hidden_peak * slack),
                self.problem.times[1],
            )
            if at_cap(self.problem.experiment, cap) and not self._is_climbed(cap):
                # The rate can still be rising at the longest shot, which no step reaches.
                steps.append(self.step(cap, near_top, math.inf, tol))
            peaks = [
                Ceiling("", self.best.rate, climb["peak"], {}) for climb in self.climbs.values()
            ]
            self.snapshot["crests"] = np.array(_crests([*steps, *peaks], near_top, 1.0))
        for time in self.snapshot["crests"].tolist():
            if not self._is_climbed(time):
                yield from self.climb(self.problem.allowed(time))


def _crests(ceilings: Sequence[Ceiling], above: float, apart: float) -> list[float]:
    """The times of the ceilings above a rate that top their neighbours, and all within a factor."""
    times, rates = np.array(sorted((each.time, each.rate) for each in ceilings)).T
    result = []
    for i in np.flatnonzero(rates > above):
        rivals = np.abs(np.log(times / times[i])) < math.log(apart)
        rivals[max(i - 1, 0) : i + 2] = True
        if (rates[rivals] <= rates[i]).all():
            result.append(float(times[i]))
    return result


def quick_bounds(problem: Problem) -> list[Bound]:
    """The ceilings that are worth computing before there is a floor."""
    return [bound for bound in bounds_for(problem) if not bound.after_floor]


def first_ceiling(snapshot: dict[str, CeilingSnapshot], problem: Problem) -> Steps[Ceiling]:
    """The peak of the quick ceilings, which guides the search for the floor."""
    quick: CeilingSnapshot = part(snapshot, "quick")
    if "first" not in quick:
        problem = problem.relaxed
        yield from PeakSearch(quick, problem, quick_bounds(problem)).climb(0.0)
        quick["first"] = quick["best"]
    return Ceiling(**quick["first"])


def final_ceiling(snapshot: dict[str, CeilingSnapshot], goal: Goal) -> Steps[Ceiling]:
    """The peak of all the ceilings, once the floor is known, and its proof over t."""
    found = yield from within_budget(_tightened(snapshot, goal))
    if found is None or budget_is_spent():
        return (yield from _best_so_far(snapshot, goal))
    return found


def peak_ceiling(snapshot: dict[str, CeilingSnapshot], goal: Goal) -> Steps[Ceiling]:
    """The peak of all the ceilings that is nearest to the floor's time, with no proof over t."""
    problem = goal.problem.relaxed
    search = PeakSearch(part(snapshot, "all"), problem, bounds_for(problem), goal.rate, goal.quick)
    yield from search.climb(problem.allowed(goal.time))
    return search.best


def _tightened(snapshot: dict[str, CeilingSnapshot], goal: Goal) -> Steps[Ceiling]:
    problem = goal.problem.relaxed
    bounds = bounds_for(problem)
    closed = (
        goal.rate >= snapshot["quick"]["first"]["rate"] * (1 - SETTINGS.closed_gap)
        and "all" not in snapshot
    )
    if closed and not cover.can_cover(problem):
        bounds = quick_bounds(problem)
    name = "quick" if bounds == quick_bounds(problem) else "all"
    search = PeakSearch(part(snapshot, name), problem, bounds, goal.rate, goal.quick)
    yield from search.climb()
    if not search.climbs or (goal.rate > search.best.rate and not problem.time):
        yield from search.climb(problem.allowed(goal.time))
    if not cover.can_cover(problem):
        watched = problem.watched and not problem.time
        return replace(search.best, any_time=search.best.rate if watched else None)
    few = (
        SETTINGS.several_peaks_with_prior_up_to
        if problem.experiment.phase.uniform
        else SETTINGS.several_peaks_up_to
    )
    several = problem.n <= few or not problem.channel.identical
    yield from search.march(
        SETTINGS.slack_if_proved
        if goal.proved
        else SETTINGS.slack_for_several_peaks
        if several
        else SETTINGS.slack_for_one_peak
    )
    level = max(cover.covered_level(problem, search.steps), search.best.rate)
    return replace(search.best, any_time=level, steps=tuple(search.steps))


def _best_so_far(snapshot: dict[str, CeilingSnapshot], goal: Goal) -> Steps[Ceiling]:
    """The lowest peak that has been found above the floor, with no proof over t."""
    problem = goal.problem.relaxed
    peaks = [Ceiling(**each["best"]) for each in snapshot.values() if "best" in each]
    climbs = (climb for each in snapshot.values() for climb in each.get("climbs", {}).values())
    tops = (Ceiling(**climb["top"]) for climb in climbs if "top" in climb and climb["start"])
    peaks += [top for top in tops if top.kind != _ESTIMATE]
    if above := [peak for peak in peaks if peak.rate >= goal.rate]:
        return min(above, key=lambda peak: peak.rate)
    search = PeakSearch({}, problem, quick_bounds(problem))
    yield from search.climb(problem.allowed(goal.time))
    return search.best


def other_peaks(snapshot: CeilingSnapshot, goal: Goal, ceiling: Ceiling) -> Steps[list[float]]:
    """The times of the ceiling's peaks that lie above the floor, and far from its time.

    A step is only as tight as the proof needed, so a crest among the steps is tightened first.
    """
    problem = goal.problem.relaxed
    if problem.time or not problem.passive or problem.restricted or problem.endless:
        return []
    search, tried = (
        PeakSearch(snapshot, problem, bounds_for(problem), quick=goal.quick),
        part(snapshot, "tried"),
    )
    times = map(
        problem.allowed, _crests([*ceiling.steps, ceiling], goal.rate, SETTINGS.distinct_peaks)
    )
    far = [
        time
        for time in times
        if abs(math.log(time / goal.time)) > math.log(SETTINGS.distinct_peaks)
    ]
    for time in far:
        if repr(time) not in tried:
            around = (problem.allowed(time * factor) for factor in _USUAL[[1, 0, 2]])
            rates = (search.lowest(each, goal.rate).rate for each in around)
            tried[repr(time)] = time == ceiling.time or any(rate > goal.rate for rate in rates)
            yield
    return [time for time in far if tried[repr(time)]]
