"""The question that was asked: the model, N, the allowed times, and from F to a rate."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..physics import model as models
from ..physics import timing
from ..physics.checks import checked_integer
from ..physics.cycle import Cycle
from ..physics.local_channel import LocalChannel, local_channel
from ..physics.model import ErasureModel
from ..physics.parameters import MODEL, check_all, undeclared
from .options import COMMON, OPTIONS, Options, deciding


@dataclass(frozen=True, kw_only=True)
class Problem(Options):
    """Everything that decides a result. Whether it can be solved is for ``plan.planned`` to say.

    The budget decides nothing, and nor do three labels: ``automatic`` says that ``auto`` chose
    the ``method``;
    ``time_unit`` is the unit of its times in seconds, which a qubit table can set; and
    ``has_units`` records that some number was given with a unit, so that plots can name it.
    """

    model: ErasureModel
    n: int
    automatic: bool = False
    time_unit: float = 1.0
    has_units: bool = False
    last_layer: tuple[float, float] = (0.0, 0.0)  # p and q of a layer after the shot, as it is run

    def __post_init__(self) -> None:
        models.checked_model(self.model)
        object.__setattr__(self, "n", _qubit_count(self.model, self.n))
        object.__setattr__(self, "model", models.sized(self.model, self.n))
        if models.warn_of_defaults(self.model, self.time) or vars(self.model).get("_in_seconds"):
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
    def watched(self) -> bool:
        """Whether erasures are seen as they happen."""
        return bool(self.strategy != OPTIONS["strategy"].default)

    @property
    def refills(self) -> bool:
        """Whether each erased qubit is replaced at once."""
        return self.strategy == "refill"

    @property
    def times(self) -> tuple[float, float]:
        """The shortest and the longest time that a search may try."""
        return (self.time, self.time) if self.time else timing.time_range(self.model, self.n)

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
        return Cycle(self.model, self.n)

    def rate(self, time: float, value: float) -> float:
        """The rate of a shot of length ``time`` whose F/t² is ``value``."""
        return self.cycle.rate(time, value)

    def undeclared(self, takes: Collection[str]) -> str | None:
        """A parameter or an option that is set, although it is not among ``takes``."""
        return undeclared(self.model, MODEL, takes) or undeclared(self, OPTIONS, {*takes, *COMMON})

    def parameters(self) -> dict[str, Any]:
        """The model's parameters and the options in one flat dict, as keys and files hold them."""
        options = {name: getattr(self, name) for name in OPTIONS if name != "budget"}
        return deciding(models.parameters(self.model) | {"n": self.n} | options)

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Problem:
        """The inverse of ``parameters``. Missing names take their defaults."""
        own = {name: value for name, value in parameters.items() if name not in MODEL}
        return cls(model=models.model_among(parameters), **own)


def _qubit_count(model: ErasureModel, n: Any) -> int:
    """N, checked against the number of qubits that the model lists."""
    if n is None and model.size is None:
        raise InputError("n, the number of qubits, is required")
    count = checked_integer("n", model.size if n is None else n, 1)
    if model.size not in (None, count):
        raise InputError(f"n is {count}, but the model lists {model.size} qubits")
    return count
