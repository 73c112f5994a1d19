"""What a kind of ceiling is."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from erasure_tn.duals.ceiling import Ceiling, Certificate
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import EVERY_CHANNEL, Scope
from erasure_tn.experiment.note import Note
from erasure_tn.experiment.problem import Problem

#: What qubits that are left alone during a shot may have. A common phase or a faulty readout only
#: lowers the information, so a ceiling that ignores them holds. Such qubits are never checked.
PASSIVE = Feature.LOCAL | Feature.UNIFORM_PHASE | Feature.FAULTY_READOUT
#: The resolution of a ceiling that takes seconds. Its peak is then right to about 10⁻⁴.
COARSE = 2.5e-2


class Aim(NamedTuple):
    """How hard to try.

    Attributes:
        tol: A relative accuracy, or None for the kind's own.
        near: A certificate from a time nearby.
        attained: The F/t² at this time that would equal the floor.
        enough: An F/t² below which the ceiling no longer matters.
        highest: The same for a ceiling that is the peak over t so far. Below it, one only steers.
        quick: Whether the user has asked for a quick answer, whose gap will stay open anyway.
    """

    tol: float | None = None
    near: Certificate | None = None
    attained: float = 0.0
    enough: float = 0.0
    highest: float = 0.0
    quick: bool = False


@dataclass(frozen=True, kw_only=True)
class Bound:
    """A kind of ceiling.

    Attributes:
        name: Its name in results and files.
        takes: The features for which it holds. It refuses any other.
        scope: The kinds of channel for which it holds.
        obstacle: What else in a problem keeps it from holding, or None.
        wanted: Whether it is worth computing, where it holds.
        needed: The same for one time, if that depends on the time.
        attempts: Certificates for one time, each tighter and costlier than the last.
        proven: The F/t² that a certificate proves no input beats at a time. It must hold for any
            certificate whatever, and raise ``ValueError`` for one that it cannot use.
        strategies: The strategies that it bounds.
        as_erasure: Whether it also bounds the model in which all noise is an erasure that shows its
            level. The proof over all times then takes longer steps.
        after_floor: Whether it waits for the floor, which tells it where to look.
        estimate: Nearly its lowest F/t², quickly and smoothly in t. It only steers the search.
        resolution: The accuracy in log t to which its peak is worth finding.
        caveat: Why a ceiling of this kind may be loose, for the note on a bracket that stays open.
    """

    name: str
    takes: Feature
    scope: Scope = EVERY_CHANNEL
    obstacle: Callable[[Problem], str | None] = lambda problem: None
    wanted: Callable[[Problem], bool]
    needed: Callable[[Problem, float], bool] = lambda problem, time: True
    attempts: Callable[[Problem, float, Aim], Iterator[Certificate]]
    proven: Callable[[Problem, float, Certificate], float]
    strategies: tuple[str, ...] = ("passive",)
    as_erasure: bool = False
    after_floor: bool = False
    estimate: Callable[[Problem, float], float | None] = lambda problem, time: None
    resolution: Callable[[Problem], float] = lambda problem: 1e-3
    caveat: Callable[[Problem, Certificate], Note | None] = lambda problem, certificate: None

    def unfit(self, problem: Problem) -> str | None:
        """Why it does not hold for a problem, or None if it does."""
        if problem.strategy not in self.strategies:
            return f"it does not cover the strategy {problem.strategy!r}"
        if feature := problem.experiment.beyond(self.takes):
            return f"it does not cover the {feature.words}"
        if lacking := self.scope.lacking(problem.experiment):
            return f"it needs {lacking}"
        return self.obstacle(problem)

    def ceiling(self, problem: Problem, time: float, certificate: Certificate) -> Ceiling:
        """The ceiling that a certificate proves."""
        rate = problem.rate(time, self.proven(problem, time, certificate))
        return Ceiling(self.name, rate, time, certificate)

    def at(self, problem: Problem, time: float) -> Ceiling:
        """The tightest ceiling of this kind at one time."""
        found = (self.ceiling(problem, time, each) for each in self.attempts(problem, time, Aim()))
        return min(found, key=lambda ceiling: ceiling.rate)
