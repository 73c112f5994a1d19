"""Where entanglement first beats a rival: the verdict of some brackets, and the N to solve next.

The rate is taken to rise with N. Only ``links`` and ``never`` prove anything about other N.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from erasure_tn.errors import InputError
from erasure_tn.experiment.limit import Limit
from erasure_tn.lower.ensembles import scope as ensembles
from erasure_tn.lower.symmetric import sizes
from erasure_tn.model.checks import checked_choice, checked_integer
from erasure_tn.model.compile import compiled
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import as_run
from erasure_tn.solve.question import Question
from erasure_tn.solve.rivals import RIVALS, rival_limit
from erasure_tn.solve.task import Task

#: The largest N that is searched by default where a point costs more the larger it is: if the
#: method reaches it, and otherwise.
_COSTLY_N = (400, 300)

#: For each N, the highest floor and the lowest ceiling.
Brackets = Mapping[int, tuple[float, float]]


def beats(rate: float, level: float) -> bool:
    """Whether a rate is above the rival's by more than rounding. One qubit can tie with it."""
    return rate > level * (1 + 1e-7)


@dataclass(frozen=True)
class Contest:
    """A task at every N up to ``max_n``, ``against`` a rival. Its own N means nothing."""

    task: Task
    against: str = RIVALS[0]
    max_n: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "against", checked_choice("against", self.against, RIVALS))
        if self.max_n is not None:
            object.__setattr__(self, "max_n", checked_integer("max_n", self.max_n, self.least))
        if self.question.model.size:
            raise InputError(
                "a crossover in N does not apply to a table of qubits, whose N is fixed; "
                "use a spread, or compare 'solve' with 'limits'"
            )
        method = "auto" if self.task.automatic else self.task.solver.method
        smallest = replace(self.task.changed(n=self.least, method=method), automatic=False)
        object.__setattr__(self, "task", smallest)

    @property
    def question(self) -> Question:
        return self.task.question

    @property
    def least(self) -> int:
        return self.question.repetition or self.stride

    @property
    def stride(self) -> int:
        """The distance between the N that the model can have."""
        return 2 if self.question.model.differential else 1

    @cached_property
    def most(self) -> int:
        """``max_n``; or as far as the method goes if a large point is quick."""
        asked, method = self.question, self.task.solver.method
        if asked.model.differential:
            most = self.max_n or ensembles.MAX_QUBITS
            return self.at(most - most % 2).problem.n
        if method == "dense" and not self.max_n:
            raise InputError("the dense method reaches only a few qubits; give --max-n")
        quick = method != "mps" and not (asked.problem.restricted or asked.model.spread)
        largest = (
            (sizes.MAX_QUBITS, sizes.MAX_ALONG_Z)
            if quick and asked.problem.channel.commutes
            else ()
        )
        *others, last = (self.max_n,) if self.max_n else (*largest, *_COSTLY_N)
        for most in others:
            with suppress(InputError):
                return self.at(most).problem.n
        return self.at(last).problem.n

    def at(self, n: int) -> Task:
        return planned(self.task.changed(n=n))

    def rival(self, n: int) -> Limit:
        """The rival, which depends on N only under a prior or with a spread."""
        model = self.question.model
        varies = model.spread or compiled(model).phase.present
        return rival_limit(model, self.against, n if varies else None)

    def level(self, n: int) -> float:
        """The rate that the rival attains. A ceiling below it shows that entanglement loses."""
        return self.rival(n).rate

    def top(self, n: int) -> float:
        """The rate that the rival cannot pass. A floor above it shows that entanglement wins."""
        return self.rival(n).upper or self.level(n)

    @property
    def provable(self) -> str | None:
        """Why nothing can be proved about the N that were not solved; None if it can."""
        model = self.question.model
        if not self.task.problem.channel.commutes:
            return "--prove needs G = σz, for which more time is always more noise"
        if model.differential or model.shared_dephasing:
            name = "differential" if model.differential else "shared_dephasing"
            return f"--prove cannot be combined with {name} yet"
        if model.spread or compiled(model).phase.uniform or not self.task.problem.passive:
            return "--prove is for identical qubits with no prior, and the passive strategy"
        return None

    @cached_property
    def never(self) -> bool:
        """Whether it is proved that no N wins."""
        from erasure_tn.upper.proof import holds_for_every_n

        return not self.provable and holds_for_every_n(
            as_run(self.task).problem.relaxed, self.level(1)
        )

    @cached_property
    def hint(self) -> int | None:
        """The first N at which even the quick ceilings pass the rival; None if there is none."""
        return None if self.never else self._first_above(self.level, self.least)

    @cached_property
    def hint_at_top(self) -> int | None:
        """The same for the rival's own ceiling."""
        if not self.hint or self.top(self.hint) == self.level(self.hint):
            return self.hint
        return self._first_above(self.top, self.hint)

    def _first_above(self, rate: Callable[[int], float], least: int) -> int | None:
        from erasure_tn.upper.search import first_ceiling

        def wins(n: int) -> bool:
            return beats(finish(first_ceiling({}, as_run(self.at(n)).problem)).rate, rate(n))

        stride = self.stride
        first = _first(lambda k: wins(k * stride), least // stride, self.most // stride)
        return first and first * stride

    def first(self, found: Brackets, side: int) -> tuple[int, int | None]:
        """The last N that loses before the first that wins, by its floor (0) or its ceiling (1)."""
        rival = self.level if side else self.top
        winner = next((n for n in sorted(found) if beats(found[n][side], rival(n))), None)
        return max(
            (n for n in found if not winner or n < winner), default=self.least - self.stride
        ), winner

    def next_n(self, found: Brackets) -> int | None:
        """An N that narrows the crossover down; None once it is located."""
        for side in (0, 1):
            loser, winner = self.first(found, side)
            if winner == loser + self.stride or (winner is None and loser >= self.most):
                continue
            if self.never:
                return None if found else self.least
            if self.hint is None:
                return None if winner else self.most
            if (hint := self.hint if side else self.hint_at_top) is None:
                continue
            # No N below the hint wins, and the floor is usually close behind the ceiling.
            for n in (hint, hint - self.stride):
                if loser < n < (winner or self.most + 1):
                    return n
            far = min(2 * loser - hint + self.stride, self.most)
            if winner is None or (not side and loser < far < (loser + winner) // 2):
                return far
            return (loser + winner) // (2 * self.stride) * self.stride
        return None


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
