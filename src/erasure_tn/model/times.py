"""The times that a user gives, checked against the model; and a clock's instability."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from erasure_tn.errors import InputError
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.timing import resolved_time, time_cap
from erasure_tn.model.checks import checked_frequency, checked_integer, checked_positive
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ONE_TIME, ErasureModel, check_units
from erasure_tn.model.units import Measure, Quantity, bare
from erasure_tn.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

#: A signal that is not along σz must be resolved for this many decay times, to reach the peak.
_PEAK_DECAY_TIMES = 4.0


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


def hop_in_words(model: ErasureModel, time: float) -> str:
    """What is wrong with such a time."""
    phase = compiled(model).phase
    return (
        f"at t = {time:g} the laser's phase spreads by {phase.prior_width(time):.2g} rad, so a "
        f"lock would hop fringes; the cap is t = {phase.prior_time(phase.widest):.6g}"
    )


def cap_in_words(model: ErasureModel) -> str:
    """What ``time_cap`` is, in words."""
    hops = time_cap(compiled(model)) < (model.max_time or math.inf)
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
    if checked > (longest := longest or resolved_time(compiled(model))):
        raise InputError(
            f"time {checked:g} is past the limit of {longest:.3g} for these rates, beyond which "
            "the signal is lost in rounding or the tables grow too large; "
            "are the time and the rates in matching units?"
        )
    return checked


def require_best_time(model: ErasureModel) -> None:
    """Refuse to optimise the time where the rate has no peak, or none that can be resolved."""
    experiment = compiled(model)
    # The upper bounds of qubits that differ can count only on a phase that looks like the signal.
    alike = experiment.registers.identical
    counted = experiment.phase.laser or experiment.phase.length < math.inf
    even = experiment.phase.noises and not np.ptp(experiment.registers.coupling)
    if experiment.phase.blurs and (alike or counted or even):
        return
    experiment = experiment.without(Feature.PHASE_BY_QUBIT)
    qubits, resolved = experiment.registers, resolved_time(experiment)
    quiet = ~experiment.pace.any(axis=1) & (qubits.coupling != 0)
    if quiet.any() and model.max_time is None:
        who = "the model" if quiet.all() else f"qubit {np.argmax(quiet[qubits.order]) + 1}"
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
    if local_channel(experiment).named and resolved < needed:
        raise InputError(
            f"omega and the rates span too wide a range: the best time may be as long as "
            f"{needed:.3g}, but past {resolved:.3g} the signal is lost in rounding. "
            "Give a fixed time or a max_time below that"
        )
