"""Which times a shot may last, and where to look for the best one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError
from erasure_tn.experiment.channel import liouvillian
from erasure_tn.experiment.laser import Laser
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.model.checks import LAST_WIDTH, checked_frequency, checked_integer, checked_positive
from erasure_tn.model.model import (
    ONE_TIME,
    ErasureModel,
    check_units,
    collective_dephasing,
    correlated,
    direction,
    has_prior,
    kind_of,
    kinds,
    noise_scale,
    pace,
    shares,
    signal,
    slow_times,
    totals,
)
from erasure_tn.model.units import Measure, Quantity, bare
from erasure_tn.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

#: Times end after this many decay times, and at this many of the model's shortest time scale.
DECAY_TIMES = 50.0
LONGEST = 1e7
#: A signal that is not along σz must be resolved for this many decay times, to reach the peak.
_PEAK_DECAY_TIMES = 4.0
#: Under a prior, the width of the phase at which the best time usually lies.
_USUAL_WIDTH = 0.6


def laser_of(model: ErasureModel) -> Laser | None:
    """The model's laser, unless that is perfect. It drifts for as long as a reset can take."""
    coherence = model.laser_coherence
    return Laser(coherence, model.laser_noise, longest_pause(model)) if coherence else None


def phase_width(model: ErasureModel, time: float) -> float:
    """δ, the standard deviation of the prior on one qubit's phase φ = 2gωt."""
    if laser := laser_of(model):
        return laser.width(time)
    if collective_dephasing(model):
        return math.sqrt(2 * model.shared_dephasing * time)
    return model.prior and 2 * model.prior * math.sqrt(signal(model)) * time


def time_of_width(model: ErasureModel, width: float) -> float:
    """The inverse of ``phase_width``; infinite without a prior."""
    if laser := laser_of(model):
        return laser.time_of(width)
    if collective_dephasing(model):
        return width**2 / (2 * model.shared_dephasing)
    return width / phase_width(model, 1.0) if model.prior else math.inf


def reset_time(model: ErasureModel) -> float:
    """The time lost after a detected erasure."""
    return model.dead_time if model.reset_time is None else model.reset_time


def instability(
    rate: ArrayLike, n: ArrayLike, frequency: Quantity, tau: ArrayLike = 1.0
) -> float | Array | pd.Series:
    """The fractional instability σ_y(τ) = 1/(π ν₀ √(rate · N τ)) of a clock.

    H = ωσz splits the levels by 2ω, which is why π stands here and not 2π. ``rate``, ``n`` and
    ``tau`` may be arrays or columns of a DataFrame, where a missing rate gives a missing σ_y.

    Args:
        rate: A rate of this package, for decay rates in 1/s and times in s.
        n: The number of qubits.
        frequency: The clock's frequency ν₀ in Hz.
        tau: The averaging time in s.

    Returns:
        σ_y, which has no unit: a number, an array or a column, as the arguments are.

    Raises:
        InputError: If a number is negative, or the shapes differ.

    Examples:
        >>> f"{instability(4.0, n=1, frequency=1e15):.4g}"  # a noiseless shot of 1 s: 1/(2π ν₀)
        '1.592e-16'
    """
    given: dict[str, Any] = {"rate": rate, "n": n, "tau": tau}
    columns = [each for each in given.values() if hasattr(each, "iloc") and each.ndim == 1]
    if not all(each.index.equals(columns[0].index) for each in columns):
        raise InputError("the columns must have the same index")
    try:
        rates, counts, taus = np.broadcast_arrays(
            *(
                np.asarray(bare(name, each, Measure.PLAIN if name == "n" else Measure.TIME), float)
                for name, each in given.items()
            )
        )
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("rate, n and tau must be numbers, or arrays of one shape") from None
    if not rates.ndim and np.isnan(rates):
        raise InputError(f"rate must be a number, got {rate!r:.80}")
    if (rates < 0).any():
        raise InputError(f"rate must not be negative, got {np.nanmin(rates):g}")
    for count in np.unique(counts).tolist():
        checked_integer("n", count, 1)
    for each in np.unique(taus).tolist():
        checked_positive("tau", each)
    with np.errstate(divide="ignore"):
        found = 1 / (math.pi * checked_frequency(frequency) * np.sqrt(rates * counts * taus))
    if columns and found.shape == columns[0].shape:
        return type(columns[0])(found, index=columns[0].index, name="instability")
    return found if found.ndim else float(found)


