"""ℑ_prod: every qubit prepared on its own, and all measured after one common time.

The limit and its closed form are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment import correlation, reset, timing
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import IDENTICAL_SIGMA_Z, local_channel
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.experiment.zchannel import effective_decays_of, z_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.model import model as models
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import (
    CHECKS,
    CORRELATED,
    ERASURE,
    GATES,
    PRIOR,
    READOUT,
    SLOW,
    TIMES,
    UNSEEN,
)
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: Unentangled qubits that are left alone pass through no gate and no check.
TAKES = ERASURE | UNSEEN | SLOW | TIMES | PRIOR | READOUT | GATES | CHECKS | CORRELATED
TAKES |= {"differential"}
#: The most qubits whose counts are summed.
MAX_RAMSEY = 10_000_000


def product_limit(model: ErasureModel, n: int | None = None, *, time: float | None = None) -> Limit:
    """The best rate of unentangled qubits, with its state and time.

    For G = σz it is max over t of 16 t e^(−2κt) / (e^(Γ₁t/2) + e^(Γ₂t/2))², from Arieli, Retzker
    and Gefen, "Optimal quantum metrology protocols with erasure qubits". Otherwise the state is
    optimised numerically. Qubits that differ each get their own state, and the rate is their mean.
    A dead time multiplies it by t/(t + dead time). A qubit that ends erased waits for the reset
    time if that is longer; with a common phase all the qubits wait with it.

    With a prior, a laser or a faulty readout it is the rate of Ramsey's protocol, with the best
    pulses and the best estimate from the counts; with a correlation length, with the best weighted
    sum of the qubits' readings. With a prior or a laser that depends on ``n``.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits, which a prior, a laser or a spread needs.
        time: Fixes t, in the model's unit or with one of its own.

    Returns:
        A limit, whose ``rate`` is the QFI per qubit and per unit time, in the model's unit of time.

    Raises:
        InputError: If the rate has no best time, or ``n`` is needed and missing.

    Examples:
        >>> limit = product_limit(ErasureModel(gamma1=0.0, gamma2=1.0))
        >>> round(limit.rate, 5), round(limit.time, 4)
        (2.47058, 1.4777)
    """
    models.require_only(model, TAKES, "the product limit")
    model = models.without(models.sized(model, n), GATES)
    time = model.site.time if time is None and model.site else time
    if cause := models.prior_obstacle(model):
        raise InputError(cause)
    if models.misread(model) and models.correlated(model):
        raise InputError(f"a faulty readout cannot be combined with {models.CORRELATED_IN_WORDS}")
    if models.misread(model) and not IDENTICAL_SIGMA_Z.covers(model):
        raise InputError("readout_error and missed_erasure need identical qubits and G = σz")
    if n is None and models.shares_a_phase(model) and not model.size:
        what = "differential" if model.differential else models.prior_in_words(model)
        raise InputError(f"with {what} the product rate depends on N; give n")
    if time is None:
        timing.require_best_time(model)
    count = checked_integer("n", (model.size or 1) if n is None else n, 1, MAX_RAMSEY)
    if cause := models.odd_obstacle(model, count) or correlation.obstacle(model, count):
        raise InputError(cause)
    best = best_product(model, None if time is None else timing.usable_time(model, time), count)
    state = (
        best.states[0] if local_channel(model).identical else best.states[models.kind_of(model, 0)]
    )
    when = "as late as possible" if best.rising else f"at t = {best.time:.5g}"
    when += ", the longest shot allowed" if time is None and timing.at_cap(model, best.time) else ""
    ramsey = best.angles is not None or models.correlated(model)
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


def best_product(model: ErasureModel, time: float | None, n: int = 1) -> Product:
    """The best product state of ``n`` qubits at ``time``, or at its own best time."""
    return _best_product(model, time, n if models.shares_a_phase(model) else 1)


@lru_cache(maxsize=16)
def _best_product(model: ErasureModel, time: float | None, n: int) -> Product:
    if models.has_prior(model) or models.misread(model):
        from erasure_tn.lower.unentangled.ramsey import best_ramsey

        rate, value, when, angles = best_ramsey(model, n, time)
        return Product(
            rate, value / n, when, qubit.equatorial(np.cos(angles[:1] / 2) ** 2), False, angles
        )
    rising = False
    if time is None:
        search = best_time(
            {},
            lambda t: _at(model, t, n)[0],
            timing.scan_times(model, 1, 12 if local_channel(model).commutes else 6),
            timing.time_range(model, 1),
            resolution=1e-6,
            period=ripple_period(model),
        )
        time, _, rising = finish(search)
    rate, value, states = _at(model, time, n)
    return Product(rate, value, time, states, rising and not timing.at_cap(model, time))


def product_ceiling(model: ErasureModel, n: int, time: float | None) -> float:
    """A rate that no product state of ``n`` qubits beats: a common phase adds no information."""
    cycle = Cycle(model, n, pauses=partial(reset.best_pause, model, n))

    def rate(time: float) -> float:
        return cycle.rate(time, n * float(models.shares(model) @ _best_qubits(model, time)[0]))

    if time:
        return rate(time)
    times, limits = timing.scan_times(model, 1, 12), timing.time_range(model, n)
    return finish(best_time({}, rate, times, limits, resolution=1e-6)).value


def _at(model: ErasureModel, time: float, n: int) -> tuple[float, float, Array]:
    """The rate, F/t² for each qubit, and the state of each kind."""
    if model.differential or models.correlated(model):
        from erasure_tn.lower.unentangled.correlated import linear_value
        from erasure_tn.lower.unentangled.ensembles import coherent_value

        value, states = (coherent_value if model.differential else linear_value)(model, n, time)
        cycle = Cycle(model, n).with_pause(reset.product_pause(model, n, time, states))
        return cycle.rate(time, value), value / n, states
    shares = models.shares(model)
    if not reset.waits_for_resets(model):
        values, states = _best_qubits(model, time)
        return Cycle(model, 1).rate(time, value := float(shares @ values)), value, states
    # Each qubit has its own cycle, and its state weighs information against resets.
    channel, erasures = Channel(model, time), reset.erasure_operators(model, time)

    def rates_of(states: Array) -> Array:
        chances = np.einsum("gti,gij,gtj->gt", states.conj(), erasures, states)
        pauses = reset.mean_pause(model, reset.log_survival(chances))
        return information(channel, states) * time**2 / (time + pauses)

    rates, states = qubit.best_states(rates_of, len(shares))
    return (
        float(shares @ rates),
        float(shares @ information(channel, states[:, None])[:, 0]),
        states,
    )


def _best_qubits(model: ErasureModel, time: float) -> tuple[Array, Array]:
    """The highest F/t² of each kind of qubit on its own, and its state."""
    qubits = models.kinds(model)
    if local_channel(model).diagonal:
        first, second = effective_decays_of(model, time).T / 2
        values = 16 * qubits.coupling**2 * np.exp(-2 * np.logaddexp(first, second))
        states = qubit.equatorial((1 + np.tanh((first - second) / 2)) / 2)
    elif local_channel(model).phase_covariant:
        best = [z_channel(model, time, kind).best_qubit() for kind in range(len(qubits.coupling))]
        values, states = map(np.array, zip(*best, strict=True))
        values = values * qubits.coupling**2
    else:
        merit = partial(information, Channel(model, time))
        values, states = qubit.best_states(merit, len(qubits.coupling))
    return values, states


def information(channel: Channel, states: Array) -> Array:
    """F/t² of one qubit, for ``states`` with axes (kind, trial, amplitude)."""
    sizes = list(map(len, channel.scheme.sectors))
    return qubit.output_information(channel.transfer, sizes, states)
