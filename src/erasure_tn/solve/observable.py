"""A floor's measurement as one matrix, for a few qubits."""

from __future__ import annotations

from functools import reduce

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.measurement import Measurement, Separate, Spin
from erasure_tn.model.compile import compiled
from erasure_tn.model.densities import Density
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.solve.measured import MAX_ROWS, output_of
from erasure_tn.solve.result import Bracket
from erasure_tn.states import dicke
from erasure_tn.states.guess import expand, of_qubits


def observable_of(result: Bracket) -> Array:
    """L, with the first qubit as the most significant factor."""
    of_qubits(result._guess)
    measured, model, probe = result.measurement, result.model, result._probe
    if compiled(model).dimension > 2 and not measured.mpo:
        raise InputError("for qudits the observable is given only by the method 'mps'")
    if (levels := probe.levels) ** result.n > MAX_ROWS:
        raise InputError(f"the observable is given as a matrix of up to {MAX_ROWS} rows")
    if measured.mpo:
        whole = np.ones((1, 1, 1))
        for site in measured.mpo:
            factor = np.einsum("aij,abkl->bikjl", whole, np.tensordot(site, probe.basis, 1))
            whole = factor.reshape(len(factor), factor.shape[1] * factor.shape[2], -1)
        return whole[0]
    if (
        type(measured) not in (Measurement, Separate, Spin)
        or probe.ancillas
        or "ramsey" in measured.arrays()
    ):
        raise InputError(
            f"this measurement is no single matrix on the qubits; it is {measured.description}"
        )
    rho, change = _output(result)
    if isinstance(measured, Spin):
        turn = dicke.frame(local_channel(compiled(model)).signal_axis)
        factor, one = np.pad(turn @ PAULI[1] @ dagger(turn), (0, levels - 2)), np.eye(levels)
        spin = np.zeros_like(rho, dtype=complex)
        for i in range(result.n):
            spin += reduce(np.kron, [factor if i == j else one for j in range(result.n)])
        return spin * (np.vdot(spin, change) / np.vdot(spin @ spin, rho)).real
    values, vectors = np.linalg.eigh(rho)
    sums = np.add.outer(values, values)
    inner = 2 * (dagger(vectors) @ change @ vectors) / np.where(sums > 1e-14, sums, np.inf)
    return vectors @ inner @ dagger(vectors)


def _output(result: Bracket) -> tuple[Array, Array]:
    """ρ and ∂ρ/∂ω at the model's ω, averaged over its prior."""
    state = expand(result._guess)
    density = Density("qubits", np.outer(state, state.conj()))
    rho, change = output_of(result._problem, density, result.time, result.model.omega)
    return rho, result.time * change
