"""The search over a sequence's angles and the time.

Many starts race at a small N, one twist at a time. The best few then follow N upwards.

It maximises the classical Fisher information of the counts, or under a prior what they add to it.
The sequences of pulses and one-axis twists follow Kaubruegger et al.,
doi:10.1103/PhysRevX.11.041045.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypedDict

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import Evaluations, best_time
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.ghz import best_ghz
from erasure_tn.lower.measurement import Counted
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.race import Landscape, Race, Winner, race
from erasure_tn.lower.request import Effort, Request
from erasure_tn.lower.symmetric.codes import targets
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.output import EVERY, Sample
from erasure_tn.lower.symmetric.twisted import starts
from erasure_tn.lower.symmetric.twisted.counts import Counts
from erasure_tn.lower.symmetric.twisted.equals import equals
from erasure_tn.lower.symmetric.twisted.settings import SETTINGS, TwistEffort
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.numerics.schedule import Round, for_size
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states import dicke
from erasure_tn.states.sequence import Sequence

#: The error of each twist for which the loss is reported.
MISCALIBRATION = 0.01
#: The same for the area of each pulse.
PULSE_ERROR = 0.03


class Stage(TypedDict, total=False):
    """The snapshot of one N and one form: its race, and at last the ``angles`` that go on."""

    race: Race
    angles: Array


@dataclass(frozen=True, kw_only=True)
class Angles(Landscape):
    """log(rate) as a function of (angles, log t). Twists are in units of one that squeezes."""

    form: Sequence

    @cached_property
    def units(self) -> Array:
        return np.where(self.form.is_twist, self.problem.n**starts.SQUEEZING, 1.0)

    def pack(self, start: Start) -> Array:
        return np.append(start.state / self.units, math.log(self.problem.allowed(start.time)))

    def unpack(self, x: Array) -> Array:
        return x[:-1] * self.units * _signs(self.problem, self.form, x[:-1])

    def tangent(self, x: Array, state: Array, change: Array) -> Array:
        return change * self.units * _signs(self.problem, self.form, x[:-1])


def _signs(problem: Problem, form: Sequence, angles: Array) -> Array:
    """−1 for each twist that has the sign that is not allowed, and 1 for any other gate."""
    return np.where(form.is_twist & (problem.twist_sign * angles < 0), -1.0, 1.0)


def _sample(problem: Problem, time: float) -> Sample:
    """Erasures that are missed or come late mix the blocks, so then none can be left out."""
    sample = LogicalQubits(problem).output(time).sample(dicke.coherent(problem.n, np.pi / 2))
    mixed = problem.experiment.readout.missed or problem.last_layer[1]
    few = mixed or sample.erasures == 1 or problem.n <= 2 * SETTINGS.first_n
    return EVERY if few else sample._replace(spins=1)


def _landscape(problem: Problem, form: Sequence, time: float, cut: float) -> Angles:
    logical, sample = LogicalQubits(problem), _sample(problem, time)

    def counts(angles: Array, time: float) -> Counts:
        return Counts(problem, form.with_angles(angles), time, cut, SETTINGS.guard, sample)

    def evaluate(angles: Array, time: float) -> tuple[float, Array, float]:
        value, factor = logical.total(time, (found := counts(angles, time)).value)
        by_angles, slope = found.gradient()
        return value, factor * by_angles, logical.trend(time, found.value, slope)

    def alone(angles: Array, time: float) -> float:
        return logical.total(time, counts(angles, time).value)[0]

    return Angles(evaluate, problem, alone=alone, form=form)


def _effort(problem: Problem, time: float) -> TwistEffort:
    state, output = (
        dicke.coherent(problem.n, np.pi / 2),
        LogicalQubits(problem).output(time, SETTINGS.rough_cut),
    )
    sizes = output.layout(state, _sample(problem, time))[1]
    return for_size(
        SETTINGS.effort, sum((size + 1) ** 2 * len(lost) for size, lost in sizes.items()) / 2
    )


def _climbed(
    snapshot: Stage, problem: Problem, form: Sequence, time: float, make: Callable[[], list[Array]]
) -> Steps[Array]:
    """The distinct ends of the best climbs at a fixed time, best first."""
    if "angles" not in snapshot:
        fixed, effort = replace(problem, time=time), _effort(problem, time)
        landscape = _landscape(fixed, form, time, SETTINGS.rough_cut)
        most, climb_snapshot = int(effort.iterations * len(form.angles) / 2), part(snapshot, "race")
        rounds = (
            Round(1000, min(most, 12)),
            Round(2 * effort.carried + 2, most // 4),
            Round(effort.carried + 1, most),
        )
        yield from race(
            climb_snapshot,
            landscape,
            lambda: [Start(each, time) for each in make()],
            rounds,
            tol=min(30 * effort.tol, 3e-3),
            ceiling=math.inf,
            most=0,
            window=6,
            finalists=effort.carried + 1,
        )
        ends = [
            climb_snapshot["climbs"][name] for name in sorted(climb_snapshot["climbs"], key=int)
        ]
        values = np.array([end["values"][-1] for end in ends])
        distinct = np.append(True, ~(values[1:] > values[:-1] - SETTINGS.same_rate))
        snapshot["angles"] = np.array([landscape.unpack(end["x"]) for end in ends])[distinct]
        del snapshot["race"]
    return snapshot["angles"]


def _small(
    snapshot: dict[str, Stage], problem: Problem, time: float, *, solver: Effort
) -> Steps[list[Array]]:
    """The best sequences at the first N; and those with a twist fewer, which may age better."""
    found: dict[tuple[int, int], Array] = {}

    def fewer(b: int, a: int, turn: float, twist: float) -> list[Array]:
        front = [starts.widened(found[b - 1, a][0], b - 1, True, turn, twist)] if b else []
        return front + ([starts.widened(found[b, a - 1][0], b, False, turn, twist)] if a else [])

    for b, a in np.ndindex(problem.twists[0] + 1, problem.twists[1] + 1):

        def make(b: int = b, a: int = a) -> list[Array]:
            rng, n = generator(solver.seed, 7, b, a), problem.n
            known_starts = starts.known(b, a, n) + fewer(b, a, 0.0, 0.0)
            for _ in range(SETTINGS.widened_starts):
                known_starts += fewer(
                    b, a, rng.uniform(-1.6, 1.6), 0.3 * rng.normal() * n**starts.SQUEEZING
                )
            return known_starts + [
                starts.scattered(b, a, n, rng)
                for _ in range(SETTINGS.random_starts * min(a + b, 3))
            ]

        known_starts = part(snapshot, f"{b} {a}")
        found[b, a] = yield from _climbed(known_starts, problem, starts.form(b, a), time, make)
    return [*found[b, a], *fewer(b, a, 0.0, 1e-3 / problem.n)]


def _grown(
    problem: Problem, form: Sequence, time: float, carried: list[Array], n: int
) -> list[Array]:
    """Each sequence of ``n`` qubits, with the twists that suit the problem's N best."""
    if n == problem.n:
        return carried
    landscape = _landscape(problem, form, time, SETTINGS.rough_cut)
    options = (starts.rescaled(form.with_angles(angles), problem.n / n) for angles in carried)
    return [max(each, key=lambda angles: landscape.value(angles, time)) for each in options]


