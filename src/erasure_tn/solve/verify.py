"""Checking a result against the question that it answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.errors import InputError
from erasure_tn.experiment.note import Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import time_cap
from erasure_tn.lower.ghz import ghz_rate
from erasure_tn.lower.measurement import Separate
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.lower.simple import product_in_one_shot, product_rate
from erasure_tn.lower.table import METHODS
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.limits import detection_limit
from erasure_tn.solve.plan import refusal
from erasure_tn.solve.protocols.table import as_run, protocol_of
from erasure_tn.solve.result import Bracket
from erasure_tn.states.guess import BLOCKS, PROBE
from erasure_tn.upper import cover
from erasure_tn.upper.check import PLAIN_VALUES
from erasure_tn.upper.table import BOUNDS

#: The relative difference that rounding can explain.
TOLERANCE = 1e-6


class Verdict(NamedTuple):
    """The recomputed figures, and what disagrees with the stored ones or with the question."""

    rate: float
    upper: float
    faults: list[str]


def verify(result: Bracket) -> Verdict:
    """Check that the stored state attains ``rate``, and that the certificate proves ``upper``."""
    if any(note.kind == Remark.RESET_LEFT_OUT for note in result.remarks):
        model = replace(result.model, reset_time=None)
        result = replace(result, _task=result._task.changed(model=model))
    faults = list(_mismatches(result))
    if faults:
        return Verdict(math.nan, math.nan, faults)
    result = replace(result, _task=as_run(result._task))

    def recomputed(what: str, compute: Callable[[Bracket], float], stored: float) -> float:
        try:
            found = compute(result)
        except (ValueError, LookupError) as error:
            faults.append(f"{what} is unusable: {error}")
            return math.nan
        if not abs(found - stored) <= TOLERANCE * stored:
            faults.append(f"{what} gives {found:.9g}, not the stored {stored:.9g}")
        return found

    with serial_blas():
        rate = recomputed("the state", _floor_rate, result.rate)
        upper = recomputed("the certificate", _ceiling_rate, result.upper)
        if result.upper_any_time is not None:
            recomputed("the proof over all times", _level, result.upper_any_time)
        for name, simple in _simple_floors(result):
            if simple > result.upper * (1 + TOLERANCE):
                faults.append(f"{name} reaches {simple:.9g}, which is above the ceiling")
    if result.rate > result.upper:
        faults.append("the floor is above the ceiling")
    return Verdict(rate, upper, faults)


def _mismatches(result: Bracket) -> Iterator[str]:
    """Where the result does not fit its problem. Nothing is computed for such a one."""
    problem, floor, ceiling = result._problem, result._floor, result.ceiling
    for name, figure in (("rate", result.rate), ("upper", result.upper)):
        if not 0 <= figure < math.inf:
            yield f"{name} is {figure}, which bounds nothing"
    for whose, time in (("floor", floor.time), ("certificate", ceiling.time)):
        if not 0 < time <= problem.experiment.times.longest * (1 + 1e-12) or time == math.inf:
            yield f"the {whose} is for t = {time:.9g}, which the model does not allow"
        elif problem.time and not math.isclose(time, problem.time, rel_tol=1e-12):
            yield f"the {whose} is for t = {time:.9g}, but the time was fixed at {problem.time:.9g}"
    if not problem.time and floor.time > time_cap(problem.experiment) * (1 + 1e-9):
        yield f"the floor is for t = {floor.time:.9g}, at which the lock would hop fringes"
    if floor.code.ancillas > problem.ancillas:
        yield "the state has ancillas, which the problem does not allow"
    if (problem.repetition or floor.code.repetition) != floor.code.repetition:
        yield f"the state has groups of {floor.code.repetition}, not of {problem.repetition}"
    if ceiling.kind not in BOUNDS:
        yield f"the ceiling {ceiling.kind!r} is not known"
    elif cause := BOUNDS[ceiling.kind].unfit(problem.relaxed):
        yield f"the {ceiling.kind} ceiling does not hold for this problem: {cause}"
    if (method := METHODS.get(result.method)) is None:
        yield f"the method {result.method!r} is not known"
    elif floor.basis != ("mps" if "block_size" in floor.details else method.basis):
        yield f"the {method.name} method has no states in the basis {floor.basis!r}"
    elif floor.basis not in (PROBE, BLOCKS) and floor.guess.n != (size := _block_size(result)):
        yield f"the state is of {floor.guess.n} qubits, but n is {size}"
    elif floor.guess.copies != problem.n // _block_size(result):
        yield f"{floor.guess.copies} blocks do not make up {problem.n} qubits"
    elif cause := refusal(result._task):
        yield cause


def _floor_rate(result: Bracket) -> float:
    size, floor = _block_size(result), result._floor
    task = result._task if size == result._problem.n else result._task.changed(n=size)
    if isinstance(floor.measurement, Separate):
        rate = product_rate(task.problem, floor, floor.measurement)
    else:
        rate = protocol_of(vars(task.question)).replay(task.request, floor)
    used = 1 - result._problem.n % size / result._problem.n
    return with_own_pause(task.problem, replace(floor, rate=rate)).rate * used


def _block_size(result: Bracket) -> int:
    """The number of qubits that the stored state is of.

    Up to format 6, the state of a long chain could be independent copies of a shorter one.
    """
    return int(result.details.get("block_size", result._problem.n))


def _ceiling_rate(result: Bracket) -> float:
    return proven(result._problem, result.ceiling).rate


def proven(problem: Problem, stored: Ceiling) -> Ceiling:
    """The ceiling that a stored certificate proves, once a second route has confirmed it."""
    problem, time, certificate = problem.relaxed, stored.time, stored.certificate
    if cause := BOUNDS[stored.kind].unfit(problem):
        raise ValueError(f"the {stored.kind} ceiling does not hold, as {cause}")
    result = BOUNDS[stored.kind].ceiling(problem, time, certificate)
    plain = problem.rate(time, PLAIN_VALUES[stored.kind](problem, time, certificate))
    if not plain <= result.rate * (1 + TOLERANCE):
        raise ValueError(
            f"evaluated plainly, the {stored.kind} ceiling is {plain:.9g}, not {result.rate:.9g}"
        )
    return result


def _simple_floors(result: Bracket) -> Iterator[tuple[str, float]]:
    """Rates that simple states attain, and so every ceiling must leave room for."""
    problem, time = result._problem, result.ceiling.time
    entangles = protocol_of(vars(result._question)).entangles
    unwatched = replace(problem, strategy="passive") if problem.watched else problem
    yield "a product state", product_in_one_shot(unwatched)
    if entangles and not problem.endless:
        yield "a GHZ state", ghz_rate(unwatched, {time})[0]
    if problem.watched and not problem.time:
        with suppress(InputError):
            yield "continuous detection", detection_limit(result.model, problem.n).rate


def _level(result: Bracket) -> float:
    problem = result._problem.relaxed
    if problem.watched:
        return _ceiling_rate(result)
    if not cover.can_cover(problem):
        raise ValueError("nothing can be proved over t for this problem")
    steps = [proven(problem, step) for step in result.ceiling.steps]
    return max(cover.covered_level(problem, steps), result.upper)
