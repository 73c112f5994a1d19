"""Everything that tunes the search over pulses and twists."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class TwistEffort(NamedTuple):
    """The sequences that are carried on, and the iterations that they get for each angle."""

    carried: int
    iterations: float
    tol: float


@dataclass(frozen=True, kw_only=True)
class TwistSettings:
    """A table is keyed by the largest size that each of its rows serves."""

    #: Many starts compete at this N, where a step is quick.
    first_n: int = 12
    #: The best few then follow N upwards, by this factor at a time.
    growth: float = 1.7
    #: The random starts at the first N, for each twist.
    random_starts: int = 5
    #: The starts from each sequence with a twist fewer, for each twist.
    widened_starts: int = 4
    #: While searching, rows of the output that are lighter than this are left out.
    cut: float = 1e-13
    #: Each chance is raised by this, which keeps the information out of outcomes that only rounding
    #: tells.
    guard: float = 1e-9
    #: The cut at the smaller N, which only give starts.
    rough_cut: float = 1e-8
    #: Two climbs whose rates agree to this share have found the same protocol.
    same_rate: float = 1e-4
    #: Up to this N each form with fewer twists has a whole search of its own.
    all_forms_up_to: int = 40
    #: A climb from the GHZ state is tried if that has this share of the best rate.
    ghz_share: float = 0.8
    #: By the number of entries in all the blocks, which is what a step costs.
    effort: Mapping[float, TwistEffort] = field(
        default_factory=lambda: {
            1e4: TwistEffort(5, 25, 1e-6),
            5e4: TwistEffort(3, 12, 3e-6),
            3e5: TwistEffort(2, 8, 1e-5),
            3e6: TwistEffort(1, 5, 1e-4),
            3e7: TwistEffort(1, 1.5, 1e-3),
            math.inf: TwistEffort(1, 0, 1e-3),
        }
    )


SETTINGS = TwistSettings()
