"""A floor's measurement as one matrix, for a few qubits."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..errors import InputError
from ..numerics.arrays import Array, dagger
from ..physics import model as models
from ..physics.channel import Channel
from ..physics.local_channel import local_channel
from ..physics.scheme import PAULI
from ..states import dicke
from ..states.guess import expand, of_qubits
from .measurement import Measurement, Separate, Spin
from .result import Bracket

#: The most rows of the matrix; its eigenvectors then take seconds.
MAX_ROWS = 2200


def observable_of(result: Bracket) -> Array:
    """L, with the first qubit as the most significant factor."""
    of_qubits(result._guess)
    measured, model, ancillas = result.measurement, result.model, result._floor.code.ancillas
    levels = models.kinds(model).scheme.levels
    if (levels * (2 if ancillas else 1)) ** result.n > MAX_ROWS:
        raise InputError(f"the observable is given as a matrix of up to {MAX_ROWS} rows")
    if measured.mpo:
        from .engines.mps.tables import site_basis

        whole = np.ones((1, 1, 1))
        for site in measured.mpo:
            factor = np.einsum(
                "aij,abkl->bikjl", whole, np.tensordot(site, site_basis(model, ancillas), 1)
            )
            whole = factor.reshape(len(factor), factor.shape[1] * factor.shape[2], -1)
        return whole[0]
    if (
        type(measured) not in (Measurement, Separate, Spin)
        or ancillas
        or "ramsey" in measured.arrays()
    ):
        raise InputError(
            f"this measurement is no single matrix on the qubits; it is {measured.description}"
        )
    rho, change = _output(result, levels)
    if isinstance(measured, Spin):
        turn = dicke.frame(local_channel(model).signal_axis)
        factor, one = np.pad(turn @ PAULI[1] @ dagger(turn), (0, levels - 2)), np.eye(levels)
        spin = np.zeros_like(rho, dtype=complex)
        for i in range(result.n):
            spin += reduce(np.kron, [factor if i == j else one for j in range(result.n)])
        return spin * (np.vdot(spin, change) / np.vdot(spin @ spin, rho)).real
    values, vectors = np.linalg.eigh(rho)
    sums = np.add.outer(values, values)
    inner = 2 * (dagger(vectors) @ change @ vectors) / np.where(sums > 1e-14, sums, np.inf)
    return vectors @ inner @ dagger(vectors)


def _output(result: Bracket, levels: int) -> tuple[Array, Array]:
    """ρ and ∂ρ/∂ω at the model's ω, averaged over its prior."""
    model, n, state = result.model, result.n, expand(result._guess)
    channel, ones = (
        Channel(model, result.time, omega=model.omega),
        np.bitwise_count(np.arange(2**n)).astype(int),
    )
    blur = np.exp(
        -((result._problem.cycle.width(result.time) * np.subtract.outer(ones, ones)) ** 2) / 2
    )
    rho = (blur * np.outer(state, state.conj())).reshape(1, 2**n, 1, 2**n)
    change, maps = (
        0 * rho,
        np.zeros((2, len(channel.transfer.value), levels, levels, 4), dtype=complex),
    )
    maps[:, :, channel.scheme.places[0], channel.scheme.places[1]] = channel.transfer

    def sent(one: Array, matrix: Array) -> Array:
        done, left = matrix.shape[:2]
        split = matrix.reshape(done, 2, left // 2, done, 2, left // 2)
        out = np.einsum(
            "pqij,aibcjd->apbcqd", one.reshape(levels, levels, 2, 2), split, optimize=True
        )
        return out.reshape(done * levels, left // 2, -1, left // 2)

    for kind in models.kind_of(model, n):
        value, slope = maps[:, kind]
        rho, change = sent(value, rho), sent(value, change) + result.time * sent(slope, rho)
    return rho[:, 0, :, 0], change[:, 0, :, 0]
