"""A contest between entanglement and a rival at every N, and what some brackets say of it.

Only ``never`` proves anything about an N that was not solved.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment import correlation
from erasure_tn.experiment.ensembles import MAX_COUNTED
from erasure_tn.experiment.limit import Limit
from erasure_tn.lower.symmetric import sizes
from erasure_tn.lower.unentangled.detection import watched
from erasure_tn.model.checks import checked_choice, checked_integer
from erasure_tn.model.compile import compiled
from erasure_tn.model.parameters import MODEL, SHARED, undeclared
from erasure_tn.runtime.steps import finish
from erasure_tn.solve.plan import planned
from erasure_tn.solve.protocols.table import as_run
from erasure_tn.solve.question import Question
from erasure_tn.solve.rivals import RIVALS, rival_limit
from erasure_tn.solve.task import Task

#: The largest N that is searched by default where a point costs more the larger it is: if the
#: method reaches it, and otherwise.
_COSTLY_N = (400, 300)
#: Rates that agree to this share are equal.
_TIE = 1e-7
#: The guide's rival has this many of the qubits.
_SAMPLE = 32

#: For each N, the highest floor and the lowest ceiling. A ceiling that was not sought is infinite.
Brackets = Mapping[int, tuple[float, float]]
#: A search over N gives an MPS its usual effort up to this N. It then has these bonds, up to the
#: last N: without a common phase, and with one.
_FULL_EFFORT, _QUICK_BONDS, _MOST_FOR_MPS = 16, {"bond_dim": 12, "sld_bond_dim": 6}, (300, 60)
#: Where points are costly, the guide is interpolated between the powers of this.
_RUNG = 3
#: Past this N it then takes a closed form for its ceiling.
_CHEAP_CEILINGS = 100
#: The largest N that is searched by default for qubits that differ.
_MOST_UNEQUAL = 10_000


class Side(Enum):
    """The ways in which entanglement can win at one N."""

    #: Its ceiling is above the best rival that was found.
    POSSIBLE = auto()
    #: Its floor is too.
    FOUND = auto()
    #: Its floor is above the rival's own ceiling.
    SURE = auto()


def beats(rate: float, level: float) -> bool:
    """Whether a rate is above the rival's by more than rounding. One qubit can tie with it."""
    return rate > level * (1 + _TIE)