def solve_twisted(snapshot: dict[str, Stage], request: Request, hints: Hints) -> Steps[Floor]:
    """The best sequence found with this many twists, or from the one that was given."""
    problem, solver = request.problem, request.solver
    given = hints.guess and hints.guess.sequence
    if given and (given.twists[0] > problem.twists[0] or given.twists[1] > problem.twists[1]):
        raise InputError(
            "the sequence has {} twists before the shot and {} after it; ask for at least as many "
            "with twists_before and twists_after".format(*given.twists)
        )
    if hints.guess and not given:
        raise InputError("the family twisted starts from a sequence, and not from a state")
    time = problem.time or targets(problem, hints.ceiling)[0].time
    if problem.sequence:
        found = yield from _evaluated(part(snapshot, "scan"), problem, problem.sequence, time)
        return _with_losses(problem, found)
    best = yield from _searched(snapshot, problem, time, "own", solver=solver)
    if problem.n <= SETTINGS.all_forms_up_to:
        best = yield from _with_fewer(snapshot, problem, best, time, solver=solver)
    if given:
        time = (hints.guess and hints.guess.time) or time
        best = yield from _improved(
            part(snapshot, "given"), problem, best, given, time, solver=solver
        )
    return _sturdiest(problem, best)


def _searched(
    snapshot: dict[str, Any], problem: Problem, time: float, name: str, *, solver: Effort
) -> Steps[Floor]:
    """The best sequence that grows from a small N, or from a protocol that the form contains."""
    form, n = (starts.form(*problem.twists), min(problem.n, SETTINGS.first_n))
    carried = yield from _small(snapshot, replace(problem, n=n), time, solver=solver)
    while n * SETTINGS.growth < problem.n:
        larger = replace(problem, n=min(round(n * SETTINGS.growth), round(problem.n / 1.3)))
        make = partial(_grown, larger, form, time, carried, n)
        stage_snapshot = part(snapshot, str(larger.n) if name == "own" else f"{name} at {larger.n}")
        carried, n = list((yield from _climbed(stage_snapshot, larger, form, time, make))), larger.n
    carried = carried[: 2 * _effort(problem, time).carried]
    make = partial(_grown, problem, form, time, carried, n)
    best = yield from _polished(part(snapshot, name), problem, form, time, make, solver=solver)
    for label, angles, when in _simple(problem, best.rate):
        stage_snapshot = part(snapshot, f"{name} from {label}")
        best = yield from _improved(
            stage_snapshot, problem, best, form.with_angles(angles), when, solver=solver
        )
    return best


