"""The question that was asked: the model, N, and the class of strategies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from erasure_tn.errors import InputError
from erasure_tn.experiment.problem import ENDLESS, Problem
from erasure_tn.model import model as models
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import OPTIONS, SIGNS, StrategyClass
from erasure_tn.model.parameters import check_all
from erasure_tn.model.refusals import chain_obstacle
from erasure_tn.model.times import usable_time


@dataclass(frozen=True, kw_only=True)
class Question(StrategyClass):
    """What is asked: the model, N, the allowed times and the class of strategies.

    Attributes:
        n: The number of probes, which is ``math.inf`` for the limit of endless ones.
        time_unit: The unit of its times in seconds, which a qubit table can set.
        has_units: Whether some number was given with a unit, so that plots can name it.
    """

    model: ErasureModel
    n: int
    time_unit: float = 1.0
    has_units: bool = False

    def __post_init__(self) -> None:
        models.checked_model(self.model)
        # The rate of unentangled qubits that are all alike does not depend on their number.
        one = self.strategy == "controlled" and not (self.model.size or self.model.spread)
        count = 1 if self.n is None and one else self.n
        object.__setattr__(self, "n", _qubit_count(self.model, count))
        object.__setattr__(self, "model", models.sized(self.model, self.n))
        if cause := chain_obstacle(self.model, self.n):
            raise InputError(cause)
        if models.check_units(self.model, self.time) or self.model._in_seconds:
            object.__setattr__(self, "has_units", True)
        check_all(self)
        if self.model.site and self.model.site.time:
            time = usable_time(self.model, self.time or self.model.site.time)
            object.__setattr__(self, "time", time)

    @cached_property
    def problem(self) -> Problem:
        """The question as the solvers take it."""
        return Problem(
            experiment=compiled(self.model),
            n=min(self.n, ENDLESS),
            time=self.time,
            strategy=self.strategy,
            restricted=self.family != OPTIONS["family"].default,
            repetition=self.repetition,
            ancillas=self.ancillas,
            twists=(self.twists_before, self.twists_after),
            twist_sign=SIGNS[self.twist_sign],
            sequence=self.sequence,
            pulses=self.pulses,
            memory=self.memory,
        )


def is_endless(n: Any) -> bool:
    """Whether ``n`` is infinite, as a number or as a word."""
    return isinstance(n, str | float) and str(n).strip().lower() in ("inf", "infinity", "∞")


def _qubit_count(model: ErasureModel, n: Any) -> int:
    """N, checked against the number of qubits that the model lists."""
    if n is None and model.size is None:
        raise InputError("n, the number of qubits, is required")
    if is_endless(n):
        if model.size or model.spread:
            raise InputError("n = inf needs identical qubits, with no table and no spread")
        return cast(int, math.inf)
    count = checked_integer("n", model.size if n is None else n, 1)
    if count >= ENDLESS:
        raise InputError(f"n = {count} is past every limit; n = inf gives that of endless probes")
    if model.size not in (None, count):
        raise InputError(f"n is {count}, but the model lists {model.size} qubits")
    return count
