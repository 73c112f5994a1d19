"""Which notes a result gets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import InputError
from erasure_tn.experiment import jumps, timing
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import IDENTICAL_SIGMA_Z, Kind
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.ghz import ghz_rate
from erasure_tn.lower.measurement import BlockSum, Weighted
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.limiting import limiting_noise, servo_note
from erasure_tn.solve.plan import planned
from erasure_tn.solve.result import gap
from erasure_tn.solve.task import Task
from erasure_tn.states.guess import PROBE
from erasure_tn.upper.search import first_ceiling
from erasure_tn.upper.table import BOUNDS

#: A simple state must win by this much before that is worth a warning.
_NOTICEABLE = 1e-4
#: From this gap on, a known reason for it is given.
_OPEN = 0.01
#: From this share of the variance on, a shared phase is worth a note.
_SHARED = 0.25


def notes_on(task: Task, floor: Floor, ceiling: Ceiling) -> Iterator[Note]:
    """The floor's own notes, and those that hold for any method."""
    problem, experiment = task.problem, task.problem.experiment
    for kind, rate in _simple_rates(problem, floor, ceiling):
        if rate > floor.rate * (1 + _NOTICEABLE):
            yield Note(kind, {"rate": float(rate)})
    if task.solver.method == "symmetric" and not problem.channel.mergeable:
        yield Note(Remark.ERASURE_STATES_MERGED)
    if task.solver.method in ("mps", "blocks") and _misses_rare_erasures(problem):
        yield Note(Remark.RARE_ERASURES_MISSED)
    yield from floor.notes
    if problem.watched and floor.basis != PROBE and jumps.is_barely_shared(experiment):
        yield Note(Remark.BARELY_SHARED_STATE)
    if (
        experiment.phase.uniform
        and experiment.phase == replace(experiment.phase.steady_from(0.0), prior=0.0, laser=None)
        and (share := floor.rate * problem.cycle.dick(floor.time)) > _SHARED
    ):
        factor = 1 / (floor.rate * problem.cycle.dick(math.inf))
        values = {"share": float(share), "factor": float(factor)}
        yield Note(
            Remark.SHARED_PHASE_LIMITS, values | {"best": _best_size(experiment, problem.time)}
        )
    if jumps.is_swamped(experiment):
        yield Note(Remark.LIMIT_SWAMPED)
    yield from _time_notes(problem, floor)
    if floor.stopped == Stop.OUT_OF_BUDGET:
        yield Note(Remark.BUDGET_CUT_CEILING)
    elif gap(floor.rate, ceiling.rate) > _OPEN and not problem.restricted:
        yield from _gap_notes(task, floor, ceiling)
    if not floor.stopped.converged:
        left = floor.details.get("gain_left")
        yield Note(Remark.NOT_CONVERGED, {"gain_left": left} if left else {})


def _misses_rare_erasures(problem: Problem) -> bool:
    """Whether the limit ω → 0 needs entries of order 1/ω, which no stored observable can hold."""
    tilted = problem.channel.kind in Kind.ERASURE | Kind.NOISY_ERASURE
    return tilted and not (problem.experiment.omega or problem.experiment.registers.gamma.all())


@lru_cache(maxsize=16)
def _best_size(experiment: Experiment, time: float | None) -> int:
    """The N at which the quick ceilings peak under shared dephasing, to about a fifth."""
    best, highest, n = 1, 0.0, 1
    while (
        rate := finish(first_ceiling({}, Problem(experiment=experiment, n=n, time=time))).rate
    ) > highest:
        best, highest, n = n, rate, math.ceil(1.4 * n)
    return best


def _time_notes(problem: Problem, floor: Floor) -> Iterator[Note]:
    """What sets the time and the variance of a shot."""
    experiment = problem.experiment
    if cause := limiting_noise(problem, floor.time, floor.rate):
        yield Note(Remark.LIMITING_NOISE, {"cause": cause})
    if note := servo_note(problem, floor.time, floor.rate):
        yield note
    if problem.time:
        if timing.hops_fringes(experiment, problem.time):
            yield Note(Remark.PAST_FRINGE_CAP)
    elif timing.at_cap(experiment, floor.time):
        if problem.strategy == "sequential":
            yield Note(Remark.USES_FILL_THE_SHOT)
        elif cause != "fringe hops":
            yield Note(Remark.AT_LONGEST_SHOT)
    elif floor.time > 0.1 * timing.resolved_time(experiment) and not (
        problem.watched or problem.channel.commutes  # then more time is always more noise
    ):
        yield Note(Remark.STILL_RISING)


def _gap_notes(task: Task, floor: Floor, ceiling: Ceiling) -> Iterator[Note]:
    """What is known to lie between the floor and the ceiling."""
    problem, solver = task.problem, task.solver
    if problem.repetition and problem.repetition > 1:
        yield Note(Remark.FIXED_GROUPS, {"size": problem.repetition})
    elif problem.passive and problem.channel.ancillas_can_help and not problem.ancillas:
        solvable = False
        with suppress(InputError):
            solvable = bool(planned(task.changed(ancillas=True, method="auto")))
        yield Note(Remark.ANCILLA_GAP, {"solvable": solvable})
    if solver.bond_dim or solver.sld_bond_dim:
        yield Note(Remark.FIXED_BONDS)
    lengths = (ceiling.time + each.cycle.pause(ceiling.time) for each in (problem.relaxed, problem))
    by_state = ceiling.kind in ("counting", "dark-level", "tail") and IDENTICAL_SIGMA_Z.covers(
        problem.experiment
    )
    if gap(*lengths) > _OPEN and not by_state:
        yield Note(Remark.LOOSE_BY_RESETS, {"ceiling": ceiling.kind})
    if isinstance(floor.measurement, Weighted | BlockSum):
        yield Note(Remark.READ_BY_MOMENTS)
    if problem.experiment.phase.by_qubit and problem.experiment.phase.noises:
        yield Note(Remark.LOOSE_BY_CORRELATIONS, {"ceiling": ceiling.kind})
    elif caveat := BOUNDS[ceiling.kind].caveat(problem, ceiling.certificate):
        yield Note(caveat.kind, {"ceiling": ceiling.kind, **caveat.values})
    elif problem.experiment.phase.uniform and ceiling.kind != "prior":
        yield Note(Remark.LOOSE_BY_PRIOR, {"ceiling": ceiling.kind})


def _simple_rates(
    problem: Problem, floor: Floor, ceiling: Ceiling
) -> Iterator[tuple[Remark, float]]:
    ungated = problem.experiment.without(Feature.FAULTY_GATES)
    product = best_product(ungated, problem.time, problem.n).rate
    if floor.basis == PROBE:
        yield Remark.RECORD_WOULD_GAIN, product * (not problem.watched)
        return
    yield Remark.BELOW_PRODUCT_STATE, product
    if gap(floor.rate, ceiling.rate) > _NOTICEABLE and not (
        problem.experiment.misread or problem.endless
    ):
        yield Remark.BELOW_GHZ_STATE, ghz_rate(problem, {floor.time, ceiling.time})[0]
