"""The QFI of Dicke amplitudes in plain NumPy and SciPy, with none of the search's kernels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import expm, logm
from scipy.special import xlogy
from scipy.stats import binom

from erasure_tn.experiment.channel import Channel, generator_matrix
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Phase, Spin, Waves
from erasure_tn.lower.purified import purified_qfi
from erasure_tn.lower.symmetric import two_stage
from erasure_tn.lower.symmetric.check_blocks import Qubit, block_value, log_choose
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.phase import information
from erasure_tn.lower.symmetric.readout_check import (
    phase_spreads,
    readout_value,
    spin_readout,
    two_stage_error,
)
from erasure_tn.numerics.arrays import Array
from erasure_tn.states import dicke

#: Terms lighter than this, relative to the chance that one qubit survives, are left out.
_CUT = 1e-18
#: Up to this N a state is rotated by the exponential of a dense matrix.
_DENSE_ROTATION = 400


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate of the floor's state, with the erasure states merged."""
    experiment, time, code = problem.experiment, floor.time, floor.code
    state = floor.tensors[0] / np.linalg.norm(floor.tensors[0])
    if not local_channel(experiment).commutes:
        return problem.rate(time, _any_axis(experiment, state, time))
    if not local_channel(experiment).phase_covariant:
        state = _rotated(
            state, np.linalg.eigh(-generator_matrix(experiment))[1].conj().T, experiment
        )
    # T and c come from the Lindblad equation here, and not from their closed forms.
    transfer = Channel(experiment.turned_to_z(), time).transfer.value[0].real
    T, c, k = transfer[:4:3, ::3], transfer[1, 1], code.repetition
    T = T * np.eye(2) if code.ancillas else T
    one = Qubit(T, c, problem.cycle.width(time))
    group, signal = Qubit(T**k, c**k, k * one.width), experiment.registers.signal
    measured = floor.measurement
    if isinstance(measured, Waves) and measured.gain is not None:
        errors = two_stage.first_errors(code.spare // 2, c, one.width, k, step=0.6)
        narrowed = group._replace(width=two_stage.like_gaussian(errors))
        value = two_stage.added(errors, _value(narrowed, state, problem, floor), one.width)
        return problem.rate(time, 4 * signal * value)
    if isinstance(measured, Spin) and measured.gain is not None:  # as format 3 had it
        error = two_stage_error(one, group, code, state.real, float(measured.gain[0]))
        return problem.rate(time, 4 * signal * (1 / error - 1 / one.width**2))
    if isinstance(measured, Phase):
        added = information(phase_spreads(group, state), group.width)
        return problem.rate(time, 4 * signal * k**2 * max(added, 0.0))
    value = k**2 * _value(group, state, problem, floor)
    if code.spare and not one.width:
        value += code.spare * _two_strings(one, code.qubit[::-1])
    return problem.rate(time, problem.cycle.effective(time, signal * value)[0])


def _value(qubit: Qubit, state: Array, problem: Problem, floor: Floor) -> float:
    if isinstance(floor.measurement, Waves):
        state = (state * np.exp(-1j * np.angle(state[np.abs(state).argmax()]))).real
        return readout_value(qubit, state, floor.measurement)
    if isinstance(floor.measurement, Spin):
        slope, square = spin_readout(qubit, state, math.exp(-2 * qubit.width**2))
        return 4 * slope**2 * math.exp(-(qubit.width**2)) / square
    if not state[1:-1].any():
        return _two_strings(qubit, state)
    channel = LogicalQubits(
        replace(problem, ancillas=floor.code.ancillas), floor.code.repetition
    ).channel(floor.time)
    if qubit.width or not channel.plain:
        return block_value(qubit, state if state.imag.any() else state.real)
    # The exponents keep the digits that a T near 1 has lost.
    if not np.allclose(np.exp(-(decays := np.array(channel.decays))), qubit.T.diagonal(), atol=0):
        raise ValueError("the closed form of the channel is not that of the Lindblad equation")
    if not decays.all():
        return _one_level(decays, state)
    return sum(map(_phase_qfi, _blocks(decays, state if state.imag.any() else state.real)))


def _raising(n: int) -> sparse.csr_array:
    k = np.arange(n)
    return sparse.csr_array((np.sqrt((k + 1.0) * (n - k)), (k + 1, k)), shape=(n + 1, n + 1))


def _rotated(state: Array, unitary: Array, experiment: Experiment) -> Array:
    n = len(state) - 1
    if n > _DENSE_ROTATION or local_channel(experiment).commutes:
        return dicke.rotate(state, dicke.frame(experiment.registers.direction).conj().T)
    log, up, level = logm(unitary), _raising(n).toarray(), np.arange(n + 1)
    diagonal = np.diag(log[0, 0] * level + log[1, 1] * (n - level))
    return expm(diagonal + log[0, 1] * up + log[1, 0] * up.T) @ state


def _blocks(decays: Array, state: Array) -> Iterator[sparse.csr_array]:
    """V for each number of erasures, with a row for each number of survivors in |1⟩."""
    n = len(state) - 1
    cut = _CUT * math.exp(-min(decays.max(), 500))
    support = np.flatnonzero(np.abs(state) ** 2 > cut)[:, None]
    tables = []
    for trials, decay in zip((support, n - support), decays, strict=True):
        mean = -n * math.expm1(-decay)
        lost = np.arange(min(n, int(mean + 12 * math.sqrt(mean) + 50)) + 1)
        logs = log_choose(trials, np.minimum(lost, trials)) + xlogy(lost, -math.expm1(-decay))
        tables.append(np.exp(np.where(lost <= trials, logs - decay * (trials - lost), -np.inf) / 2))
    first, second = tables[0] * state[support], tables[1]
    for erased in range(min(n, first.shape[1] + second.shape[1] - 1)):
        a = np.arange(max(0, erased - second.shape[1] + 1), min(erased + 1, first.shape[1]))
        entries = first[:, a] * second[:, erased - a]
        which, column = np.nonzero(np.abs(entries) ** 2 > cut)
        if len(which):
            places = support[which, 0] - a[column], column - column.min()
            shape = n - erased + 1, places[1].max() + 1
            yield sparse.csr_array((entries[which, column], places), shape=shape)


def _one_level(decays: Array, state: Array) -> float:
    """Where only one level decays each block is pure, and its QFI is a variance."""
    weights, lose = np.abs(state if decays[0] else state[::-1]) ** 2, -math.expm1(-decays.sum())
    sums = np.zeros((3, len(state)))
    for m in np.flatnonzero(weights).tolist():
        reach = 12 * math.sqrt(m * lose) + 50
        lost = np.arange(max(0, int(m * lose - reach)), min(m, int(m * lose + reach)) + 1)
        # The survivors are counted from their usual number, which a long shot makes zero.
        left = m - lost - np.rint(lost * math.exp(-decays.sum()) / lose).clip(max=len(state))
        chances = weights[m] * binom.pmf(m - lost, m, math.exp(-decays.sum()))
        sums[:, lost] += left ** np.arange(3)[:, None] * chances
    return float(16 * np.sum(sums[2] - sums[1] ** 2 / (sums[0] + 1e-300)))


def _two_strings(qubit: Qubit, state: Array) -> float:
    """A state of all |1⟩ and all |2⟩ keeps a coherence only between those two strings."""
    n, weights = len(state) - 1, np.abs(state[[-1, 0]]) ** 2
    coherence = weights.prod() * qubit.c ** (2 * n) * math.exp(-((n * qubit.width) ** 2))
    return float(16 * n**2 * coherence / ((qubit.T**n @ weights).sum() + 1e-300))


def _phase_qfi(block: sparse.csr_array) -> float:
    """4 tr ρH² − 8 Σ λᵢλⱼ |Hᵢⱼ|²/(λᵢ + λⱼ), from the spectrum of V†V."""
    weights = (abs(block) ** 2).sum(axis=1)
    level = 2.0 * np.arange(len(weights))
    level -= level @ weights / weights.sum()
    if block.nnz > 0.1 * np.count_nonzero(weights) * block.shape[1]:
        dense = block[weights > 0].toarray()
        gram, signal = (dense.conj().T * x @ dense for x in (1.0, level[weights > 0]))
    else:
        gram = (block.conj().T @ block).toarray()
        signal = (block.conj().T @ (block * level[:, None])).toarray()
    values, vectors = np.linalg.eigh(gram)
    values = np.abs(values) + 1e-15 * values[-1]
    overlaps = np.abs(vectors.conj().T @ signal @ vectors) ** 2
    return float(4 * weights @ level**2 - 8 * np.sum(overlaps / np.add.outer(values, values)))


def _any_axis(experiment: Experiment, state: Array, time: float) -> float:
    """Each block as Sym(K) · (the input, split in two) · Sym(R)ᵀ, where K and R are diagonal."""
    n, channel = len(state) - 1, Channel(experiment, time)
    keep = [part[0, 0] for part in channel.kraus[0]]
    lose = [part[0] for part in channel.erase_merged]
    smaller = min(keep[0], lose[0], key=lambda matrix: np.abs(matrix).max())
    basis = np.linalg.svd(smaller)[2].conj().T
    basis = basis if abs(basis[0, 0]) >= abs(basis[1, 0]) else basis[:, ::-1]
    basis = basis * np.exp(-1j * np.angle(basis.diagonal()))
    state, total = _rotated(state, basis.conj().T, experiment), 0.0
    keep, lose = (_diagonalised(value @ basis, slope @ basis) for value, slope in (keep, lose))
    for erased in range(n + 1):
        k, a = np.arange(n - erased + 1)[:, None], np.arange(erased + 1)
        logs = log_choose(n - erased, k) + log_choose(erased, a) - log_choose(n, k + a)
        split = state[k + a] * np.exp((logs + log_choose(n, erased)) / 2)
        (kept, kept_slope), (lost, lost_slope) = _power(keep, n - erased), _power(lose, erased)
        columns = kept[:, None] * split * lost
        slope = kept_slope @ split * lost + kept[:, None] * (lost_slope @ split.T).T
        if max(np.abs(columns).max(), np.abs(slope).max()) ** 2 > _CUT * abs(keep[0]).max() ** 2:
            total += purified_qfi(columns, slope)
    return total


def _diagonalised(value: Array, slope: Array) -> list[Array]:
    """The diagonal of a matrix with orthogonal columns, and its slope, after a turn of its rows."""
    order = np.argsort(-np.linalg.norm(value, axis=0))
    turn = np.linalg.qr(value[:, order])[0][:, order].conj().T
    return [(turn @ value).diagonal(), turn @ slope]


def _power(matrix: list[Array], m: int) -> tuple[Array, sparse.csr_array]:
    """The diagonal of a diagonal matrix's m-th symmetric power, and that power's derivative."""
    (diagonal, slope), k = matrix, np.arange(m + 1)
    fewer = diagonal[0] ** k[:-1] * diagonal[1] ** (m - 1 - k[:-1])
    main = np.append(0, k[1:] * fewer) * slope[0, 0] + np.append(k[:0:-1] * fewer, 0) * slope[1, 1]
    up = _raising(m) * np.append(fewer, 0)
    change = sparse.diags_array(main) + slope[0, 1] * up + slope[1, 0] * up.T
    return diagonal[0] ** k * diagonal[1] ** (m - k), sparse.csr_array(change)
