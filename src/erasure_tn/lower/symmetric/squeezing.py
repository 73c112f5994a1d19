"""The search over two-axis-twisted squeezed states.

The state is exp(iφJy) exp(iχ(JzJy + JyJz)) |+⟩^⊗N, with the twist χ and the tilt φ, as in
Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import scan_times, typical_time
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Spin
from erasure_tn.lower.race import Winner
from erasure_tn.lower.request import Effort
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits, to_axis
from erasure_tn.lower.symmetric.output import EVERY
from erasure_tn.lower.symmetric.propagation import Survival, propagated, spin_moments
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps
from erasure_tn.states import dicke

#: The twists Nχ/log(N + 1) of the first scan over squeezed states.
_TRIAL_TWISTS = (0.1, 0.25, 0.4)
#: The further ones for a few qubits.
_STRONG_TWISTS = (0.6, 0.9)
#: The step of that search's finite differences.
_STEP = 1e-4


def _exact(logical: LogicalQubits, state: Array, time: float) -> float:
    """The value at g = 1 of a state that is given along z, for any G."""
    experiment = logical.problem.experiment
    if local_channel(experiment).commutes:
        return logical.output(time).value(state)
    return (
        blocks.general_value(experiment, to_axis(experiment, state), time)
        / experiment.registers.signal
    )


def best_squeezed(
    snapshot: dict[str, ascent.Climb], problem: Problem, by_spin: bool, *, solver: Effort
) -> Steps[Floor]:
    """Climb in (Nχ, φ, log t) from the best point of a coarse scan; of the QFI, or ``by_spin``."""
    experiment, logical = problem.experiment, LogicalQubits(problem, problem.repetition or 1)
    n, sample = logical.groups, EVERY
    if not by_spin and local_channel(experiment).commutes and n > SETTINGS.sampled_above:
        early = logical.output(problem.time or typical_time(experiment, n) / 2)
        sample = early.sample(dicke.coherent(n, np.pi / 2))

    def unpack(x: Array) -> tuple[Array, float]:
        return dicke.squeezed(n, x[0] / n, x[1]), problem.allowed(math.exp(x[2]) * (1 + 1e-15))

    def value(state: Array, time: float, searching: bool = False) -> float:
        if by_spin:
            left = Survival.of(logical.channel(time))
            return propagated(left, n, spin_moments(state, n), logical.width(time))
        if searching and local_channel(experiment).commutes:
            return logical.output(time, 1e-12).value(state, sample)
        return _exact(logical, state, time)

    def log_rate(x: Array) -> float:
        state, time = unpack(x)
        return math.log(logical.rate(time, value(state, time, searching=True)) + 1e-300)

    def objective(x: Array) -> tuple[float, Array]:
        changes = [log_rate(x + step) - log_rate(x - step) for step in _STEP * np.eye(3)]
        if x[2] + _STEP > math.log(problem.times[1]):  # at the cap, t can only come down
            changes[2] = min(changes[2], 0.0)
        return log_rate(x), np.array(changes) / (2 * _STEP)

    if "climb" not in snapshot:
        twists = math.log(n + 1) * np.array(
            _TRIAL_TWISTS + _STRONG_TWISTS * (n <= SETTINGS.sampled_above)
        )
        first, second = np.sqrt(experiment.pace[0])
        tilts = math.asin((first - second) / (first + second + 1e-300)) * np.array([0.2, 0.5])
        times = np.array([problem.time or typical_time(experiment, n)])
        if not local_channel(experiment).commutes:
            tilts = math.acos(experiment.registers.direction[2]) + np.array([-0.5, 0.5]) * np.pi
            times = times if problem.time else scan_times(experiment, n, 1)
        scan = map(np.array, itertools.product(twists, np.unique(tilts), np.log(times)))
        snapshot["climb"] = ascent.begin(objective, max(scan, key=log_rate))
    climb = snapshot["climb"]
    yield from ascent.climb(climb, objective, until=200, tol=solver.tol or 1e-7, window=2)

    state, time = unpack(climb["x"])
    stopped = Stop.STALLED if climb["stalled"] else Stop.OUT_OF_STEPS
    floor = logical.floor(Winner(to_axis(experiment, state), time, stopped, {}), value(state, time))
    details = {"twist": float(climb["x"][0] / n), "tilt": float(climb["x"][1])}
    return replace(floor, details=details, measurement=Spin() if by_spin else floor.measurement)
