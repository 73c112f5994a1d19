"""A stored sequence replayed in plain NumPy, with none of the search's kernels."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.stats import binom

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.symmetric.check_blocks import Qubit, blocks_of
from erasure_tn.lower.symmetric.twisted.counts import EXACT_CUT, ROUNDING
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.sequence import Gate, Sequence

#: The stored state and table must agree with the replayed ones to this.
_AGREEMENT = 1e-6


@lru_cache(maxsize=1)
def unitary(gates: tuple[Gate, ...], size: int) -> Array:
    """The product of the gates on the Dicke states of ``size`` qubits."""
    k, result = np.arange(size + 1), np.eye(size + 1, dtype=complex)
    up, z = np.diag(np.sqrt(k[1:] * k[:0:-1]), -1), k - size / 2
    spins = {"rx": (up + up.T) / 2, "ry": (up - up.T) / 2j}
    bases = {name: np.linalg.eigh(spins[name]) for name in {name for name, _ in gates} & set(spins)}
    for name, angle in gates:
        if name in bases:
            values, vectors = bases[name]
            result = vectors * np.exp(-1j * angle * values) @ (vectors.conj().T @ result)
        else:
            result = np.exp(-1j * angle * (z if name == "rz" else z**2))[:, None] * result
    return result


def outcomes(
    problem: Problem, sequence: Sequence, time: float, width: float, phases: Array
) -> Array:
    """The chance of each pair of counts at each of the ``phases``, and last its slope at φ = 0."""
    experiment, n, (p, q) = problem.experiment, problem.n, problem.last_layer
    transfer = Channel(experiment.turned_to_z(), time).transfer.value[0].real
    qubit, state = (
        Qubit(transfer[:4:3, ::3], transfer[1, 1], width),
        unitary(sequence.before, n)[:, n],
    )
    true = np.zeros((len(phases) + 1, n + 1, n + 1))
    for lost, size, levels, rho in blocks_of(qubit, state, EXACT_CUT):
        gates, steps = unitary(sequence.after, size)[:, levels], np.subtract.outer(levels, levels)
        singlets = (n - lost - size) // 2
        for table, factor in zip(
            true, [*np.exp(-1j * np.multiply.outer(phases, steps)), -1j * steps], strict=True
        ):
            table[lost, singlets : singlets + size + 1] += (
                (gates @ (rho * factor) * gates.conj()).sum(axis=1).real
            )
    true, error = _after_erasure(true, q) if q else true, experiment.readout.error
    seen, error = np.zeros_like(true), p / 2 * (1 - error) + (1 - p / 2) * error
    for lost in np.flatnonzero(true.any(axis=(0, 2))).tolist():
        k = np.arange(n - lost + 1)
        stay, rise = (binom.pmf(k, k[:, None], p) for p in (1 - error, error))
        flips = [np.convolve(stay[i, : i + 1], rise[-1 - i, : len(k) - i]) for i in k.tolist()]
        read = true[:, lost, : len(k)] @ np.array(flips)
        for missed in range(lost + 1 if experiment.readout.missed else 1):
            coins = binom.pmf(missed, lost, experiment.readout.missed) * binom.pmf(
                range(missed + 1), missed, 0.5
            )
            seen[:, lost - missed, : len(k) + missed] += [np.convolve(row, coins) for row in read]
    return seen


def _after_erasure(tables: Array, q: float) -> Array:
    """The tables once each survivor has been erased with the chance q."""
    n, found = tables.shape[1] - 1, np.zeros_like(tables)
    counts = np.arange(n + 1)
    gone = binom.pmf(counts, counts[:, None], q)
    for level in (1, 2):
        for lost in counts:
            ones = counts[: n - lost + 1]
            for j in ones:  # that many of those in this level are erased
                moved = tables[:, lost, ones] * gone[ones if level == 1 else ones[::-1], j]
                size = len(ones) - j
                found[:, lost + j, :size] += moved[:, j:] if level == 1 else moved[:, :size]
        tables, found = found, np.zeros_like(tables)
    return tables


def replayed(problem: Problem, floor: Floor) -> float:
    """The rate of the floor's sequence, if its state and its table are the right ones."""
    n, time, arrays = problem.n, floor.time, floor.measurement.arrays()
    sequence = Sequence.from_arrays(arrays)
    if sequence.twists[0] > problem.twists[0] or sequence.twists[1] > problem.twists[1]:
        raise ValueError("its sequence has more twists than were asked for")
    if not sequence.has_sign(problem.twist_sign):
        raise ValueError("its sequence has a twist of the wrong sign")
    if problem.sequence not in (None, sequence):
        raise ValueError("its sequence is not the one that was given")
    if abs(abs(np.vdot(unitary(sequence.before, n)[:, n], floor.tensors[0])) - 1) > _AGREEMENT:
        raise ValueError("its sequence does not make the state that is stored beside it")
    width = problem.cycle.width(time)
    chances, slopes = outcomes(problem, sequence, time, width, np.zeros(1))
    chances = np.maximum(chances, 0)
    scores = slopes / (chances + ROUNDING * chances.sum(axis=1, keepdims=True) + 1e-300)
    information, table = float(np.sum(slopes * scores)), arrays["estimates"]
    best = scores * (width**2 or 1 / (information + 1e-300))
    errors = np.pad(table, ((0, n + 1 - len(table)), (0, 0))) - best
    if np.sum(chances * errors**2) > _AGREEMENT * np.sum(chances * best**2) + 1e-25:
        raise ValueError("its table is not the best estimate from the counts")
    value = problem.cycle.effective(time, 4 * problem.experiment.registers.signal * information)[0]
    return problem.rate(time, value)