def resolved_time(model: ErasureModel) -> float:
    """The time after which double precision no longer resolves the signal."""
    qubits = kinds(model)
    sensing = qubits.coupling != 0
    fastest = qubits.noise[sensing].max(axis=1)
    if local_channel(model).commutes:
        dephased = slow_times(model)[sensing] * (DECAY_TIMES / 2) ** (1 / model.stretch)
        with np.errstate(divide="ignore"):
            decayed = float(np.minimum(DECAY_TIMES / fastest, dephased).max())
        return min(decayed, time_of_width(model, LAST_WIDTH))
    if not local_channel(model).named:
        return _resolved_for_site(model)
    # A dark level lasts until the signal or a flip carries it into the level that decays.
    weakest, strongest = np.sort(qubits.erasure[sensing]).T
    drive = (model.omega * qubits.coupling[sensing]) ** 2
    across = 1 - direction(model)[2] ** 2
    pumping = drive * across * strongest / (fastest**2 + 16 * drive + 1e-300)
    slowest, scale = float((weakest + pumping).min()), max(fastest.max(), drive.max() ** 0.5)
    return min(DECAY_TIMES / max(slowest, 1e-300), LONGEST / max(float(scale), 1e-200))


def _resolved_for_site(model: ErasureModel) -> float:
    """The same from the modes of a site's Liouvillian: until the slowest that decays has gone."""
    if model.site and model.site.time:
        return float(model.site.time)
    spectrum = np.linalg.eigvals(liouvillian(model, model.omega).value)
    scale = max(float(np.abs(spectrum).max()), 1e-200)
    decaying = -spectrum.real[spectrum.real < -scale / LONGEST]
    return min(DECAY_TIMES / float(decaying.min(initial=math.inf)) or math.inf, LONGEST / scale)


def time_cap(model: ErasureModel) -> float:
    """The longest shot that the model allows: ``max_time``, or less lest a lock hops fringes."""
    hops = time_of_width(model, model.max_phase_width) if model.laser_coherence else math.inf
    return min(model.max_time or math.inf, hops)


def hops_fringes(model: ErasureModel, time: float) -> bool:
    """Whether a fixed time is past a laser's cap."""
    allowed = model.max_phase_width * (1 + 1e-4)
    return bool(model.laser_coherence) and phase_width(model, time) > allowed


def hop_in_words(model: ErasureModel, time: float) -> str:
    """What is wrong with such a time."""
    return (
        f"at t = {time:g} the laser's phase spreads by {phase_width(model, time):.2g} rad, so a "
        f"lock would hop fringes; the cap is t = {time_of_width(model, model.max_phase_width):.6g}"
    )


def longest_time(model: ErasureModel) -> float:
    """The longest shot that a search may choose."""
    return min(resolved_time(model), time_cap(model))


def at_cap(model: ErasureModel, time: float) -> bool:
    """Whether ``time`` is the longest that the model allows."""
    return bool(time >= time_cap(model) * (1 - 1e-9))


def cap_in_words(model: ErasureModel) -> str:
    """What ``time_cap`` is, in words."""
    hops = time_cap(model) < (model.max_time or math.inf)
    return f"the cap against fringe hops, δ = {model.max_phase_width:g}" if hops else "max_time"


def usable_time(model: ErasureModel, time: Any, longest: float | None = None) -> float:
    """A fixed time that the model allows, and at which the signal is still resolved."""
    check_units(model, time)
    checked = checked_positive("time", bare("time", time, Measure.TIME))
    if model.site and model.site.time:
        if not math.isclose(checked, model.site.time, rel_tol=1e-9):
            raise InputError(f"{ONE_TIME}, {model.site.time:g}, so it has no shot of {checked:g}")
        checked, longest = model.site.time, math.inf
    if model.max_time is not None and checked > model.max_time:
        raise InputError(f"time {checked:g} is above max_time, which is {model.max_time:g}")
    if checked > (longest := longest or resolved_time(model)):
        raise InputError(
            f"time {checked:g} is past the limit of {longest:.3g} for these rates, beyond which "
            "the signal is lost in rounding or the tables grow too large; "
            "are the time and the rates in matching units?"
        )
    return checked


