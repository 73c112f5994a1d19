"""How hard the search for a watched protocol works."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class WatchedSettings:
    """A table is keyed by the largest size that each of its rows serves."""

    #: Up to this N every way to space the Dicke states is ranked; above it, only even steps.
    enumerated_up_to: int = 14
    #: The fixed times whose best states are starts, over the best one. An early stop prefers
    #: longer.
    stretches: tuple[float, ...] = (1.3, 1.0, 1.7, 0.8, 2.2, 1.15, 1.5, 0.65, 3.0)
    #: There are as many starts as fit into this work.
    starts_work: float = 4e7
    #: The most starts.
    most_starts: int = 12
    #: The iterations that each start gets.
    first_round: int = 10
    #: The most iterations of the leader.
    most_iterations: int = 80
    #: The search has stalled after this many iterations without a gain.
    patience: int = 5
    #: At first the longest shot is this many times the best fixed one.
    first_horizon: float = 3.0
    #: It grows by this factor while that gains.
    horizon_growth: float = 1.5
    #: An early stop is sought if the coarse table times the Dicke states is below this: seconds a
    #: step.
    most_work: float = 2.5e8
    #: The longest shot grows while the fine table is below this, which is 300 MB.
    most_entries: float = 3e8
    #: Dicke states lighter than this are dropped before the rule is sought.
    light_weight: float = 1e-7
    #: Waiting longer adds little to late shots, so their share may be this many times the
    #: tolerance.
    late_factor: int = 20
    #: By N. A larger table makes each iteration slow, and the last ones gain under 10⁻⁴ together.
    default_tol: Mapping[float, float] = field(default_factory=lambda: {14: 5e-5, math.inf: 3e-4})

    #: With more stray erasures in a shot than this, guessing loses: at a fixed time, and a free
    #: one.
    most_strays: tuple[float, ...] = (0.3, 0.05)
    #: Stray erasures cost less in a shorter shot, so the longest one is cut by this factor at a
    #: time.
    horizon_cut: float = 0.6
    #: The most such cuts.
    most_cuts: int = 10
    #: It is not cut once they cost less than this share of the rate.
    cheap_strays: float = 2e-3


SETTINGS = WatchedSettings()
