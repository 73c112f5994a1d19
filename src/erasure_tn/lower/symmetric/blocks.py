"""The QFI of a symmetric state, summed over the blocks of the output. Values are F/t².

A block ρ = Σ λᵢ |i⟩⟨i| has the SLD Lᵢⱼ = 2ρ̇ᵢⱼ/(λᵢ + λⱼ), and adds tr(ρ̇L) to the QFI. The blocks
are those of the two-mode reduction of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.experiment.channel import Channel, Pair
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.losses import Losses, binomials, safe_log
from erasure_tn.lower.symmetric import kernels
from erasure_tn.numerics.arrays import Array, log_factorials
from erasure_tn.numerics.block_qfi import Lyapunov
from erasure_tn.runtime.threads import in_threads
from erasure_tn.states import dicke

#: Columns of V lighter than this, relative to the signal, are dropped from a reported value.
EXACT = 1e-19
#: A sample of the blocks may miss the sum of their weights by this many times the cut.
_SAMPLING_ERROR = 10.0
#: From this N on, a point's blocks are shared among threads.
_THREADED = 200
#: From this N on, values for G = σz come from sparse Gram matrices.
_SPARSE = 300


def _summed(kernel: Callable[[Array], tuple[Any, ...]], blocks: Array, n: int) -> tuple[Any, ...]:
    """A kernel's sums over the blocks, which threads share if they are large."""
    if n < _THREADED:
        return kernel(blocks)
    parts = in_threads(kernel, np.array_split(blocks, 8))
    return tuple(sum(column) for column in zip(*parts, strict=True))


def z_gradient(
    state: Array, losses: Losses, stride: int = 1, first: int = 0
) -> tuple[float, Array, Array]:
    """The value for G = σz, and its derivatives by the conjugate amplitudes and by each Γt.

    A ``stride`` above 1 gives an estimate from a sample of the blocks, for use while searching.
    The mean of the estimates from every ``first`` block below the stride is exact.
    """
    n = losses.n
    masses = losses.masses(state)
    tables = *losses.roots, masses
    cut = math.exp(losses.log_cut)
    blocks = np.arange(first, min(n, sum(masses.shape) - 1), stride)
    value, gradient, counts = _summed(partial(kernels.z_blocks, state, *tables, cut), blocks, n)
    odds = [math.exp(-decay) / -math.expm1(-decay) if decay else 0.0 for decay in losses.decays]
    return stride * value, stride * gradient, stride * (counts[:2] * odds - counts[2:])


def z_value(state: Array, losses: Losses, *, stride: int = 1, first: int = 0) -> float:
    """The value alone for G = σz, which is much cheaper for a large spaced state."""
    n = losses.n
    if n < _SPARSE or max(losses.decays) > 5:
        return z_gradient(state, losses, stride, first)[0]
    cut = math.exp(losses.log_cut)
    support = np.flatnonzero(np.abs(state) ** 2 > cut)
    amplitudes = state[support] if state.imag.any() else state[support].real.copy()
    *tables, boxes = losses.probabilities(support)

    def block(erased: int) -> float:
        grams = kernels.z_grams(amplitudes, support, tables[0], tables[1], boxes, erased, cut)
        return _from_grams(*grams)

    low, high = (boxes[:, 0] + boxes[:, 2]).min(), min(n, (boxes[:, 1] + boxes[:, 3]).max())
    return stride * math.fsum(in_threads(block, range(low + first, high, stride)))


def _from_grams(gram: Array, source: Array, squares: Array) -> float:
    """4 (‖HV‖² − tr Th) from upper triangles. Columns that overlap no other need no eigenbasis."""
    overlaps = gram != 0
    np.fill_diagonal(overlaps, False)
    coupled = overlaps.any(axis=0) | overlaps.any(axis=1)
    masses, moments = gram.diagonal().real, source.diagonal().real
    alone = ~coupled & (masses > 0)
    known = float(np.sum(moments[alone] ** 2 / masses[alone]))
    if coupled.any():
        chosen = np.ix_(coupled, coupled)
        gram, source = (np.triu(x[chosen]) + np.triu(x[chosen], 1).conj().T for x in (gram, source))
        known += float(Lyapunov(gram, 1e-15).information(source))
    return 4 * max(float(squares.sum()) - known, 0.0)


class Diagonal(NamedTuple):
    """The channel in the singular basis of K, where it only loses qubits, as for σz."""

    basis: Array  # its columns are that basis of the input
    logs: Array  # log probabilities: keep level 1, keep level 2, lose level 1, lose level 2
    keep: Array  # K̇ in that basis
    lose: Array  # Ṙ in that basis


