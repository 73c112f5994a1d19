"""Recomputing a result's floor from its state, and its ceiling from its certificate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import along_z, direction
from ..result import Result
from ..runtime.threads import serial_blas
from .ceilings.search import proven_rate
from .dense import dense_value
from .symmetric import dicke
from .symmetric.blocks import symmetric_value
from .symmetric.propagation import propagated_value

#: The relative difference that rounding can explain.
TOLERANCE = 1e-6


class Verdict(NamedTuple):
    """The recomputed figures, and what disagrees with the stored ones."""

    rate: float
    upper: float
    faults: list[str]


def verify(result: Result) -> Verdict:
    """Check that the stored state attains ``rate`` and the stored certificate proves ``upper``."""
    ceiling = result.ceiling
    with serial_blas():
        rate = _value(result) * result.time / result.n
        upper = proven_rate(ceiling.kind, result.model, result.n, ceiling.time, ceiling.certificate)
    faults = [
        f"{what} gives {found:.9g}, not the stored {stored:.9g}"
        for what, found, stored in (
            ("the state", rate, result.rate),
            ("the certificate", upper, result.upper),
        )
        if not abs(found - stored) <= TOLERANCE * stored
    ]
    if result.rate > result.upper:
        faults.append("the floor is above the ceiling")
    return Verdict(rate, upper, faults)


def _value(result: Result) -> float:
    model, time = result.model, result.time
    if result.method == "mps":
        from .mps.recontract import variational_qfi

        omega = result.details["sld_omega"]
        return variational_qfi(model, result.state, result.sld, time, omega) / time**2
    state = np.asarray(result.state) / np.linalg.norm(result.state)
    if result.method == "dense":
        return dense_value(model, state, time)
    if result.family != "squeezed-propagation":
        return symmetric_value(model, state, time)
    if not along_z(model):
        state = dicke.rotate(state, dicke.frame(direction(model)).conj().T)
    state = state * np.exp(-1j * np.angle(state[np.abs(state).argmax()]))
    return propagated_value(model, state.real, time)
