"""An upper bound with its certificate, which also tells a search where to look."""

from __future__ import annotations

from dataclasses import dataclass, field

from erasure_tn.numerics.arrays import Array

Certificate = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Ceiling:
    """A rate that no input beats at ``time``, and the data that prove it.

    ``any_time`` is the rate that no input beats at any time, if that is proved, and ``steps`` are
    the ceilings from which it follows.
    """

    kind: str
    rate: float
    time: float
    certificate: dict[str, Array] = field(repr=False)
    any_time: float | None = None
    steps: tuple[Ceiling, ...] = field(default=(), repr=False)
