"""Everything that tunes the MPS engine. None of it can make a lower bound wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from erasure_tn.lower.request import Effort


class Bonds(NamedTuple):
    """The bond dimensions of the state's MPS and of the SLD's MPO."""

    state: int
    sld: int


class RaceStage(NamedTuple):
    """One stage of the race: the leading ``runners`` get more ``sweeps``, at these ``bonds``.

    To go on from there, a run needs the ``qualifying`` share of the leader's rate.
    """

    runners: int
    sweeps: int
    bonds: Bonds
    qualifying: float = 1.0


class SpacedStart(NamedTuple):
    """A start that occupies only every few Dicke states, and the MPO that moves it by one step.

    Attributes:
        most_losses: It serves up to this many losses of the slower level, if a third are in that.
        spacing: The distance between the occupied Dicke states.
        decays: For each term of the MPO, the exponent by which it falls over N qubits in that
            level.
        sweeps: The sweeps after which its rate levels off.
    """

    most_losses: float
    spacing: int
    decays: tuple[float, ...]
    sweeps: int


@dataclass(frozen=True, kw_only=True)
class MPSSettings:
    """The user's options, and then the tuning of one sweep, of the bonds and of the starts."""

    #: The bond dimension of the MPS, if the user has fixed it.
    bond_dim: int | None = None
    #: The same for the MPO.
    sld_bond_dim: int | None = None
    #: The relative gain below which bonds stop growing, if the user has chosen it.
    tol: float | None = None
    seed: int = 0

    #: The Lanczos steps at each site. The SLD is about to change, so more would be wasted.
    lanczos_steps: int = 4
    #: The most over-relaxation of the state and of the SLD. From 2 on a sweep would no longer gain.
    most_relaxation: tuple[float, float] = (1.86, 1.9)
    #: In the k-th sweep since the bonds last grew, it is short of 2 by this over k + 1.
    relaxation_lag: float = 1.5
    #: The sweeps for which a good state is left alone, until the SLD has caught up with it.
    settling_sweeps: int = 2
    #: The step in log t over which the rate's slope is taken, after every other sweep.
    time_step: float = 0.01
    #: The curvature in log t changes slowly, so it is taken only after every so many sweeps.
    curvature_every: int = 6
    #: The curvature is taken to be at least this, or a flat stretch would send t far away.
    least_curvature: float = 0.3
    #: The networks will follow the time, so its step overshoots their own peak by this factor.
    time_lead: float = 1.5
    #: The longest step in log t that the networks can follow.
    longest_time_step: float = 0.3
    #: A part of the SLD whose pull-back has a smaller squared size is not carried to a new time.
    carry_ridge: float = 1e-4

    #: The sizes through which the MPS's bond grows.
    state_ladder: tuple[int, ...] = (4, 6, 8, 11, 15, 20, 27, 36)
    #: The same for the MPO. Real arithmetic needs even ones.
    sld_ladder: tuple[int, ...] = (2, 4, 6, 8, 12, 16, 24)
    #: The sweeps over which a gain is judged, and by which a race looks ahead.
    window: int = 4
    #: The fewest sweeps at one size, since new directions start slowly.
    least_sweeps: int = 7
    #: A size is tried only if the work that is left allows this many sweeps.
    sweeps_of_a_size: int = 10
    #: The most sweeps of networks that come from a neighbouring N.
    settling_most: int = 25
    #: The most sweeps at one size.
    most_sweeps: int = 200
    #: A size is left once the window gains less than this share of all that the size has gained.
    levelled_share: float = 0.12
    #: The default tolerance.
    usual_tol: float = 5e-4
    #: The same on a short chain, whose sweeps cost next to nothing.
    short_chain_tol: float = 2e-5

    #: Work is counted in the seconds of a typical core, so that the clock decides nothing. This is
    #: what a site of a sweep costs beside its arithmetic.
    seconds_per_site: float = 4e-5
    #: That core's operations in a second.
    operations_per_second: float = 2.8e10
    #: The work that the winner of the race gets for each qubit.
    work_per_qubit: float = 0.22
    #: The least work that it gets.
    least_work: float = 2.0
    #: The most work that it gets up to ``work_grows_from`` qubits.
    most_work: float = 8.0
    #: Past this N the most work grows in proportion to N, as a sweep's cost does.
    work_grows_from: int = 120
    #: Multiplies the work for σz, where the upper bound takes no time; for ancillas, whose sweeps
    #: cost more; and where one bond is fixed.
    work_factor: float = 2.0
    #: A user's tolerance below this multiplies the work in proportion.
    tol_of_usual_work: float = 1e-3
    #: The largest such factor.
    most_tol_factor: float = 100
    #: The work that the first stage gets even past a budget. Before that, its starts have hardly
    #: more than the product rate.
    grace_work: float = 1.5

    #: The start decides most of where a run ends, so several race at small bonds.
    stages: tuple[RaceStage, ...] = (
        RaceStage(20, 6, Bonds(4, 2), 0.6),
        RaceStage(7, 12, Bonds(5, 4), 0.93),
        RaceStage(4, 14, Bonds(8, 4)),
    )
    #: A run rests once it would not qualify even if each sweep that is left gained this many times
    #: as much as its last.
    optimism: float = 1.5
    #: At another peak in t, bonds grow only if the race ends with this share of what the first
    #: peak's state had at the same bonds.
    rival_share: float = 0.97
    #: Two runs whose rates agree to this share have found the same state, so one is dropped.
    same_rate: float = 1e-4
    #: Runs change places mostly when their bonds grow. Where none may, this divides the field.
    thinning: int = 2
    #: At the smallest bonds the order is settled sooner, so this divides the sweeps.
    shortening: int = 2
    #: The number of times at which a start without one of its own is tried.
    trial_times: int = 6
    #: How many of its peaks over those times join the race.
    peaks: int = 2

    #: Up to this N a sweep is so quick that phases and random starts are tried for σz too.
    short_chain: int = 6
    #: Up to this N the exact symmetric state has bonds small enough to be a start of its own.
    exact_start_up_to: int = 12
    #: A repetition code is tried if undetected jumps are at least this share of the noise.
    codes_pay_from: float = 0.05
    #: The sizes of the groups that are tried where no formula tells the best.
    group_sizes: tuple[int, ...] = (2, 3, 4, 6, 9)
    #: A spaced start is tried if the others leave this gap.
    spaced_start_gap: float = 0.015
    #: On a longer chain than this no affordable MPO reads it, and the sweeps smooth it out.
    spaced_start_up_to: int = 48
    #: It peaks at this share of the smooth state's time. Begun later, it can lose its spacing.
    spaced_time_share: float = 0.85
    spaced_starts: tuple[SpacedStart, ...] = (
        SpacedStart(1.0, 4, (0.0, 4.8, 16.0), 20),
        SpacedStart(math.inf, 6, (0.0, 8.0), 30),
    )
    #: The bond dimension at which a given state that is no MPS is measured.
    measured_bond: int = 24

    @classmethod
    def of(cls, solver: Effort) -> MPSSettings:
        """The usual tuning, with a user's options."""
        return cls(
            bond_dim=solver.bond_dim,
            sld_bond_dim=solver.sld_bond_dim,
            tol=solver.tol,
            seed=solver.seed,
        )

    @property
    def fixed_bonds(self) -> Bonds:
        """The user's bond dimensions, with zero for one that may grow."""
        return Bonds(self.bond_dim or 0, self.sld_bond_dim or 0)
