"""The search over the sizes of a block."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from erasure_tn.experiment.timing import time_unit
from erasure_tn.lower.blocks import squeezed, starts
from erasure_tn.lower.blocks.products import LEAST_COUNT
from erasure_tn.lower.blocks.race import ArcsRace
from erasure_tn.lower.blocks.scope import MOST_FOR_MPS
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints
from erasure_tn.lower.request import Request
from erasure_tn.lower.resets import with_own_pause
from erasure_tn.runtime.steps import Steps, budget_is_spent, finish, part
from erasure_tn.states.sizes import MAX_SITES

#: Of rates that are this close, the smaller block is taken.
_EQUAL = 1e-5
#: A larger block is tried if the last size reached this share of the smaller ones' rate: after a
#: block of two, and after any other.
_WORTH_THREE, _WORTH_MORE = 0.98, 1.01
#: A plain sum whose start has this share of the best rate is also sought in full.
_CLOSE = 0.985
#: Each N that is searched in full is this many times the one before.
_RUNG = 1.15


def search(snapshot: dict[str, Any], request: Request, hints: Hints) -> Steps[Floor]:
    """The best floor over the sizes of a block, and over the states of the blocks."""
    if request.problem.endless or request.problem.n < LEAST_COUNT:
        return _with_plain_sum(snapshot, request, hints)
    return _with_products(snapshot, request, hints)


def _with_plain_sum(
    snapshot: dict[str, Any], request: Request, hints: Hints, most: int | None = None
) -> Steps[Floor]:
    """The best floor of blocks of up to ``most`` probes.

    Endless probes gain nothing by a further term, and one or two probes are a single block.
    """
    ceiling, floors = hints.ceiling, []
    for size in squeezed.sizes(request.problem)[:most]:
        floor = yield from squeezed.best(snapshot, request, size, ceiling.time, ceiling.rate)
        floors.append(floor)
        reached = floor.rate >= ceiling.rate * (1 - max(request.solver.tol or 0, _EQUAL))
        if reached or budget_is_spent():
            break
    highest = max(map(_rate, floors))
    return next(floor for floor in floors if floor.rate >= highest * (1 - _EQUAL))


def rung_of(n: int) -> int:
    """The N whose search serves ``n``: the next below it on a fixed ladder.

    Where a search ends varies by a few parts in a thousand. With one search for neighbouring N,
    that does not show as noise in a sweep.
    """
    steps = math.floor(math.log(n / MOST_FOR_MPS, _RUNG))
    return n if steps < 0 else round(MOST_FOR_MPS * _RUNG**steps)


def _with_products(snapshot: dict[str, Any], request: Request, hints: Hints) -> Steps[Floor]:
    """Each size's best plain sum is the start of an arc."""
    rung = replace(request.problem, n=rung_of(request.problem.n))
    # The ceiling's time only says where to begin, so neighbours can agree on it.
    unit = time_unit(rung.experiment)
    near = unit * 2.0 ** round(math.log2(hints.ceiling.time / unit))
    race = ArcsRace(part(snapshot, "arcs"), Request(rung, request.solver), hints.ceiling.rate)
    plain: list[Floor] = []
    for size in squeezed.sizes(rung):
        if rung.n // size < LEAST_COUNT or (race.runs and budget_is_spent()):
            break
        before = race.rate * (_WORTH_THREE if size == 2 else _WORTH_MORE)
        plain.append((yield from squeezed.best(part(snapshot, "plain"), race.request, size, near)))
        yield from race.enter(size, partial(starts.squeezed_arc, rung, plain[-1]))
        if (yield from race.advance(size)) < before:
            break
    yield from race.enter_cats(plain[0])
    yield from race.enter_early(partial(_arc_at, race.request))
    yield from race.finish()
    floor = yield from race.floor(request.problem)
    # An arc has a limited number of states, so it cannot follow the strongest squeezing.
    best = max(plain, key=_rate)
    if rung.n > MAX_SITES and best.rate > _CLOSE * race.rate and not budget_is_spent():
        other = yield from _with_plain_sum(snapshot, request, hints, int(best.details["code_size"]))
        return max(floor, other, key=lambda each: with_own_pause(request.problem, each).rate)
    return floor


def _rate(floor: Floor) -> float:
    return floor.rate


def _arc_at(request: Request, time: float) -> starts.ArcsStart:
    """The arc of single probes whose plain sum is best at a given time."""
    fixed = Request(replace(request.problem, time=time), request.solver)
    return starts.squeezed_arc(request.problem, finish(squeezed.best({}, fixed, 1, time)))