def require_best_time(model: ErasureModel) -> None:
    """Refuse to optimise the time where the rate has no peak, or none that can be resolved."""
    if has_prior(model) or correlated(model):
        return
    qubits = kinds(model)
    quiet = ~pace(model).any(axis=1) & (qubits.coupling != 0)
    if quiet.any() and model.max_time is None:
        who = "the model" if quiet.all() else f"qubit {np.argmax(quiet[kind_of(model, 1)]) + 1}"
        zero = (
            "no jump acts on the site's qubit"
            if model.site
            else "gamma1, gamma2 and dephasing are zero"
        )
        raise InputError(
            f"{who} has no noise ({zero}), so the rate grows "
            "without limit in t: give a non-zero rate, a fixed time or a max_time"
        )
    if model.t2_star:
        return
    slowest = float(qubits.noise[qubits.coupling != 0].max(axis=1).min())
    needed = min(_PEAK_DECAY_TIMES / slowest if slowest else math.inf, model.max_time or math.inf)
    if local_channel(model).named and resolved_time(model) < needed:
        raise InputError(
            f"omega and the rates span too wide a range: the best time may be as long as "
            f"{needed:.3g}, but past {resolved_time(model):.3g} the signal is lost in rounding. "
            "Give a fixed time or a max_time below that"
        )


def _typical(model: ErasureModel, noise: Array, n: int) -> Array:
    """The best time shrinks roughly as the cube root of 1/N, until a shot's costs stop that."""
    weights = np.array([0.3, 0.65])  # of the weaker and the stronger level; fitted to exact peaks
    rate = np.maximum(np.sort(noise) @ weights, 1e-150)
    idle = rate * longest_pause(model) + model.gate_erasure + 2 * model.gate_error
    longest = min(longest_time(model), time_of_width(model, _USUAL_WIDTH))
    return np.minimum(np.sqrt(n**-0.58 + idle / (0.5 + 0.4 * idle)) / rate, longest)


#: The factor by which a first guess is lengthened at a time.
_LONGER = 1.3


def typical_time(model: ErasureModel, n: int) -> float:
    """Where to start looking for the best time of the mean qubit."""
    noise = shares(model) @ pace(model)
    time, cap = float(_typical(model, noise, n)), time_cap(model)
    if laser := laser_of(model):
        # The Dick effect falls with t, so it lengthens the shot until the atoms' noise is as large.
        def atoms(time: float) -> float:
            return np.sqrt(np.expm1(np.minimum(noise * time, 200.0))).sum() ** 2 / (4 * n * time)

        while time < cap and laser.dick(time) > atoms(time):
            time = min(_LONGER * time, cap)
    return time


def time_unit(model: ErasureModel) -> float:
    """The time over which the mean qubit decays or its phase is lost; or else the longest shot."""
    rate = max(noise_scale(model), 1 / time_of_width(model, 1.0))
    return 1 / rate if rate else model.max_time or 1.0


def time_range(model: ErasureModel, n: int) -> tuple[float, float]:
    """The shortest and longest times at which the best rate can lie."""
    fastest = max(float(pace(model).max()), 1 / time_of_width(model, 1 / n), 1e-200)
    return min(1e-3 / (n * fastest), longest_time(model) / 1e3), longest_time(model)


def scan_times(model: ErasureModel, n: int, per_decade: float) -> Array:
    """Log-spaced times that cover the time scale of every qubit that senses."""
    noise = pace(model)[kinds(model).coupling != 0]
    high = longest_time(model)
    low = min(float(_typical(model, noise, n).min()) / 4, high / 16)
    if local_channel(model).commutes:
        # Among unequal qubits, a few good ones peak as a small N does.
        high = min(4 * float(_typical(model, noise, n if len(noise) == 1 else 1).max()), high)
    return np.geomspace(low, high, 2 + int(per_decade * math.log10(high / low)))


def expected_erasures(model: ErasureModel, n: int, time: float) -> float:
    """The mean number of erasures if every qubit is in the level that decays faster."""
    return -n * math.expm1(math.log1p(-model.gate_erasure) - max(totals(model)) * time)
