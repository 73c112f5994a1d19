"""For G = σz, a proof that no state of some numbers of qubits reaches a rate at any time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.problem import Problem
from erasure_tn.runtime.steps import finish
from erasure_tn.upper.cover import Reach, covered_level, next_time
from erasure_tn.upper.search import PeakSearch, first_ceiling, quick_bounds
from erasure_tn.upper.tail import BOUND as TAIL
from erasure_tn.upper.tail import tail_value

#: Smaller N are proved for as long as fewer ceilings than this have been computed.
MOST_CEILINGS = 4000
#: With resets, the N from which the tail bound is tried in turn.
_FIRST_OF_THE_TAIL = (1, 2, 4, 8, 16, 32, 64, 128)

#: Of the room between a peak and the rival, this share is spent on covering smaller N at once.
_ROOM_FOR_SMALLER_N = 0.6
#: This share is spent on stopping each ceiling early.
_ROOM_FOR_SPEED = 0.1
#: A peak this close to the rival would take too many steps to cover.
_LEAST_ROOM = 1e-7
#: The same for the tail bound.
_LEAST_TAIL_ROOM = 1e-6
#: The tail bound's first step, as a share of the shortest time searched.
_FIRST_TAIL_STEP = 1e-9


class Link(NamedTuple):
    """Ceilings at ``n`` that cover every allowed time, or the one at the fixed time."""

    n: int
    steps: list[Ceiling]


def covered_from(problem: Problem, link: Link, level: float) -> int:
    """The least M such that a link keeps every N from M to its own below ``level``.

    A state of M qubits is one of N with the others idle, so its rate is at most N/M times the
    ceiling at N. That fails if idle qubits that are erased lengthen the pause.
    """
    asked = replace(problem, n=link.n)
    highest = link.steps[0].rate if problem.time else covered_level(asked, link.steps)
    return max(math.ceil(link.n * highest / level), link.n if asked.waits_for_resets else 1)


def chain(problem: Problem, level: float, say: Callable[[str], None]) -> list[Link]:
    """Links that keep every N from ``problem.n`` downwards below ``level``, as far as they go."""
    links: list[Link] = []
    n = problem.n
    while n and sum(len(link.steps) for link in links) < MOST_CEILINGS:
        asked = replace(problem, n=n)
        peak = finish(first_ceiling({}, asked))
        if not peak.rate < level * (1 - _LEAST_ROOM):
            break
        spent = 0.0 if asked.waits_for_resets else _ROOM_FOR_SMALLER_N
        aim = math.ceil(n * (peak.rate / level) ** spent) / n * level
        aim *= 1 - _LEAST_ROOM / 10
        steps = [peak] if problem.time else _steps(asked, peak.rate, aim)
        if steps is None or (least := covered_from(problem, Link(n, steps), level)) > n:
            break
        links.append(Link(n, steps))
        sizes = f"{least} to {n}" if least < n else str(n)
        say(f"N = {sizes}: proved not to beat the rival")
        n = least - 1
    return links


def proved_from(problem: Problem, links: list[Link], level: float) -> int | None:
    """The least M such that the links cover every N from M to ``problem.n``; None for no N."""
    n = problem.n
    for link in links:
        if link.n < n:
            break
        n = min(n, covered_from(problem, link, level) - 1)
    return n + 1 if n < problem.n else None


def holds_for_every_n(problem: Problem, level: float) -> bool:
    """Whether it is proved that no N reaches ``level`` at any time.

    The tail bound is the same for every N, unless more qubits need more resets. It then holds from
    some N on, and each smaller N has a proof of its own.
    """
    if not problem.waits_for_resets:
        return _tail_holds(problem, level)
    for n in _FIRST_OF_THE_TAIL:
        if _tail_holds(replace(problem, n=n), level):
            fewer = replace(problem, n=max(n - 1, 1))
            return proved_from(fewer, chain(fewer, level, lambda _: None), level) == 1
    return False


def _tail_holds(problem: Problem, level: float) -> bool:
    """Whether the tail bound stays below ``level`` at all times."""

    def tail(time: float) -> Ceiling:
        return Ceiling(TAIL.name, problem.rate(time, tail_value(problem, time)), time, {})

    if problem.time:
        return tail(problem.time).rate < level
    steps = [tail(problem.times[0] * _FIRST_TAIL_STEP)]
    first = Reach.from_zero(problem, tail_value(problem, 0.0))
    if first.highest(steps[0].time) >= level:
        return False
    while steps[-1].rate < level * (1 - _LEAST_TAIL_ROOM):
        if not (time := next_time(problem, steps[-1:], level)):
            return True
        steps.append(tail(time))
    return False


def _steps(problem: Problem, peak: float, level: float) -> list[Ceiling] | None:
    """Ceilings that cover all times at ``level``, or None if one comes too close to it."""
    search, room = PeakSearch({}, problem, quick_bounds(problem)), 1 - peak / level
    most = level * (1 - room / 2)
    steps: list[Ceiling] = []
    while time := next_time(problem, steps, level):
        steps.append(search.step(time, peak, most, room * _ROOM_FOR_SPEED))
        if steps[-1].rate > most:
            return None
    return steps
