"""ℑ_cd: unentangled qubits watched for erasure, and reset as soon as one is seen.

The limit and its closed form are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import exprel

from erasure_tn.errors import InputError
from erasure_tn.experiment import timing
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.checks import checked_limit
from erasure_tn.lower.unentangled.cycle import DetectionCycle
from erasure_tn.model import model as models
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import CHECKS, ERASURE, GATES, SLOW, TIMES, UNSEEN
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: Unentangled qubits pass through no gate.
TAKES = ERASURE | UNSEEN | SLOW | TIMES | GATES | CHECKS | {"differential"}
#: After this Γτ nothing is left of a level, and a larger exponent would only overflow.
_FULL_DECAY = 300.0


def detection_limit(
    model: ErasureModel, n: int | None = None, *, time: float | None = None
) -> Limit:
    """The best rate with continuous erasure detection, with its state and time τ.

    A qubit is reset at each erasure, and measured if it lasts for τ. For G = σz the rate is the
    maximum over τ of 16 τ² e^(−2κτ) / (√I₁ + √I₂)², with Iᵢ = ∫₀^τ e^(Γᵢt) dt, from Arieli,
    Retzker and Gefen, "Optimal quantum metrology protocols with erasure qubits". Lost time adds
    dead time + reset time · (e^(Γᵢτ) − 1) to Iᵢ. For other G the times of the erasures carry
    information too. Qubits that differ each get their own state and τ, and the rate is their mean.
    With real checks it is the rate of the best number of equal intervals, which is ``checks``.
    For two ensembles it is that of Bell pairs across them.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits, which only a model with a spread needs.
        time: Fixes τ, in the model's unit or with one of its own.

    Returns:
        A limit, whose ``rate`` is the QFI per qubit and per unit time, in the model's unit of time.

    Raises:
        InputError: If the model has a prior, a faulty readout, or real checks with G ≠ σz.

    Examples:
        >>> round(detection_limit(ErasureModel(gamma1=1.0, gamma2=1.0)).rate, 5)
        2.59044
        >>> round(detection_limit(ErasureModel(gamma1=0.0, generator="x", omega=0.25)).rate, 5)
        16.0
    """
    if models.has_prior(models.checked_model(model)) or model.shared_dephasing:
        name = "a laser_coherence" if model.laser_coherence else models.prior_in_words(model)
        raise InputError(f"continuous detection has no meaning yet with {name}")
    if model.differential:
        return _watched_pairs(model, time)
    models.require_only(model, TAKES, "continuous detection")
    if model.site and model.site.time:
        raise InputError(f"{models.ONE_TIME}, but continuous detection needs it at every time")
    model = models.without(models.sized(model, n), GATES)
    if models.checked(model) and not local_channel(model).phase_covariant:
        names = ", ".join(sorted(name for name in CHECKS if getattr(model, name)))
        raise InputError(f"real checks ({names}) are modelled for G = σz only")
    if time is None:
        timing.require_best_time(model)
    else:
        time = timing.usable_time(model, time)
    if local_channel(model).identical:
        return best_cycle(model, time)
    coupling = models.kinds(model).coupling
    idle = Limit(rate=0.0, protocol="", state=qubit.equatorial(0.5))
    limits = [
        best_cycle(models.one_kind(model, i), time) if g else idle for i, g in enumerate(coupling)
    ]
    return Limit(
        rate=float(models.shares(model) @ [limit.rate for limit in limits]),
        time=time,
        state=np.array([limit.state for limit in limits])[models.kind_of(model, 0)],
        protocol="each qubit in its own best state and with its own τ"
        + "; reset at each erasure" * local_channel(model).erases,
        checks=max(limit.checks or 0 for limit in limits) or None,
    )


def _watched_pairs(model: ErasureModel, time: float | None) -> Limit:
    """One qubit alone senses nothing of two ensembles, so their rival is a Bell pair."""
    from erasure_tn.lower.unentangled.ensembles import bell_pair

    if models.gated(model):
        raise InputError("watched Bell pairs cannot describe the parameter gate_erasure yet")
    pair = detection_limit(bell_pair(model), time=time)
    words = (
        f"Bell pairs across the ensembles, reset at each erasure, measure after τ = {pair.time:.5g}"
    )
    return Limit(rate=pair.rate / 2, time=pair.time, protocol=words)


def best_cycle(model: ErasureModel, time: float | None) -> Limit:
    """The limit of identical qubits."""
    if models.checked(model):
        return checked_limit(model, time)
    free = time is None
    if time is None:
        times, limits = timing.scan_times(model, 1, 4), timing.time_range(model, 1)
        period = ripple_period(model)
        search = best_time(
            {}, lambda t: _at(model, t)[0], times, limits, resolution=1e-5, period=period
        )
        time = finish(search).time
    rate, state = _at(model, time)
    rising = False
    if not local_channel(model).phase_covariant:
        rate = float(DetectionCycle(model, time, fineness=32).rates(state[None])[0])
        # Many protocols can tie. The simplest starts in the slower level and only ever waits.
        slower = np.eye(2, dtype=complex)[int(np.argmin(models.totals(model)))]
        longest = timing.longest_time(model) if free else time
        simple = float(DetectionCycle(model, longest, fineness=32).rates(slower[None])[0])
        if simple >= rate * (1 - 1e-6):
            rate, state, time = simple, slower, longest
            rising = free and not timing.at_cap(model, time)
    ending = "never measure the qubit" if rising else f"measure after τ = {time:.5g}"
    ending += ", the longest shot allowed" if free and timing.at_cap(model, time) else ""
    if local_channel(model).erases:
        protocol = f"prepare {qubit.describe(state)}, reset at each erasure, {ending}"
    else:
        protocol = f"prepare {qubit.describe(state)}, {ending}; there is no erasure to detect"
    return Limit(rate=rate, time=math.inf if rising else time, state=state, protocol=protocol)


def _at(model: ErasureModel, time: float) -> tuple[float, Array]:
    if not local_channel(model).diagonal:
        cycle = DetectionCycle(model, time)
        rates, states = qubit.best_states(lambda trials: cycle.rates(trials[0]))
        return float(rates[0]), states[0]
    qubits = models.kinds(model)
    decays = np.minimum(qubits.erasure[0] * time, _FULL_DECAY)
    lengths = time * exprel(decays) + model.dead_time + timing.reset_time(model) * np.expm1(decays)
    dephased = qubits.dephasing[0] * time + models.slow_decay(model, time)[0]
    amplitude = 4 * qubits.coupling[0] * time * math.exp(-dephased)
    first, second = np.sqrt(lengths) * np.exp(-decays)
    rate = (amplitude / np.sqrt(lengths).sum()) ** 2
    return float(rate), qubit.equatorial(second / (first + second))
