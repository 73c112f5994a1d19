"""For G = σz, a proof that no state of some numbers of qubits reaches a rate at any time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ...runtime.steps import finish
from ..problem import Problem
from ..result import Ceiling
from .cover import covered_level, next_time
from .search import Seeker, first_ceiling, quick_bounds

#: Smaller N are proved for as long as fewer ceilings than this have been computed.
MOST_CEILINGS = 4000
#: Of the room between the peak and the level, this share is spent on covering smaller N at once,
#: and the next on stopping each ceiling early.
_FOR_SMALLER, _FOR_SPEED = 0.6, 0.1
#: A peak this close to the level would take too many steps to cover.
_LEAST_ROOM = 1e-7


def proved_from(problem: Problem, level: float, say: Callable[[str], None]) -> int | None:
    """The least M such that every N from M to ``problem.n`` is proved to stay below ``level``.

    A state of M qubits is one of N with the others idle, so its rate is at most N/M times the
    ceiling at N. Gives None if not even ``problem.n`` is proved.
    """
    lowest, spent = None, 0
    while (n := lowest - 1 if lowest else problem.n) and spent < MOST_CEILINGS:
        asked = replace(problem, n=n)
        peak = finish(first_ceiling({}, asked)).rate
        if not peak < level * (1 - _LEAST_ROOM):
            break
        aim = math.ceil(n * (peak / level) ** _FOR_SMALLER) / n * level * (1 - _LEAST_ROOM / 10)
        steps = [] if problem.time else _steps(asked, peak, aim)
        if steps is None:
            break
        least = math.ceil(n * (peak if problem.time else covered_level(asked, steps)) / level)
        if least > n:
            break
        lowest, spent = least, spent + max(len(steps), 1)
        say(f"proved N = {f'{least} to ' * (least < n)}{n}, with {max(len(steps), 1)} ceilings")
    return lowest


def _steps(problem: Problem, peak: float, level: float) -> list[Ceiling] | None:
    """Ceilings that cover all times at ``level``, or None if one comes too close to it."""
    seeker, room = Seeker({}, problem, quick_bounds(problem)), 1 - peak / level
    most = level * (1 - room / 2)
    steps: list[Ceiling] = []
    while time := next_time(problem, steps, level):
        steps.append(seeker.step(time, peak, most, room * _FOR_SPEED))
        if steps[-1].rate > most:
            return None
    return steps