def _with_fewer(
    snapshot: dict[str, Any], problem: Problem, best: Floor, time: float, *, solver: Effort
) -> Steps[Floor]:
    """``best``, or what its form makes of the best sequence with fewer twists."""
    experiment = problem.experiment
    floors: dict[tuple[int, int], Floor] = {}
    # Without a twist before the shot the input is a product, so such forms cannot pass this rate.
    ungated = experiment.without(Feature.FAULTY_GATES | Feature.FAULTY_READOUT)
    product = math.inf if experiment.phase.present else best_product(ungated, problem.time).rate

    def floor_of(b: int, a: int) -> Steps[Floor]:
        own, name = replace(problem, twists=(b, a)), f"with {b} {a}"
        found = best
        if (b, a) != problem.twists:
            found = yield from _searched(snapshot, own, time, name, solver=solver)
        for fewer in ((b - 1, a), (b, a - 1)):
            if min(fewer) < 0 or (not fewer[0] and found.rate >= product):
                continue
            if fewer not in floors:
                floors[fewer] = yield from floor_of(*fewer)
            if floors[fewer].rate > found.rate:
                angles = Sequence.from_arrays(floors[fewer].measurement.arrays()).angles
                start = starts.form(b, a).with_angles(starts.padded(angles, fewer, (b, a)))
                climb = part(snapshot, f"{name} from {fewer}")
                found = yield from _improved(
                    climb, own, found, start, floors[fewer].time, solver=solver
                )
        return found

    return (yield from floor_of(*problem.twists))


def _simple(problem: Problem, rate: float) -> Iterator[tuple[str, Array, float]]:
    """The GHZ and Ramsey protocols in this form, with their times, if they may beat a rate."""
    experiment, twists = problem.experiment, problem.twists
    ghz, time = best_ghz(problem)
    rivals = (
        [("ghz", starts.ghz(*twists, problem.n), time)] if ghz > SETTINGS.ghz_share * rate else []
    )
    if (product := best_product(experiment, problem.time, problem.n)).rate > rate:
        pulses = 2 * math.acos(min(abs(product.states[0, 0]), 1.0)), math.pi / 2, 0.0
        angles = pulses if product.angles is None else product.angles
        rivals.append(("ramsey", starts.ramsey(*twists, *angles), product.time))
    for label, options, time in rivals:
        if options:
            landscape = _landscape(problem, starts.form(*twists), time, SETTINGS.rough_cut)
            yield label, max(options, key=partial(landscape.value, time=time)), time


