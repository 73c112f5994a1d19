"""Finding a crossover by solving, and proving what lies below it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from ..entangled.ceilings.cover import tail_value
from ..entangled.ceilings.proof import proved_from
from ..entangled.ceilings.search import final_ceiling, first_ceiling
from ..entangled.ceilings.table import bounds_for
from ..entangled.floors.monitored import scope as monitored
from ..entangled.floors.symmetric import scope
from ..entangled.plan import planned
from ..entangled.problem import Problem
from ..entangled.result import Ceiling, Floor
from ..entangled.solve import Progress, floor_alone
from ..errors import InputError
from ..physics import model as models
from ..physics.model import ErasureModel
from ..runtime.steps import finish, part
from ..runtime.threads import serial_blas
from .crossover import Crossover, beats, detection_rate, twists_of

#: The largest N that is searched by default, where a point costs more the larger it is.
_COSTLY_N = 400
#: A grid this fine overstates the ceiling for N → ∞ by at most half a percent.
_TIMES_TO_A_DECADE = 1000


def search_crossover(asked: Problem, most: int | None, say: Callable[[str], None]) -> Crossover:
    """Gallop and bisect up to N = ``most``, taking the rate to rise with N."""
    if models.has_prior(asked.model):
        detection_rate(asked.model)  # it says why there is none
    most = most or _default_reach(asked)
    planned(replace(asked, n=most))
    detection = detection_rate(asked.model)
    found = Crossover(
        asked.model, detection, None, None, most, time=asked.time, strategy=asked.strategy
    )
    found = replace(found, twists=twists_of(vars(asked)), ancillas=asked.ancillas)
    if _never(asked, detection):
        return found
    memories: dict[int, Progress] = {}

    def problem(n: int) -> Problem:
        return planned(replace(asked, n=n))

    def cheap_ceiling(n: int) -> Ceiling:
        return finish(first_ceiling(part(memories.setdefault(n, {}), "ceiling"), problem(n)))

    @cache
    def floor(n: int) -> Floor:
        best = finish(floor_alone(memories.setdefault(n, {}), problem(n)))
        say(f"N = {n}: a state reaches {best.rate:.7g}, against {detection:.7g} for detection")
        return best

    def tight_ceiling_wins(n: int) -> bool:
        if beats(floor(n).rate, detection):
            return True
        upper = finish(final_ceiling(memories[n]["ceiling"], problem(n), floor(n))).rate
        say(f"N = {n}: the highest ceiling found is {upper:.7g}")
        return beats(upper, detection)

    with serial_blas():
        low = _first(lambda n: beats(cheap_ceiling(n).rate, detection), asked.repetition or 1, most)
        high = low and _first(lambda n: beats(floor(n).rate, detection), low, most)
        if low and any(bound.dear for bound in bounds_for(problem(high or most))):
            # The tight ceiling passes detection just below where the floor does, so go down.
            losing = _first(lambda n: not tight_ceiling_wins(-n), -(high or most), -low)
            low = low if losing is None else None if -losing == most else 1 - losing
    return replace(found, n_low=low, n_high=high)


def _default_reach(asked: Problem) -> int:
    """As far as the method goes if a large point is cheap, and otherwise ``_COSTLY_N`` at most."""
    cheap = asked.method != "mps" and asked.family == "optimal" and models.like_z(asked.model)
    for most in (*(scope.MAX_QUBITS, scope.MAX_ALONG_Z) * cheap, _COSTLY_N):
        with suppress(InputError):
            planned(replace(asked, n=most))
            return most
    return monitored.MAX_QUBITS if asked.strategy != "passive" else _COSTLY_N


def _never(asked: Problem, detection: float) -> bool:
    """Whether the ceiling for N → ∞, which holds for every N, stays below detection."""
    if asked.strategy != "passive" or not models.like_z(asked.model):
        return False
    low, high = asked.times
    low = low if asked.time else low / scope.MAX_QUBITS
    times = np.geomspace(low, high, 1 + int(_TIMES_TO_A_DECADE * np.log10(high / low)))
    # Between two times the ceiling on F/t² is at most its value at the first.
    ends = np.append(times[1:], high)
    return all(
        asked.rate(end, tail_value(asked, t)) < detection
        for t, end in zip(times, ends, strict=True)
    )


def _first(wins: Callable[[int], bool], low: int, most: int) -> int | None:
    """The first N from ``low`` to ``most`` that wins: gallop, then bisect."""
    losing, step, trial = low - 1, 1, low
    while not wins(trial):
        if trial == most:
            return None
        losing, trial, step = trial, min(trial + step, most), 2 * step
    while trial - losing > 1:
        middle = (losing + trial) // 2
        losing, trial = (losing, middle) if wins(middle) else (middle, trial)
    return trial


def check_provable(model: ErasureModel, strategy: str) -> None:
    """Refuse a model for which the march over t is no proof."""
    if not models.like_z(model):
        raise InputError("--prove needs G = σz, for which more time is always more noise")
    if model.size is not None or strategy != "passive":
        raise InputError("--prove is for identical qubits and the passive strategy")


def proved(found: Crossover, say: Callable[[str], None]) -> Crossover:
    """The crossover, with the N below it proved not to beat detection at any time."""
    check_provable(found.model, found.strategy)
    if not found.last_loser:
        return replace(found, proved_from=1)
    with serial_blas():
        problem = Problem(model=models.well_read(found.model), n=found.last_loser, time=found.time)
        return replace(found, proved_from=proved_from(problem, found.detection, say))