def diagonal_form(experiment: Experiment, time: float) -> Diagonal:
    """The channel of identical qubits without dephasing, with its erasure states merged."""
    channel = Channel(experiment, time)
    keep = Pair(*(part[0, 0] for part in channel.kraus[0]))
    lose = Pair(*(part[0] for part in channel.erase_merged))
    # K†K + R†R = 1, so the two share their singular basis. The smaller one resolves it better.
    smaller = min(keep.value, lose.value, key=lambda matrix: np.abs(matrix).max())
    basis = _eigenbasis(smaller.conj().T @ smaller)
    (kept, keep_slope), (lost, lose_slope) = _singular(keep, basis), _singular(lose, basis)
    return Diagonal(basis, np.array([safe_log(p) for p in (*kept, *lost)]), keep_slope, lose_slope)


def _eigenbasis(matrix: Array) -> Array:
    """The eigenvectors nearest to the identity, from a Jacobi rotation that keeps tiny angles."""
    split, off = (matrix[0, 0] - matrix[1, 1]).real, matrix[1, 0]
    if off == 0:
        return np.eye(2, dtype=complex)
    angle = math.copysign(math.atan2(2 * abs(off), abs(split)) / 2, split)
    sin = math.sin(angle) * off / abs(off)
    return np.array([[math.cos(angle), -sin.conjugate()], [sin, math.cos(angle)]])


def _singular(pair: Pair, basis: Array) -> tuple[Array, Array]:
    """Squared singular values, and the derivative between the singular bases."""
    columns = pair.value @ basis
    large = int(np.argmax(np.abs(columns).sum(axis=0)))
    norm = np.linalg.norm(columns[:, large])
    rows = np.eye(2, dtype=complex)
    if norm > 0:
        top, bottom = columns[:, large] / norm
        rows[large], rows[1 - large] = (top.conjugate(), bottom.conjugate()), (-bottom, top)
    values = (rows @ columns).diagonal()
    rows *= np.exp(-1j * np.angle(values))[:, None]
    return np.abs(values) ** 2, rows @ pair.slope @ basis


def general_gradient(
    state: Array, form: Diagonal, cut: float, sampled: bool = False
) -> tuple[float, Array]:
    """The value for any G, and its derivative by the conjugate amplitudes.

    If ``sampled``, they are estimates from every few blocks, for use while searching.
    """
    n = len(state) - 1
    turned = dicke.rotate(state, form.basis.conj().T)
    cut *= math.exp(max(form.logs[:2].max(), -300.0))
    arguments = (turned, form.logs, form.keep, form.lose, log_factorials(n), cut)
    blocks, masses = weighty_blocks(turned, form, cut)
    stride = _widest_stride(masses, _SAMPLING_ERROR * cut) if sampled else 1
    blocks = blocks[blocks % stride == 0]
    value, gradient = _summed(partial(kernels.general_blocks, *arguments), blocks, n)
    return stride * value, stride * dicke.rotate(gradient, form.basis)


def _widest_stride(masses: Array, error: float) -> int:
    """The widest stride at which every sample of the ``masses`` has their sum, to this error."""
    places, stride = np.arange(len(masses)), 1
    while (
        stride < len(masses)
        and np.ptp(np.bincount(places % (stride + 1), masses, stride + 1)) < error
    ):
        stride += 1
    return stride


def weighty_blocks(turned: Array, form: Diagonal, cut: float) -> tuple[Array, Array]:
    """The numbers of erased qubits that count, and the weight of every number.

    Those count that weigh more than ``cut``. So do their neighbours, because the derivative can
    carry a state into a block that is empty.
    """
    n = len(turned) - 1
    if n <= 16:
        return np.arange(n + 1), np.ones(1)
    level = np.arange(n + 1)
    first, second = (
        binomials(trials, form.logs[2 + i], form.logs[i], log_factorials(n), math.log(cut))[0]
        for i, trials in enumerate((level, n - level))
    )
    masses = (first.T * np.abs(turned) ** 2) @ second
    erased = np.add.outer(np.arange(masses.shape[0]), np.arange(masses.shape[1]))
    weights = np.bincount(erased.ravel(), masses.ravel())
    found = np.flatnonzero(weights > cut)
    return np.arange(max(found[0] - 2, 0), min(found[-1] + 2, n) + 1), weights


def general_value(experiment: Experiment, state: Array, time: float) -> float:
    """The value for any G of a unit vector of Dicke amplitudes, on every block that matters."""
    return general_gradient(state, diagonal_form(experiment, time), EXACT)[0]
