"""Everything that tunes the search for a schedule.

Times are in units of the qubit's lifetime 1/Γ̄. None of this can make the bound wrong.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ControlSettings:
    """Each number with its reason."""

    #: The wait between two pulses that imitate continuous control. It loses about its square over
    #: 20.
    pulse_spacing: float = 0.025
    #: The most radians that the signal may turn the qubit in one such wait.
    largest_turn: float = 0.05
    #: The most steps of a schedule.
    most_steps: int = 8192
    #: A schedule is followed until the chance of getting that far is exp(−this).
    last_hazard: float = 18.0
    #: It is cut short wherever that loses less than this share of the rate.
    negligible: float = 1e-5

    #: The pulses of a searched schedule, if their number is not capped. More gain under 0.5%.
    usual_pulses: int = 24
    #: A schedule with more steps than this is laid out from a smooth one, and not searched.
    most_searched: int = 128
    #: The lengths from which a search starts, as shares of the smooth schedule's.
    trial_lengths: tuple[float, ...] = (1.0, 0.6, 0.35, 0.2)
    #: The most iterations of one search.
    iterations: int = 400
    #: The gain at which it ends.
    tol: float = 1e-10
    #: A search gives up on a qubit that turns by more radians than this in a cycle, as it would
    #: need that many pulses.
    most_turning: float = 60.0
    #: A random turn of this size lets a search leave a symmetric start that is only a saddle.
    nudge: float = 0.1


SETTINGS = ControlSettings()
#: A result says what so many pulses reach, and what this relative error of every angle costs.
FEW_PULSES, ANGLE_ERROR = (0, 1, 2, 4, 8), 0.03
