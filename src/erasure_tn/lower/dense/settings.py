"""Everything that tunes the dense engine."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from erasure_tn.numerics.schedule import Round


class DenseEffort(NamedTuple):
    """The number of disturbed starts, the rounds of their race, and the gain at which it ends."""

    disturbed: int
    rounds: tuple[Round, ...]
    tol: float


@dataclass(frozen=True, kw_only=True)
class DenseSettings:
    """A table is keyed by the largest size that each of its rows serves."""

    #: By the size of the output. Small systems have the most local optima, and can afford to try
    #: them.
    effort: Mapping[float, DenseEffort] = field(
        default_factory=lambda: {
            3_000: DenseEffort(14, (Round(22, 25), Round(9, 70), Round(5, 200)), tol=1e-9),
            20_000: DenseEffort(6, (Round(13, 25), Round(5, 70), Round(3, 200)), tol=1e-7),
            math.inf: DenseEffort(2, (Round(8, 14), Round(2, 40)), tol=1e-6),
        }
    )
    #: The norms of the noise on the disturbed starts, in turn. The last leaves a random state.
    disturbances: tuple[float, ...] = (0.05, 0.5, 3.0, 100.0)

    #: The method ``auto`` takes this engine up to this size of the purified output.
    auto_up_to_entries: int = 50_000
    #: Away from σz, up to this many qubits can do better in a state that is not symmetric.
    asymmetric_up_to: int = 5


SETTINGS = DenseSettings()
