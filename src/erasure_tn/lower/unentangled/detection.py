"""ℑ_cd: unentangled qubits watched for erasure, and reset as soon as one is seen.

The limit and its closed form are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import exprel

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.checks import checked_limit
from erasure_tn.lower.unentangled.cycle import DetectionCycle
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: After this Γτ nothing is left of a level, and a larger exponent would only overflow.
_FULL_DECAY = 300.0


def detection(experiment: Experiment, time: float | None) -> Limit:
    """The best cycle of each kind of qubit, or of a Bell pair. None passes through a gate."""
    if experiment.phase.lost:
        return _watched_pairs(experiment, time)
    experiment = experiment.without(Feature.FAULTY_GATES)
    if local_channel(experiment).identical:
        return best_cycle(experiment, time)
    coupling = experiment.registers.coupling
    idle = Limit(rate=0.0, protocol="", state=qubit.equatorial(0.5))
    limits = [
        best_cycle(experiment.one_kind(i), time) if g else idle for i, g in enumerate(coupling)
    ]
    return Limit(
        rate=float(experiment.registers.shares @ [limit.rate for limit in limits]),
        time=time,
        state=np.array([limit.state for limit in limits])[experiment.registers.kind_of(0)],
        protocol="each qubit in its own best state and with its own τ"
        + "; reset at each erasure" * local_channel(experiment).erases,
        checks=max(limit.checks or 0 for limit in limits) or None,
    )


def _watched_pairs(experiment: Experiment, time: float | None) -> Limit:
    """One qubit alone senses nothing of two ensembles, so their rival is a Bell pair."""
    from erasure_tn.lower.unentangled.ensembles import bell_pair

    pair = detection(bell_pair(experiment), time)
    words = (
        f"Bell pairs across the ensembles, reset at each erasure, measure after τ = {pair.time:.5g}"
    )
    return Limit(rate=pair.rate / 2, time=pair.time, protocol=words)


def best_cycle(experiment: Experiment, time: float | None) -> Limit:
    """The limit of identical qubits."""
    if experiment.checked:
        return checked_limit(experiment, time)
    free = time is None
    if time is None:
        times, limits = timing.scan_times(experiment, 1, 4), timing.time_range(experiment, 1)
        period = ripple_period(experiment)
        search = best_time(
            {}, lambda t: _at(experiment, t)[0], times, limits, resolution=1e-5, period=period
        )
        time = finish(search).time
    rate, state = _at(experiment, time)
    rising = False
    if not local_channel(experiment).phase_covariant:
        rate = float(DetectionCycle(experiment, time, fineness=32).rates(state[None])[0])
        # Many protocols can tie. The simplest starts in the slower level and only ever waits.
        slower = np.eye(2, dtype=complex)[int(np.argmin(experiment.registers.totals))]
        longest = timing.longest_time(experiment) if free else time
        simple = float(DetectionCycle(experiment, longest, fineness=32).rates(slower[None])[0])
        if simple >= rate * (1 - 1e-6):
            rate, state, time = simple, slower, longest
            rising = free and not timing.at_cap(experiment, time)
    ending = "never measure the qubit" if rising else f"measure after τ = {time:.5g}"
    ending += ", the longest shot allowed" if free and timing.at_cap(experiment, time) else ""
    if local_channel(experiment).erases:
        protocol = f"prepare {qubit.describe(state)}, reset at each erasure, {ending}"
    else:
        protocol = f"prepare {qubit.describe(state)}, {ending}; there is no erasure to detect"
    return Limit(rate=rate, time=math.inf if rising else time, state=state, protocol=protocol)


def _at(experiment: Experiment, time: float) -> tuple[float, Array]:
    if not local_channel(experiment).diagonal:
        cycle = DetectionCycle(experiment, time)
        rates, states = qubit.best_states(lambda trials: cycle.rates(trials[0]))
        return float(rates[0]), states[0]
    qubits = experiment.registers
    decays = np.minimum(qubits.erasure[0] * time, _FULL_DECAY)
    lengths = (
        time * exprel(decays) + experiment.times.dead + experiment.times.reset * np.expm1(decays)
    )
    dephased = qubits.dephasing[0] * time + experiment.registers.slow_decay(time)[0]
    amplitude = 4 * qubits.coupling[0] * time * math.exp(-dephased)
    first, second = np.sqrt(lengths) * np.exp(-decays)
    rate = (amplitude / np.sqrt(lengths).sum()) ** 2
    return float(rate), qubit.equatorial(second / (first + second))