@dataclass(frozen=True)
class Contest:
    """A task at every N up to ``max_n``, ``against`` a rival. Its own N means nothing."""

    task: Task
    against: str = RIVALS[0]
    max_n: int | None = None
    _guides: dict[int, float] = field(default_factory=dict, compare=False, repr=False)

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
        if method == "dense" and not self.max_n:
            raise InputError("the dense method reaches only a few qubits; give --max-n")
        problem, largest = asked.problem, [sizes.MAX_QUBITS, sizes.MAX_ALONG_Z]
        if asked.model.spread or problem.experiment.phase.by_qubit:
            largest = [_MOST_UNEQUAL, correlation.MAX_QUBITS] * problem.channel.phase_covariant
        if method == "mps" or problem.restricted or not problem.channel.commutes:
            largest = []
        *others, last = (
            (self.max_n - self.max_n % self.stride,)
            if self.max_n
            else (*largest, *_COSTLY_N, MAX_COUNTED)
        )
        for most in others:
            with suppress(InputError):
                return self.at(most).problem.n
        return self.at(last).problem.n

    def at(self, n: int) -> Task:
        """The task at ``n``. Where ``auto`` would take a slow MPS, it has a quicker search."""
        task = planned(self.task.changed(n=n))
        problem, free = task.problem, task.automatic and not task.solver.has_fixed_bonds
        slow = free and task.solver.method == "mps" and problem.channel.phase_covariant
        if not (slow and self.costly and n > _FULL_EFFORT):
            return task
        if n > _MOST_FOR_MPS[problem.experiment.phase.by_qubit] and not problem.ancillas:
            return planned(self.task.changed(n=n, method="moments"))
        return planned(task.changed(**_QUICK_BONDS))

    @property
    def costly(self) -> bool:
        """Whether points are so slow that N is located only to a share of itself."""
        return self.task.problem.experiment.phase.blurs or bool(self.question.model.spread)

    @property
    def can_close(self) -> bool:
        """Whether the rival can win again at a larger N, as its qubits never all pause at once."""
        return self.task.problem.experiment.phase.blurs or self.task.problem.waits_for_resets

    def rival(self, n: int) -> Limit:
        """The rival, which depends on N only with a common phase or a spread."""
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
        if name := undeclared(model, MODEL, MODEL.keys() - SHARED - {"differential"}):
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

    def guide(self, n: int) -> float:
        """Roughly log(quick ceiling/rival)."""
        if not self.costly or self.most < _RUNG**4:
            return self._guide_at(n)
        rungs = np.geomspace(
            self.least, self.most, 1 + round(math.log(self.most / self.least, _RUNG))
        )
        first = min(max(int(np.searchsorted(rungs, n, "right")) - 2, 0), max(len(rungs) - 4, 0))
        near = [round(x / self.stride) * self.stride for x in rungs[first : first + 4]]
        curve = np.polyfit(
            np.log(near) - math.log(n), list(map(self._guide_at, near)), len(near) - 1
        )
        return float(curve[-1])

    def _guide_at(self, n: int) -> float:
        """Qubits that differ are taken as their mean."""
        from erasure_tn.upper.search import first_ceiling
        from erasure_tn.upper.shrinkage import rough_ceiling

        if n not in self._guides:
            asked = as_run(self.task.changed(n=n)).problem
            seen = asked.experiment if asked.experiment.phase.lost else asked.relaxed.experiment
            mean = replace(asked, experiment=replace(seen, registers=seen.registers.mean()))
            if self.against != "product" and asked.experiment.phase.blurs:
                level = watched(asked.experiment.sampled(_SAMPLE), None, n).rate
            else:
                level = self.level(n)
            slow = (self.costly and n > _CHEAP_CEILINGS) or asked.experiment.phase.lost
            rough = slow and asked.channel.commutes
            rate = rough_ceiling(mean) if rough else finish(first_ceiling({}, mean)).rate
            self._guides[n] = math.log(rate / level + 1e-300) - _TIE
        return self._guides[n]

    @cached_property
    def hint(self) -> int | None:
        """The first N at which even the quick ceilings pass the rival; None if there is none."""
        return None if self.never else self.first_above(self.guide, self.least, self.most)

    def first_above(
        self, height: Callable[[int], float], low: int, most: int, share: float = 0.0
    ) -> int | None:
        """The first N from ``low`` to ``most`` of positive height, to a ``share`` of N."""
        stride, losing, trial = self.stride, low - self.stride, low
        step = stride * max(1, low // (8 * stride))
        while height(trial) <= 0:
            if trial >= most:
                return None
            losing, trial, step = trial, min(trial + step, most), 3 * step
        while trial - losing > max(stride, share * trial / 2):
            middle = (losing + trial) // (2 * stride) * stride
            losing, trial = (losing, middle) if height(middle) > 0 else (middle, trial)
        return trial

    def margin(self, n: int, bracket: tuple[float, float], side: Side) -> float:
        """The logarithm of a side's bound over its rival. It is positive where that side wins."""
        rival = self.top(n) if side is Side.SURE else self.level(n)
        return math.log(bracket[side is Side.POSSIBLE] / rival + 1e-300) - _TIE

    def first(self, found: Brackets, side: Side) -> tuple[int, int | None]:
        """The last N that loses before the first that wins, and that one."""
        loser = self.least - self.stride
        for n in sorted(found):
            margin = self.margin(n, found[n], side)
            if margin == math.inf and self.margin(n, found[n], Side.FOUND) <= 0:
                continue
            if margin > 0:
                return loser, n
            loser = n
        return loser, None

    def last(self, found: Brackets) -> tuple[int | None, int | None]:
        """The last N at which a state was found to win, and the next one that was solved."""
        won = (n for n in sorted(found)[::-1] if self.margin(n, found[n], Side.FOUND) > 0)
        winner = next(won, None)
        return winner, winner and min((n for n in found if n > winner), default=None)
