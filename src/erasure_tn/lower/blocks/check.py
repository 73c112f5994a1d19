"""The rate of blocks, from their Kraus operators and the stored arrays alone."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.channel import Channel, asked_omega
from erasure_tn.experiment.probe import Probe
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import BlockSum, ProductSum
from erasure_tn.lower.mps import scope as mps
from erasure_tn.numerics.arrays import Array, dagger


def _images(problem: Problem, floor: Floor, size: int, inputs: Array) -> tuple[Array, Array]:
    """Each product of Kraus operators on the ``inputs``, and its derivative: (K, out, in)."""
    channel = Channel(problem.experiment, floor.time, omega=asked_omega(problem.experiment))
    one, moved = (x[0] for x in Probe(channel.scheme, floor.code.ancillas).kraus(channel))
    kraus, slope = one, moved
    for _ in range(size - 1):
        kraus, slope = np.kron(kraus, one), np.kron(slope, one) + np.kron(kraus, moved)
    return kraus @ inputs, slope @ inputs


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
    if floor.basis == "mps":  # up to format 6, one of several independent copies
        return mps.METHOD.recomputed(problem, floor)
    stored, code, size = floor.measurement, floor.tensors[0], int(floor.details["code_size"])
    if isinstance(stored, ProductSum):
        return _of_products(problem, floor, stored, size)
    if not isinstance(stored, BlockSum) or not np.allclose(dagger(code) @ code, np.eye(2)):
        raise ValueError("it has no code and observable")
    images, moved = _images(problem, floor, size, code)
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


def _of_products(problem: Problem, floor: Floor, stored: ProductSum, size: int) -> float:
    """The same for a sum of product states, from every pair of them and every pair of terms."""
    count, states = problem.n // size, floor.tensors[0]
    span, roots, _ = np.linalg.svd(states, full_matrices=False)
    span = span[:, roots > 1e-14 * roots[0]]
    images, moved = _images(problem, floor, size, span)
    within, weights = dagger(span) @ states, np.outer(stored.amplitudes.conj(), stored.amplitudes)

    def between(bras: Array, kets: Array) -> Array:
        return dagger(within) @ np.tensordot(bras.conj(), kets, ((0, 1), (0, 1))) @ within

    def mean(rest: Array, one: Array, first: Array, second: Array) -> float:
        """Of ``one`` on a block, or ``first`` and ``second`` on two, and ``rest`` on the others."""
        paired = count * (rest * one + (count - 1) * first * second)
        return float((weights * rest ** (count - 2) * paired).sum().real)

    pairs = list(zip(stored.factors, stored.terms, strict=True))
    read = [(f @ images, term @ images) for f, term in pairs]
    read += [(dagger(f) @ images, dagger(term) @ images) for f, term in pairs]
    # The derivative falls on a Kraus operator or on its adjoint, and the two give the same.
    slope = 2 * sum(
        mean(between(images, f), between(moved, term), between(images, term), between(moved, f))
        for f, term in read
    )
    square = sum(
        mean(between(f, g), between(term, other), between(term, g), between(f, other))
        for f, term in read
        for g, other in read
    )
    norm = float((weights * (dagger(states) @ states) ** count).sum().real)
    return problem.rate(floor.time, slope**2 / square / norm if square > 0 else 0.0)
