"""ℑ_prod: every qubit prepared on its own, and all measured after one common time.

The limit and its closed form are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment import reset, timing
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.correlation import less_noisy
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.experiment.zchannel import effective_decays_of, z_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: With a common phase, the search over t sees this many of the qubits.
_SAMPLE = 1000


def product(experiment: Experiment, n: int, time: float | None) -> Limit:
    """The best product state, with its protocol in words. It passes through no gate."""
    best = best_product(experiment := experiment.without(Feature.FAULTY_GATES), time, n)
    state = (
        best.states[0]
        if experiment.registers.identical
        else best.states[experiment.registers.order]
    )
    when = "as late as possible" if best.rising else f"at t = {best.time:.5g}"
    when += (
        ", the longest shot allowed"
        if time is None and timing.at_cap(experiment, best.time)
        else ""
    )
    ramsey = experiment.misread or experiment.phase.blurs
    return Limit(
        rate=best.rate,
        time=np.inf if best.rising else best.time,
        state=state.copy(),
        protocol=f"{'Ramsey: ' if ramsey else ''}prepare {qubit.describe(state)}, measure {when}",
    )


class Product(NamedTuple):
    """The best state of each kind of qubit, and whether a still later time would be better."""

    rate: float
    value: float  # F/t² for each qubit
    time: float
    states: Array
    rising: bool
    angles: Array | None = None  # of Ramsey's protocol, if the rate is that of its counts


def best_product(experiment: Experiment, time: float | None, n: int = 1) -> Product:
    """The best product state of ``n`` qubits at ``time``, or at its own best time."""
    return _best_product(experiment, time, n if experiment.phase.present else 1)


@lru_cache(maxsize=16)
def _best_product(experiment: Experiment, time: float | None, n: int) -> Product:
    alike = experiment.registers.identical and not experiment.phase.by_qubit
    if experiment.phase.uniform or (experiment.misread and alike):
        from erasure_tn.lower.unentangled.ramsey import best_ramsey

        rate, value, when, angles = best_ramsey(experiment, n, time)
        return Product(
            rate, value / n, when, qubit.equatorial(np.cos(angles[:1] / 2) ** 2), False, angles
        )
    rising = False
    if time is None:
        seen = experiment.sampled(_SAMPLE) if experiment.phase.present else experiment
        search = best_time(
            {},
            lambda t: _at(seen, t, n)[0],
            timing.scan_times(experiment, 1, 12 if local_channel(experiment).commutes else 6),
            timing.time_range(experiment, n),
            resolution=1e-6,
            period=ripple_period(experiment),
        )
        time, _, rising = finish(search)
    rate, value, states = _at(experiment, time, n)
    return Product(rate, value, time, states, rising and not timing.at_cap(experiment, time))


def product_ceiling(experiment: Experiment, n: int, time: float | None) -> float:
    """A rate that no product state of ``n`` qubits beats: a common phase adds no information."""
    if experiment.phase.by_qubit:
        experiment = less_noisy(experiment, n)
    cycle = Cycle(experiment, n, pauses=partial(reset.best_pause, experiment, n))

    def rate(time: float) -> float:
        return cycle.rate(
            time, n * float(experiment.registers.shares @ _best_qubits(experiment, time)[0])
        )

    if time:
        return rate(time)
    times, limits = timing.scan_times(experiment, 1, 12), timing.time_range(experiment, n)
    return finish(best_time({}, rate, times, limits, resolution=1e-6)).value


def _at(experiment: Experiment, time: float, n: int) -> tuple[float, float, Array]:
    """The rate, F/t² for each qubit, and the state of each kind."""
    if experiment.phase.lost or experiment.phase.by_qubit:
        from erasure_tn.lower.unentangled.correlated import linear_value
        from erasure_tn.lower.unentangled.ensembles import coherent_value

        value, states = (coherent_value if experiment.phase.lost else linear_value)(
            experiment, n, time
        )
        cycle = Cycle(experiment, n).with_pause(reset.product_pause(experiment, n, time, states))
        return cycle.rate(time, value), value / n, states
    shares = experiment.registers.shares
    if experiment.misread:
        from erasure_tn.lower.unentangled.correlated import readings

        states, contrast, read = readings(experiment, time)
        values = (2 * experiment.registers.coupling * contrast) ** 2 / read
        erased = np.einsum("gi,gii->g", abs(states) ** 2, reset.erasure_operators(experiment, time))
        lengths = time + reset.mean_pause(experiment, reset.log_survival(erased))
        return float(shares @ (values * time**2 / lengths)), float(shares @ values), states
    if not reset.waits_for_resets(experiment):
        values, states = _best_qubits(experiment, time)
        return Cycle(experiment, 1).rate(time, value := float(shares @ values)), value, states
    # Each qubit has its own cycle, and its state weighs information against resets.
    channel, erasures = Channel(experiment, time), reset.erasure_operators(experiment, time)

    def rates_of(states: Array) -> Array:
        chances = np.einsum("gti,gij,gtj->gt", states.conj(), erasures, states)
        pauses = reset.mean_pause(experiment, reset.log_survival(chances))
        return information(channel, states) * time**2 / (time + pauses)

    rates, states = qubit.best_states(rates_of, len(shares), experiment.dimension)
    return (
        float(shares @ rates),
        float(shares @ information(channel, states[:, None])[:, 0]),
        states,
    )


def _best_qubits(experiment: Experiment, time: float) -> tuple[Array, Array]:
    """The highest F/t² of each kind of qubit on its own, and its state."""
    qubits = experiment.registers
    if local_channel(experiment).diagonal:
        first, second = effective_decays_of(experiment, time).T / 2
        values = 16 * qubits.coupling**2 * np.exp(-2 * np.logaddexp(first, second))
        states = qubit.equatorial((1 + np.tanh((first - second) / 2)) / 2)
    elif local_channel(experiment).phase_covariant:
        best = [
            z_channel(experiment, time, kind).best_qubit() for kind in range(len(qubits.coupling))
        ]
        values, states = map(np.array, zip(*best, strict=True))
        values = values * qubits.coupling**2
    else:
        merit = partial(information, Channel(experiment, time))
        values, states = qubit.best_states(merit, len(qubits.coupling), experiment.dimension)
    return values, states


def information(channel: Channel, states: Array) -> Array:
    """F/t² of one qubit, for ``states`` with axes (kind, trial, amplitude)."""
    sizes = list(map(len, channel.scheme.sectors))
    return qubit.output_information(channel.transfer, sizes, states)
