"""What a user should know about a result, as values. ``report/words.py`` puts them into English."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Any


class Remark(StrEnum):
    """The kinds of note. Their values are stored in result files."""

    BELOW_PRODUCT_STATE = auto()
    BELOW_GHZ_STATE = auto()
    PAST_FRINGE_CAP = auto()
    ERASURE_STATES_MERGED = auto()
    PRODUCT_STATE_IS_BEST = auto()
    DETECTION_IS_BEST = auto()
    STORED_MEASUREMENT = auto()
    RARE_ERASURES_MISSED = auto()
    MEAN_LENGTH = auto()
    FIXED_LENGTH = auto()
    GUESSED_LEVELS = auto()
    BARELY_SHARED_STATE = auto()
    LIMIT_SWAMPED = auto()
    LIMITING_NOISE = auto()
    SERVO_CANNOT_PREDICT = auto()
    AT_LONGEST_SHOT = auto()
    STILL_RISING = auto()
    BUDGET_CUT_CEILING = auto()
    NOT_CONVERGED = auto()
    FIXED_GROUPS = auto()
    ANCILLA_GAP = auto()
    FIXED_BONDS = auto()
    READ_BY_MOMENTS = auto()
    LOOSE_BY_DEGREE = auto()
    LOOSE_BY_SPREAD = auto()
    LOOSE_BY_QUBIT = auto()
    LOOSE_BY_PRIOR = auto()
    LOOSE_BY_CONTROL = auto()
    LOOSE_BY_CORRELATIONS = auto()
    USES_FILL_THE_SHOT = auto()
    SHARED_PHASE_LIMITS = auto()
    LIMITED_MEMORY = auto()
    RECORD_WOULD_GAIN = auto()
    INDEPENDENT_BLOCKS = auto()
    LOOSE_BY_RESETS = auto()
    RESET_LEFT_OUT = auto()
    #: A note, and a warning, that an earlier release stored only as text.
    STORED = auto()
    STORED_WARNING = auto()


_WARNINGS = (
    Remark.BELOW_PRODUCT_STATE,
    Remark.BELOW_GHZ_STATE,
    Remark.PAST_FRINGE_CAP,
    Remark.RESET_LEFT_OUT,
    Remark.STORED_WARNING,
)


@dataclass(frozen=True)
class Note:
    """One thing to know about a result.

    Attributes:
        kind: What it is about, as a short code.
        values: The figures that go with it, by name.
    """

    kind: Remark
    values: Mapping[str, float | str | bool] = field(default_factory=dict)

    @property
    def is_warning(self) -> bool:
        """Whether it casts doubt on the lower bound."""
        return self.kind in _WARNINGS

    def to_json(self) -> dict[str, Any]:
        return {"kind": str(self.kind), **self.values}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Note:
        return cls(Remark(stored["kind"]), {x: y for x, y in stored.items() if x != "kind"})
