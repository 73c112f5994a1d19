"""Everything that tunes the search for a ceiling.

None of it can make a ceiling wrong, since any certificate gives a valid one. The margins and cuts
on which a proof rests stand beside that proof.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class CeilingSettings:
    """A table is keyed by the largest size that each of its rows serves."""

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

    #: Of the room between a peak and the rival, this share is spent on covering smaller N at once.
    room_for_smaller_n: float = 0.6
    #: This share is spent on stopping each ceiling early.
    room_for_speed: float = 0.1
    #: A peak this close to the rival would take too many steps to cover.
    least_room: float = 1e-7
    #: The same for the tail bound.
    least_tail_room: float = 1e-6
    #: The tail bound's first step, as a share of the shortest time searched.
    first_tail_step: float = 1e-9

    #: Past this many erasures the moment ceiling is as tight as counting, and far quicker.
    counting_up_to_erasures: int = 250
    #: That fails if a level loses fewer qubits than this, as their number is far from Gaussian.
    faint_losses: float = 12.0
    #: The spacing of the prior's grid, in resolutions of the counts.
    counting_spacing: float = 0.4
    #: The same if it only places the peak in t for a family whose floor is far below.
    counting_far_spacing: float = 1.0
    #: A risk this far above the mean is no ripple between the points of the grid.
    misled_risk: float = 3e-3

    #: For a dark level, the spacing of the grid at the edge, where the prior has sharp peaks.
    dark_edge_spacing: float = 0.03
    #: By how much that grows with each resolution from the edge.
    dark_spacing_growth: float = 0.012
    #: The widest spacing, by which the counts are sampled too.
    dark_widest_spacing: float = 0.45
    #: The factor on those spacings for a ceiling that is reported.
    dark_fine_grid: float = 1.0
    #: The same for the search over t.
    dark_coarse_grid: float = 1.7
    #: A Newton step on more points takes too long. Such a prior is smooth, and suits the moment
    #: ceiling.
    dark_most_points: int = 1000

    #: The moment ceiling's polynomial is fitted at this many n for each degree.
    moment_samples: int = 5
    #: The peaks of its risk then join the fit this many times.
    moment_exchanges: int = 3
    #: The accuracy of that fit.
    moment_tol: float = 2e-7

    #: The values of x at which the array ceiling's h is fitted.
    array_samples: int = 51
    #: The rounds in which the worst strings join that fit.
    array_exchanges: int = 8

    #: Newton steps cost inputs² · counts, and are taken up to this cost.
    species_newton_cost: float = 5e8
    #: The accuracy to which they bring the prior.
    species_newton_tol: float = 1e-8
    #: Its accuracy without them.
    species_tol: float = 4e-4
    #: The iterations after which it is then offered as a certificate.
    species_offered: tuple[int, ...] = (5, 14, 32, 120)

    #: The most terms of a polynomial h, by N. A Newton step costs their square, times N² or so.
    most_terms: Mapping[float, int] = field(default_factory=lambda: {8: 220, 24: 130, math.inf: 75})
    #: Where only degree two is affordable, degree three is tried in a few observables, to this
    #: accuracy.
    focus_tol: float = 3e-5
    #: It is not tried below this gap.
    focus_from_gap: float = 0.01
    #: How many observables, and the least and the largest N for which that takes seconds.
    focus_at_one_time: tuple[int, ...] = (11, 3, 130)
    #: The same in a search over t.
    focus_in_a_search: tuple[int, ...] = (9, 8, 45)
    #: From this degree on the ceiling is within a few parts in a thousand of the best with an
    #: ancilla.
    tight_degree: int = 4
    #: A further degree is tried only if the last one gained this share.
    degree_gain: float = 1e-3
    #: It must also have gained this share of the gap.
    degree_gain_of_gap: float = 0.1
    #: The softness of the maximum, over the value, at which a search without a start begins.
    cold_softness: float = 0.1
    #: The same from the coefficients of a lower degree.
    warm_softness: float = 3e-3
    #: The least softness.
    least_softness: float = 3e-7
    #: Nor is the softness taken below this share of the gap, as the rest would not show in it.
    softness_of_gap: float = 1e-3
    #: The same where fixed bonds ask for a quick answer, and keep the gap open.
    quick_softness_of_gap: float = 3e-2

    #: Under a prior, the size of a cell at which each pair of counts has its own.
    prior_finest_cell: float = 0.02
    #: That size is used while it costs less than this.
    prior_separate_cost: float = 1.5e9
    #: About this many times are tried in a search over t.
    prior_times: int = 30
    #: A prior adds about π²/erasures to the variance. Past this many, the cells lose as much; by N.
    prior_up_to_erasures: Mapping[float, int] = field(
        default_factory=lambda: {4000: 220, math.inf: 100}
    )
    #: The accuracy of F_eff at a fixed time.
    prior_tol: float = 1e-7
    #: The same in a search over t.
    prior_search_tol: float = 1e-3


SETTINGS = CeilingSettings()
