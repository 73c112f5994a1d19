"""Which times a shot may last, and where to look for the best one."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.experiment.channel import liouvillian
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.numerics.arrays import Array

#: Times end after this many decay times, and at this many of the model's shortest time scale.
DECAY_TIMES = 50.0
LONGEST = 1e7
#: The width δ of the phase at which times end, as the signal has fallen by exp(−δ²).
LAST_WIDTH = 20.0
#: Under a prior, the width of the phase at which the best time usually lies.
_USUAL_WIDTH = 0.6


def phase_width(experiment: Experiment, time: float) -> float:
    """δ, the standard deviation of a phase that is uniform; otherwise zero."""
    return experiment.phase.width(time) if experiment.phase.uniform else 0.0


def time_of_width(experiment: Experiment, width: float) -> float:
    """The inverse of ``phase_width``; infinite without such a phase."""
    return experiment.phase.time_of(width) if experiment.phase.uniform else math.inf


def resolved_time(experiment: Experiment) -> float:
    """The time after which double precision no longer resolves the signal."""
    qubits = experiment.registers
    sensing = qubits.coupling != 0
    fastest = qubits.noise[sensing].max(axis=1)
    if local_channel(experiment).commutes:
        dephased = experiment.registers.slow_times[sensing] * (DECAY_TIMES / 2) ** (
            1 / experiment.registers.stretch
        )
        with np.errstate(divide="ignore"):
            decayed = float(np.minimum(DECAY_TIMES / fastest, dephased).max())
        return min(decayed, experiment.phase.time_of(LAST_WIDTH))
    if not local_channel(experiment).named:
        return _resolved_for_site(experiment)
    # A dark level lasts until the signal or a flip carries it into the level that decays.
    weakest, strongest = np.sort(qubits.erasure[sensing]).T
    drive = (experiment.omega * qubits.coupling[sensing]) ** 2
    across = 1 - experiment.registers.direction[2] ** 2
    pumping = drive * across * strongest / (fastest**2 + 16 * drive + 1e-300)
    slowest, scale = float((weakest + pumping).min()), max(fastest.max(), drive.max() ** 0.5)
    return min(DECAY_TIMES / max(slowest, 1e-300), LONGEST / max(float(scale), 1e-200))


def _resolved_for_site(experiment: Experiment) -> float:
    """The same from the modes of a site's Liouvillian: until the slowest that decays has gone."""
    if time := experiment.registers.scheme.site.time:
        return time
    spectrum = np.linalg.eigvals(liouvillian(experiment, experiment.omega).value)
    scale = max(float(np.abs(spectrum).max()), 1e-200)
    decaying = -spectrum.real[spectrum.real < -scale / LONGEST]
    return min(DECAY_TIMES / float(decaying.min(initial=math.inf)) or math.inf, LONGEST / scale)


def time_cap(experiment: Experiment) -> float:
    """The longest shot that is allowed, which a laser shortens lest its lock hops fringes."""
    phase = experiment.phase
    return min(
        experiment.times.longest, phase.prior_time(phase.widest) if phase.laser else math.inf
    )


def hops_fringes(experiment: Experiment, time: float) -> bool:
    """Whether a fixed time is past a laser's cap."""
    return experiment.phase.prior_width(time) > experiment.phase.widest * (1 + 1e-4)


def longest_time(experiment: Experiment) -> float:
    """The longest shot that a search may choose."""
    return min(resolved_time(experiment), time_cap(experiment))


def at_cap(experiment: Experiment, time: float) -> bool:
    """Whether ``time`` is the longest that the model allows."""
    return bool(time >= time_cap(experiment) * (1 - 1e-9))


def _typical(experiment: Experiment, noise: Array, n: int) -> Array:
    """The best time shrinks roughly as the cube root of 1/N, until a shot's costs stop that."""
    weights = np.array([0.3, 0.65])  # of the weaker and the stronger level; fitted to exact peaks
    rate = np.maximum(np.sort(noise) @ weights, 1e-150)
    idle = (
        rate * longest_pause(experiment)
        + experiment.registers.layer.erasure
        + 2 * experiment.registers.layer.error
    )
    longest = min(longest_time(experiment), time_of_width(experiment, _USUAL_WIDTH))
    return np.minimum(np.sqrt(n**-0.58 + idle / (0.5 + 0.4 * idle)) / rate, longest)


#: The factor by which a first guess is lengthened at a time.
_LONGER = 1.3


def typical_time(experiment: Experiment, n: int) -> float:
    """Where to start looking for the best time of the mean qubit."""
    noise = experiment.registers.shares @ experiment.pace
    time, cap = float(_typical(experiment, noise, n)), time_cap(experiment)
    if laser := experiment.phase.laser:
        # The Dick effect falls with t, so it lengthens the shot until the atoms' noise is as large.
        def atoms(time: float) -> float:
            return np.sqrt(np.expm1(np.minimum(noise * time, 200.0))).sum() ** 2 / (4 * n * time)

        while time < cap and laser.dick(time) > atoms(time):
            time = min(_LONGER * time, cap)
    return time


def time_unit(experiment: Experiment) -> float:
    """The time over which the mean qubit decays or its phase is lost; or else the longest shot."""
    rate = max(experiment.noise_scale, 1 / time_of_width(experiment, 1.0))
    return (
        1 / rate
        if rate
        else experiment.times.longest
        if experiment.times.longest < math.inf
        else 1.0
    )


def time_range(experiment: Experiment, n: int) -> tuple[float, float]:
    """The shortest and longest times at which the best rate can lie."""
    fastest = max(float(experiment.pace.max()), 1 / time_of_width(experiment, 1 / n), 1e-200)
    return min(1e-3 / (n * fastest), longest_time(experiment) / 1e3), longest_time(experiment)


def scan_times(experiment: Experiment, n: int, per_decade: float) -> Array:
    """Log-spaced times that cover the time scale of every qubit that senses."""
    noise = experiment.pace[experiment.registers.coupling != 0]
    high = longest_time(experiment)
    low = min(float(_typical(experiment, noise, n).min()) / 4, high / 16)
    if local_channel(experiment).commutes:
        # Among unequal qubits, a few good ones peak as a small N does.
        high = min(4 * float(_typical(experiment, noise, n if len(noise) == 1 else 1).max()), high)
    return np.geomspace(low, high, 2 + int(per_decade * math.log10(high / low)))


def expected_erasures(experiment: Experiment, n: int, time: float) -> float:
    """The mean number of erasures if every qubit is in the level that decays faster."""
    return -n * math.expm1(
        math.log1p(-experiment.registers.layer.erasure) - max(experiment.registers.totals) * time
    )
