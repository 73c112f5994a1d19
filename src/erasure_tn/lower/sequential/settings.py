"""Everything that tunes the search for a sequential strategy. None of it can make a bound wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from erasure_tn.numerics.schedule import Round


@dataclass(frozen=True, kw_only=True)
class CombSettings:
    """Each number with its reason."""

    #: The Kraus operators of an operation between uses. The fewest possible are tried first, as
    #: that search is far quicker and wins where nothing needs to be discarded.
    full_rank: int = 4
    #: The starts in which every operation is the same. They have few unknowns, and find their way
    #: where a long chain of random operations would forget the signal.
    uniform_starts: int = 6
    #: How far these starts are from doing nothing, in turn.
    disturbances: tuple[float, ...] = (0.05, 0.3, 1.0)
    uniform_rounds: tuple[Round, ...] = (Round(6, 25), Round(3, 50))
    uniform_iterations: int = 120
    #: The starts in which each operation is free: the two best uniform ones, and new ones.
    free_starts: int = 4
    #: With more uses than this, a new free start has not been seen to win.
    few_uses: int = 12
    free_rounds: tuple[Round, ...] = (Round(5, 60), Round(2, 160))
    #: The most iterations of the last climb.
    iterations: int = 4000
    #: After each stint of so many iterations, a climb with more Kraus operators is given up, unless
    #: ``extrapolation`` times its gain in the last half of the stint would leave it
    #: ``worthwhile`` ahead.
    stint: int = 200
    extrapolation: float = 10.0
    worthwhile: float = 1e-4
    #: The gain over ``ascent.WINDOW`` iterations at which it ends, by the number of uses.
    default_tol: dict[float, float] = field(
        default_factory=lambda: {4: 1e-9, 12: 1e-5, math.inf: 3e-5}
    )
    #: The curvature pairs of L-BFGS. With more, its own work would exceed that of a gradient.
    most_pairs: int = 30

    def ranks(self, levels: int) -> list[int]:
        """The numbers of Kraus operators to try, if no sector has more than so many levels."""
        fewest = (levels + 1) // 2
        return sorted({fewest, max(fewest, self.full_rank)})


SETTINGS = CombSettings()
