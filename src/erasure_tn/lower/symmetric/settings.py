"""How hard the symmetric engine works. None of it can make a lower bound wrong."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from erasure_tn.numerics.schedule import Round


class RaceEffort(NamedTuple):
    """How hard a race works."""

    tol: float  # the relative gain, or gap, at which it stops
    rounds: tuple[Round, ...]
    most: int  # iterations of the winner
    window: int = 15  # iterations over which the gain is judged


class AnyAxisEffort(NamedTuple):
    """How hard the search works. Few qubits have many local optima, and can afford to try them."""

    tol: float  # the relative gain at which it stops
    per_decade: float  # times in the scan of the usual shapes
    peaks: int  # of that scan, which become starts
    rounds: tuple[Round, ...]
    most: int  # iterations of the winner


_LEVEL = (Round(4, 8), Round(2, 25))
_MIDDLE_ROUNDS = (Round(10, 8), Round(4, 25), Round(2, 50))
_FEW = 16
_LARGE = 200
_EQUAL_RATES = {
    _FEW: RaceEffort(1e-9, (Round(4, 25),), 4000),
    50: RaceEffort(1e-6, _LEVEL, 4000),
    _LARGE: RaceEffort(5e-6, _LEVEL, 4000),
    1200: RaceEffort(1e-4, (Round(3, 6),), 150),
    math.inf: RaceEffort(1e-4, (), 0),
}
_UNEQUAL_RATES = _EQUAL_RATES | {
    _FEW: RaceEffort(1e-9, (Round(40, 22), Round(10, 60), Round(3, 200)), 4000),
    50: RaceEffort(1e-6, (Round(12, 30), Round(5, 70), Round(2, 160)), 4000),
    _LARGE: RaceEffort(5e-6, (Round(6, 30), Round(2, 80)), 4000),
}


@dataclass(frozen=True, kw_only=True)
class SymmetricSettings:
    """A table is keyed by the largest size that each of its rows serves."""

    #: Up to this N phases are searched too, and the starts are spread in time.
    few_qubits: int = _FEW

    #: Spaced states are tried above this N. Below it, random starts find them.
    spaced_above: int = 16
    #: Above this N one value of the QFI is costly enough to be a step of its own.
    many_qubits: int = _LARGE
    #: After this Γt the occupied Dicke states overlap. Only then can the smooth state beat a spaced
    #: one.
    overlapping_decay: float = 0.3
    #: Past this many erasures a climb from the smooth state takes minutes, and gains nothing.
    smooth_up_to_erasures: int = 400

    #: For plain erasure at equal rates, which has few local optima; by N.
    effort_at_equal_rates: Mapping[float, RaceEffort] = field(default_factory=_EQUAL_RATES.copy)
    #: The same at unequal rates, which have many.
    effort_at_unequal_rates: Mapping[float, RaceEffort] = field(default_factory=_UNEQUAL_RATES.copy)
    #: For any other channel, by the seconds that a value takes. Each race then takes a few seconds.
    effort_for_other_noise: Mapping[float, RaceEffort] = field(
        default_factory=lambda: {
            6e-4: RaceEffort(1e-8, (Round(22, 16), Round(7, 40), Round(2, 100)), 600),
            3e-3: RaceEffort(1e-6, (Round(12, 12), Round(4, 30), Round(2, 60)), 200, 10),
            8e-3: RaceEffort(5e-6, (Round(6, 10), Round(2, 25)), 120, 8),
            0.02: RaceEffort(1e-5, (Round(4, 6), Round(2, 14)), 80, 8),
            0.03: RaceEffort(2e-5, (Round(2, 4),), 30, 5),
            0.12: RaceEffort(1e-4, (), 8, 2),
            math.inf: RaceEffort(1e-4, (), 0),
        }
    )
    #: The most seconds for a state's exact value.
    affordable_seconds: float = 4.0
    #: Multiplies the seconds allowed under a prior, since there the other floors are far lower.
    patience_with_prior: float = 4.0
    #: Under a wide prior, the share of the best start's rate that another must have.
    worthy_share: float = 0.9
    #: The equivalent erasure only gives a start, so its race ends at this gain.
    start_tol: float = 2e-4
    #: Above this N the blocks of the output are sampled while searching.
    sampled_above: int = 30
    #: Up to this N complex phases gain some tenths of a percent with undetected noise too.
    phases_up_to: int = 24
    #: The exact value of a large state is taken in this many steps, so that it can be interrupted.
    exact_value_steps: int = 12
    #: The large-N floor is taken if it leaves only this gap.
    large_n_gap: float = 1e-4
    #: The same where the exact search is costly.
    large_n_gap_if_costly: float = 2e-3
    #: Under a prior, once a smooth state's value takes this long, only one such state is valued.
    one_smooth_state_seconds: float = 0.5
    #: A spaced state is valued too if it takes less than this share of that time.
    sparse_share: float = 0.4
    #: A spaced state is no start if δ times its spacing is above this, as no coherence is left.
    blurred_phase: float = 2.5
    #: Nor is it one with less than this share of the large-N floor.
    can_climb_share: float = 0.2

    #: For a signal that does not commute with the noise, by N.
    effort_for_any_axis: Mapping[float, AnyAxisEffort] = field(
        default_factory=lambda: {
            16: AnyAxisEffort(1e-9, 3, 8, (Round(24, 20), Round(8, 60), Round(3, 200)), 4000),
            50: AnyAxisEffort(1e-6, 1.5, 8, _MIDDLE_ROUNDS, 4000),
            60: AnyAxisEffort(1e-5, 1.5, 8, _MIDDLE_ROUNDS, 4000),
            math.inf: AnyAxisEffort(1e-5, 1.5, 4, (Round(5, 6), Round(2, 20)), 300),
        }
    )

    #: Up to this many groups the exact QFI can always be afforded, and is higher than a readout's.
    exact_up_to_groups: int = 60
    #: A prior is wide once δ²F is above this. Only then can a first stage, or the phase, gain.
    wide_prior: float = 0.3
    #: A spin readout sees only sin φ, so one stage is useless once δ is above this.
    one_stage_width: float = 1.0


SETTINGS = SymmetricSettings()
