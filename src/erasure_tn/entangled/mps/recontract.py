"""The variational value of a stored MPS and MPO, by a route that shares nothing with the sweep.

The state is pushed forwards through the channel's Kraus operators, into the full space of the
qubit and its erasure states, and meets the quimb MPO there. No table or environment is reused.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...channel import Channel
from ...model import Array, ErasureModel, kind_of
from ...networks import from_mps, operator_sites
from .contraction import contract


def _superoperators(channel: Channel) -> tuple[Array, Array]:
    """Λ and Λ̇ with axes (kind, output ket, output bra, input ket, input bra)."""
    states = channel.model.erasure_states
    parts = []
    for keep, lose in zip(channel.survive, channel.erase, strict=True):
        kraus = np.zeros((len(keep), keep.shape[1] + 2 * states, 2 + states, 2), dtype=complex)
        kraus[:, : keep.shape[1], :2] = keep
        for j in range(states):
            kraus[:, keep.shape[1] + 2 * j : keep.shape[1] + 2 * j + 2, 2 + j] = lose[:, j]
        parts.append(kraus)
    value, slope = parts
    half = np.einsum("gkpi,gkqj->gpqij", slope, value.conj())
    return np.einsum("gkpi,gkqj->gpqij", value, value.conj()), half + half.transpose(
        0, 2, 1, 4, 3
    ).conj()


def variational_qfi(model: ErasureModel, state: Any, sld: Any, time: float, omega: float) -> float:
    """2 tr(ρ̇L) − tr(ρL²) for a quimb MPS and MPO, with the state normalised."""
    value, slope = _superoperators(Channel(model, time, omega=omega))
    norm, square = np.ones((1, 1)), np.ones((1, 1, 1, 1))
    plain, moved = np.ones((1, 1, 1)), np.zeros((1, 1, 1))
    sites = zip(from_mps(state), operator_sites(sld), kind_of(model, state.L), strict=True)
    for ket, operator, kind in sites:
        bra = ket.conj()
        once, changed = (
            contract("xyqp,pqij->xyij", operator, part[kind]) for part in (value, slope)
        )
        twice = contract("xyqr,uvrp,pqij->xuyvij", operator, operator, value[kind])
        step = "abx,aic,bjd,xyij->cdy"
        moved = contract(step, moved, ket, bra, once) + contract(step, plain, ket, bra, changed)
        plain = contract(step, plain, ket, bra, once)
        square = contract("abxu,aic,bjd,xuyvij->cdyv", square, ket, bra, twice)
        norm = contract("ab,aic,bid->cd", norm, ket, bra)
    return float((2 * time * moved.item() - square.item()).real / norm.item().real)
