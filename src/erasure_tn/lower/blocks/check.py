"""The rate of squeezed blocks, from Kraus operators and from pairs of logical qubits."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.channel import Channel, rotating
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import BlockSum
from erasure_tn.lower.mps import scope as mps
from erasure_tn.numerics.arrays import Array, dagger


def _images(problem: Problem, floor: Floor, size: int) -> tuple[Array, Array]:
    """KV and its derivative, for each product K of Kraus operators: (operator, output, logical)."""
    experiment, scheme = problem.experiment, problem.experiment.registers.scheme
    channel = Channel(
        experiment, floor.time, omega=0.0 if rotating(experiment) else experiment.omega
    )
    partner = np.eye(experiment.dimension if floor.code.ancillas else 1)
    one, moved = (
        np.kron(
            np.concatenate(
                [
                    np.eye(scheme.levels)[:, x] @ K[0]
                    for K, x in zip(part, scheme.sectors, strict=True)
                ]
            ),
            partner,
        )
        for part in zip(*channel.kraus, strict=True)
    )
    kraus, slope = one, moved
    for _ in range(size - 1):
        kraus, slope = np.kron(kraus, one), np.kron(slope, one) + np.kron(kraus, moved)
    return kraus @ floor.tensors[0], slope @ floor.tensors[0]


def _summed(operator: Array, amplitudes: Array, count: int) -> Array:
    """The sum of a 2×2 operator over the logical qubits, on amplitudes that end in zeros."""
    k = (count + 1 - len(amplitudes)) // 2 + np.arange(len(amplitudes), dtype=float)
    steps = np.sqrt(np.maximum((k[:-1] + 1) * (count - k[:-1]), 0))
    result = (operator[0, 0] * k + operator[1, 1] * (count - k)) * amplitudes
    result[1:] += operator[0, 1] * steps * amplitudes[:-1]
    result[:-1] += operator[1, 0] * steps * amplitudes[1:]
    return result


def recomputed(problem: Problem, floor: Floor) -> float:
    """⟨∂L⟩² over the variance of L, as a rate."""
    if floor.basis == "mps":
        return mps.METHOD.recomputed(problem, floor)
    stored, code, size = floor.measurement, floor.tensors[0], int(floor.details["code_size"])
    if not isinstance(stored, BlockSum) or not np.allclose(dagger(code) @ code, np.eye(2)):
        raise ValueError("it has no code and observable")
    images, moved = _images(problem, floor, size)
    read, count = (stored.observable + dagger(stored.observable)) / 2 @ images, problem.n // size
    plain, square, half = (
        np.einsum("kpi,kpj->ij", x.conj(), y)
        for x, y in ((images, read), (read, read), (moved, read))
    )
    if problem.endless:  # squeezing then takes away all that ℓ does within the code
        slope = (half + dagger(half)).sum().real / 2
        variance = (square - plain @ plain).sum().real / 2
    else:
        state = np.pad(stored.amplitudes / np.linalg.norm(stored.amplitudes), 1).astype(complex)

        def mean(operator: Array) -> float:
            return float(np.vdot(state, _summed(operator, state, count)).real) / count

        spread = _summed(plain - mean(plain) * np.eye(2), state, count)
        slope = mean(half + dagger(half))
        variance = mean(square - plain @ plain) + np.vdot(spread, spread).real / count
    return problem.rate(floor.time, count * slope**2 / variance if variance > 0 else 0.0)