def _improved(
    snapshot: Stage, problem: Problem, best: Floor, start: Sequence, time: float, *, solver: Effort
) -> Steps[Floor]:
    """The best of a floor, a sequence as it stands, and the end of a climb from that."""
    start = start.with_angles(start.angles * _signs(problem, start, start.angles))
    climbed = yield from _polished(
        snapshot, problem, start, time, lambda: [start.angles], solver=solver
    )
    plain = recipe_floor(problem, start, Winner(start.angles, time, climbed.stopped, {}))
    return max(best, climbed, plain, key=lambda floor: floor.rate)


def _evaluated(
    snapshot: Evaluations, problem: Problem, sequence: Sequence, near: float
) -> Steps[Floor]:
    """The floor of a sequence as it stands, at its best time."""

    def rate(time: float) -> float:
        return LogicalQubits(problem).rate(
            time, Counts(problem, sequence, time, SETTINGS.cut, SETTINGS.guard).value
        )

    if not (time := problem.time):
        times = np.unique([problem.allowed(t) for t in np.geomspace(near / problem.n, 2 * near, 7)])
        time = (yield from best_time(snapshot, rate, times, problem.times)).time
    return recipe_floor(problem, sequence, Winner(sequence.angles, time, Stop.GIVEN, {}))


def _polished(
    snapshot: Stage,
    problem: Problem,
    form: Sequence,
    time: float,
    make: Callable[[], list[Array]],
    *,
    solver: Effort,
) -> Steps[Floor]:
    effort = _effort(problem, time)
    most = int(effort.iterations * len(form.angles))
    winner = yield from race(
        part(snapshot, "race"),
        _landscape(problem, form, time, SETTINGS.cut),
        lambda: [Start(each, time) for each in make()],
        (Round(1000, min(most, 12)), Round(effort.carried, most // 3)),
        tol=solver.tol or effort.tol,
        ceiling=math.inf,
        most=2 * most,
        window=8,
    )
    angles = np.where(form.is_twist, winner.state, (winner.state + np.pi) % (2 * np.pi) - np.pi)
    return recipe_floor(problem, form.with_angles(angles), winner)


def recipe_floor(problem: Problem, sequence: Sequence, winner: Winner) -> Floor:
    """The floor of a sequence, with its table."""
    logical, counts = LogicalQubits(problem), Counts(problem, sequence, winner.time)
    floor = logical.floor(winner._replace(state=counts.state), counts.value)
    table = counts.estimates(logical.width(winner.time))
    return replace(floor, measurement=Counted(estimates=table, mpo=[], **sequence.to_arrays()))


def _worst(
    problem: Problem, sequence: Sequence, time: float, errors: Array, sample: Sample = EVERY
) -> float:
    """The rate with each angle off by its relative error, in the worse direction."""
    off = (sequence.with_angles(sequence.angles * (1 + sign * errors)) for sign in (1, -1))
    value = min(Counts(problem, each, time, SETTINGS.cut, sample=sample).value for each in off)
    return LogicalQubits(problem).rate(time, value)


def _with_losses(problem: Problem, floor: Floor) -> Floor:
    """The floor, with what miscalibrated twists and pulses cost."""
    sequence, details = Sequence.from_arrays(floor.measurement.arrays()), {}
    for name, errors in (
        ("twist_loss", MISCALIBRATION * sequence.is_twist),
        ("pulse_loss", PULSE_ERROR * sequence.is_pulse),
    ):
        worst = _worst(problem, sequence, floor.time, errors) if errors.any() else floor.rate
        details[name] = max(1 - worst / floor.rate, 0.0) if floor.rate else 0.0
    return replace(floor, details=details)


def _sturdiest(problem: Problem, floor: Floor) -> Floor:
    """The same protocol in the pulses whose area matters least."""
    sequence, time = Sequence.from_arrays(floor.measurement.arrays()), floor.time
    empty = starts.form(*sequence.twists)
    if len(empty.angles) == len(sequence.angles) and empty.with_angles(sequence.angles) == sequence:
        errors, sample = PULSE_ERROR * sequence.is_pulse, _sample(problem, time)
        rates = {x: _worst(problem, x, time, errors, sample) for x in equals(sequence)}
        best = next(x for x in rates if rates[x] >= max(rates.values()) * (1 - SETTINGS.same_rate))
        floor = recipe_floor(problem, best, Winner(best.angles, time, floor.stopped, floor.history))
    return _with_losses(problem, floor)
