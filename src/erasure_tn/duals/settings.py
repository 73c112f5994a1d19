"""What tunes the search over t, which all the ceilings share.

None of it can make a ceiling wrong, since any certificate gives a valid one. A number that
belongs to one ceiling alone stands beside it.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CeilingSettings:
    """Each number with its reason."""

    #: A time whose ceiling is below this share of the floor is not the peak, so it is not
    #: tightened.
    hopeless_share: float = 0.99
    #: Nor is one below this share of the highest ceiling so far.
    beaten_share: float = 0.9
    #: A floor this close to the quick ceilings has reached them.
    closed_gap: float = 1e-6
    #: How far above the peak the proof over all times lies, with the option ``prove``.
    slack_if_proved: float = 0.00099
    #: The same where there can be several peaks.
    slack_for_several_peaks: float = 0.0199
    #: The same for many identical qubits, whose one peak is so flat that a closer proof is costly.
    slack_for_one_peak: float = 0.25
    #: Up to this N the least favourable prior changes shape with t, which gives several peaks.
    several_peaks_up_to: int = 40
    #: The same under a prior on the phase, which soon leaves only smooth states any good.
    several_peaks_with_prior_up_to: int = 16
    #: The accuracy of a step of the proof, in units of its slack.
    step_tol: float = 0.25
    #: How far a peak can rise between two steps, in units of the slack.
    hidden_peak: float = 0.1
    #: Within this many resolutions of a climbed peak, a step cannot tell another peak from it.
    same_peak_resolutions: int = 6
    #: Peaks are worth a floor of their own if their times differ by this factor.
    distinct_peaks: float = 2.0

    #: Past this many erasures the moment ceiling is as tight as counting, and far quicker.
    counting_up_to_erasures: int = 250
    #: The spacing of the prior's grid, in resolutions of the counts.
    counting_spacing: float = 0.4


SETTINGS = CeilingSettings()
