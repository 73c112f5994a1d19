"""The question that was asked: the model, N, the allowed times, and from F to a rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.experiment import correlation, reset, timing
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.local_channel import LocalChannel, local_channel
from erasure_tn.model import model as models
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import OPTIONS, StrategyClass
from erasure_tn.model.parameters import check_all


@dataclass(frozen=True, kw_only=True)
class Problem(StrategyClass):
    """What is asked: the model, N, the allowed times and the class of strategies.

    Attributes:
        time_unit: The unit of its times in seconds, which a qubit table can set.
        has_units: Whether some number was given with a unit, so that plots can name it.
        last_layer: The chances that a layer of gates after the shot depolarises and erases a qubit.
        drift: What a ``relaxed`` problem has left of correlated dephasing: see ``Cycle``.
        best_case: Whether it is ``relaxed`` to the fewest resets that any input can need. Otherwise
            its ``cycle`` has the most.
    """

    model: ErasureModel
    n: int
    time_unit: float = 1.0
    has_units: bool = False
    last_layer: tuple[float, float] = (0.0, 0.0)
    drift: float = 0.0
    best_case: bool = False

    def __post_init__(self) -> None:
        models.checked_model(self.model)
        # The rate of unentangled qubits that are all alike does not depend on their number.
        one = self.strategy == "controlled" and not (self.model.size or self.model.spread)
        count = 1 if self.n is None and one else self.n
        object.__setattr__(self, "n", _qubit_count(self.model, count))
        object.__setattr__(self, "model", models.sized(self.model, self.n))
        if cause := correlation.obstacle(self.model, self.n):
            raise InputError(cause)
        if models.check_units(self.model, self.time) or self.model._in_seconds:
            object.__setattr__(self, "has_units", True)
        check_all(self)
        if self.model.site and self.model.site.time:
            object.__setattr__(
                self, "time", timing.usable_time(self.model, self.time or self.model.site.time)
            )

    @property
    def restricted(self) -> bool:
        """Whether only a family of simple inputs is searched."""
        return bool(self.family != OPTIONS["family"].default)

    @property
    def passive(self) -> bool:
        """Whether the qubits are left alone during a shot."""
        return bool(self.strategy == OPTIONS["strategy"].default)

    @property
    def watched(self) -> bool:
        """Whether erasures are seen as they happen, so that a shot has no one length."""
        return self.strategy in ("stop", "refill", "controlled")

    @property
    def waits_for_resets(self) -> bool:
        """Whether the pause after a shot is longer if that has erased a qubit."""
        return self.passive and reset.waits_for_resets(self.model)

    @property
    def refills(self) -> bool:
        """Whether each erased qubit is replaced at once."""
        return self.strategy == "refill"

    @property
    def times(self) -> tuple[float, float]:
        """The shortest and the longest time that a search may try."""
        if self.time:
            return self.time, self.time
        low, high = timing.time_range(self.model, self.n)
        if models.correlated(self.model):
            high = min(self.relaxed.times[1], correlation.longest_time(self.model, self.n))
        return min(low, high / 10), high

    def allowed(self, time: float) -> float:
        """The allowed time that is nearest to ``time``."""
        low, high = self.times
        return min(max(time, low), high)

    @cached_property
    def channel(self) -> LocalChannel:
        """The kind of channel that acts on each qubit."""
        return local_channel(self.model)

    @cached_property
    def cycle(self) -> Cycle:
        """What turns the information in a shot into a rate."""
        if not self.waits_for_resets:
            return Cycle(self.model, self.n, self.drift)
        best = partial(reset.best_pause, self.model, self.n)
        worst = partial(reset.worst_pause, self.model, self.n, self.last_layer[1])
        return Cycle(self.model, self.n, self.drift, best if self.best_case else worst)

    @cached_property
    def relaxed(self) -> Problem:
        """The problem that the ceilings solve: this one, or one whose rate is never lower."""
        if not models.correlated(self.model):
            return replace(self, best_case=True) if self.waits_for_resets else self
        model, drift = correlation.less_noisy(self.model, self.n)
        return replace(self, model=model, drift=drift, best_case=True)

    def rate(self, time: float, value: float) -> float:
        """The rate of a shot of length ``time`` whose F/t² is ``value``."""
        return self.cycle.rate(time, value)


def _qubit_count(model: ErasureModel, n: Any) -> int:
    """N, checked against the number of qubits that the model lists."""
    if n is None and model.size is None:
        raise InputError("n, the number of qubits, is required")
    count = checked_integer("n", model.size if n is None else n, 1)
    if model.size not in (None, count):
        raise InputError(f"n is {count}, but the model lists {model.size} qubits")
    return count
