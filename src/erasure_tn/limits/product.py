"""ℑ_prod: every qubit prepared on its own, and all measured after one common time."""

from __future__ import annotations

import numpy as np

from .. import model as models
from ..channel import Channel
from ..model import Array, ErasureModel
from ..result import Limit, finish
from ..time_search import best_time, ripple_period, scan_times, time_range
from . import qubit


def product_limit(model: ErasureModel, *, time: float | None = None) -> Limit:
    """The best rate of unentangled qubits, with its state and time.

    For G = σz it is max over t of 16 t e^(−2κt) / (e^(Γ₁t/2) + e^(Γ₂t/2))², from Arieli, Retzker
    and Gefen, "Optimal quantum metrology protocols with erasure qubits". Otherwise the state is
    optimised numerically. Qubits that differ each get their own state, and the rate is their mean.

    >>> limit = product_limit(ErasureModel(gamma1=0.0, gamma2=1.0))
    >>> round(limit.rate, 5), round(limit.time, 4)
    (2.47058, 1.4777)
    """
    models.checked_model(model)
    rising = False
    if time is None:
        models.require_noise(model)
        times = scan_times(model, 1, 12 if models.identical(model) else 4)
        limits, period = time_range(model, 1), ripple_period(model)
        search = best_time(
            {}, lambda t: _at(model, t)[0], times, limits, resolution=1e-6, period=period
        )
        time, _, rising = finish(search)
    else:
        time = models.usable_time(model, time)
    rate, states = _at(model, time)
    state = states[0] if models.identical(model) else states[models.kind_of(model, 0)]
    when = "as late as possible" if rising else f"at t = {time:.5g}"
    protocol = f"prepare {qubit.describe(state)}, measure {when}"
    return Limit(rate=rate, time=np.inf if rising else time, state=state, protocol=protocol)


def _at(model: ErasureModel, time: float) -> tuple[float, Array]:
    gamma, dephasing, coupling = models.kinds(model)
    if models.along_z(model):
        first, second = gamma.sum(axis=2).T * time / 2
        values = 16 * coupling**2 * np.exp(-2 * (dephasing * time + np.logaddexp(first, second)))
        states = qubit.equatorial((1 + np.tanh((first - second) / 2)) / 2)
    else:
        found = [_best_input(*pair) for pair in zip(*Channel(model, time).transfer, strict=True)]
        values, states = (np.array(column) for column in zip(*found, strict=True))
    return float(models.shares(model) @ values) * time, states


def _best_input(transfer: Array, slope: Array) -> tuple[float, Array]:
    def information(states: Array) -> Array:
        inputs = qubit.densities(states)
        value, change = transfer @ inputs, slope @ inputs
        flags = qubit.classical_information(value[4:].real, change[4:].real).sum(axis=0)
        return qubit.survivor_information(value[:4], change[:4]) + flags

    return qubit.best_state(information)
