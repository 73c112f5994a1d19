"""numba kernels that assemble the blocks of the output and take their QFI.

Block l holds the states with l qubits erased. It is V V†, where V[k, a] has k survivors and a
erased qubits in level |1⟩. The kernels keep the transpose, with a row for each a.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_kernels import least_residual, squared
from erasure_tn.runtime.jit import inner_kernel, kernel


@kernel
def z_blocks(
    state: Array, first: Array, second: Array, masses: Array, cut: float, blocks: Array
) -> tuple[float, Array, Array]:
    """F/t² of the given blocks for G = σz, and its derivative by the conjugate amplitudes.

    ``first[a, n]`` and ``second[b, n]`` are the square roots of the loss probabilities, and
    ``masses[a, b]`` the weight of each column of V. The third result is the sum of a, b, and the
    survivors in each level over the terms of F, from which the derivative by t follows.
    """
    n = len(state) - 1
    value, gradient, counts = 0.0, np.zeros(n + 1, dtype=state.dtype), np.zeros(4)
    for erased in blocks:
        low, high = n + 1, 0
        for a in range(max(0, erased - len(second) + 1), min(erased + 1, len(first))):
            if masses[a, erased - a] > cut:
                low, high = min(low, a), a + 1
        if high == 0:
            continue
        rank, size = high - low, n - erased + 1
        weights = np.empty((rank, size))
        block = np.empty((rank, size), dtype=state.dtype)
        moved = np.empty((rank, size), dtype=state.dtype)
        for i in range(rank):
            a = low + i
            amplitudes, one, two = state[a:], first[a, a:], second[erased - a, a:]
            for k in range(size):
                weights[i, k] = one[k] * two[k]
                block[i, k] = amplitudes[k] * weights[i, k]
                moved[i, k] = block[i, k] * (2.0 * k - size + 1)
        found, pulled = least_residual(block, moved)
        value += found
        for i in range(rank):
            a = low + i
            target, total, upper = gradient[a:], 0.0, 0.0
            for k in range(size):
                pulled[i, k] = 4 * (moved[i, k] * (2.0 * k - size + 1) - pulled[i, k])
                target[k] += pulled[i, k] * weights[i, k]
            for k in range(size):
                term = (pulled[i, k] * block[i, k].conjugate()).real
                total += term
                upper += term * k
            counts[0] += a * total
            counts[1] += (erased - a) * total
            counts[2] += upper
            counts[3] += (size - 1) * total - upper
    return value, gradient, counts


@kernel
def z_grams(
    state: Array, support: Array, first: Array, second: Array, boxes: Array, erased: int, cut: float
) -> tuple[Array, Array, Array]:
    """S = V†V, T = V†HV and the diagonal of V†H²V for one block of a state with few amplitudes.

    ``state`` holds the amplitudes on ``support``, and the tables are those of ``Losses``. Only
    entries of V that weigh more than ``cut`` are visited, so the cost follows the support. Only
    the upper triangles are filled.
    """
    size = len(support)
    rank = min(erased + 1, first.shape[1])
    entries = np.zeros((size, rank), dtype=state.dtype)
    lows, highs = np.zeros(size, dtype=np.int64), np.zeros(size, dtype=np.int64)
    mass, centre = 1e-300, 0.0
    for j in range(size):
        for a in range(
            max(boxes[j, 0], erased - boxes[j, 3] + 1), min(boxes[j, 1], erased - boxes[j, 2] + 1)
        ):
            weight = first[j, a] * second[j, erased - a]
            if weight * squared(state[j]) > cut:
                entries[j, a] = state[j] * math.sqrt(weight)
                mass += squared(entries[j, a])
                centre += squared(entries[j, a]) * (support[j] - a)
                if highs[j] == 0:
                    lows[j] = a
                highs[j] = a + 1
    centre /= mass
    gram = np.zeros((rank, rank), dtype=state.dtype)
    source, squares = np.zeros_like(gram), np.zeros(rank)
    for i in range(size):
        for a in range(lows[i], highs[i]):
            level = 2 * (support[i] - a - centre)
            left = entries[i, a].conjugate()
            squares[a] += squared(left) * level**2
            for j in range(i, size):
                other = a + support[j] - support[i]
                if other >= rank or (highs[j] > 0 and other >= highs[j] + 64):
                    break
                term = left * entries[j, other]
                gram[a, other] += term
                source[a, other] += term * level
    return gram, source, squares


@kernel
def split_weights(n: int, erased: int, logs: Array, log_factorial: Array) -> Array:
    """The amplitude with which Dicke state k + a of n qubits becomes entry [a, k] of a block.

    ``logs`` holds the logarithms of the chances to keep level 1 and 2, then to lose them.
    """
    size = n - erased + 1
    weights = np.zeros((erased + 1, size))
    for a in range(erased + 1):
        b = erased - a
        lost = a * logs[2] + b * logs[3] - log_factorial[a] - log_factorial[b]
        for k in range(size):
            rest = size - 1 - k
            kept = k * logs[0] + rest * logs[1] - log_factorial[k] - log_factorial[rest]
            weight = lost + kept + log_factorial[k + a] + log_factorial[n - k - a]
            if weight > -300:
                weights[a, k] = math.exp(weight / 2)
    return weights


@kernel
def slope_weights(
    n: int, erased: int, fewer: Array, same: Array, keep: Array, lose: Array
) -> Array:
    """The weights of c[k+a−1], c[k+a] and c[k+a+1] in entry [a, k] of a block's derivative.

    One qubit is taken out of the input and sent through the derivative ``keep`` or ``lose`` of its
    Kraus operators. The other n − 1 go through the channel: ``fewer`` and ``same`` are their
    ``split_weights`` with erased − 1 and with ``erased`` qubits lost. Nothing is inverted, so a
    level that has all but vanished does no harm.
    """
    size = n - erased + 1
    roots = np.sqrt(np.arange(n + 2))
    out = np.zeros((3, erased + 1, size), dtype=np.complex128)
    for a in range(erased + 1):
        for k in range(size):
            # The qubit comes out in level 1 (``up``) or level 2 (``down``), kept or lost.
            up_kept = roots[k] * same[a, k - 1] if k > 0 else 0.0
            down_kept = roots[size - 1 - k] * same[a, k] if k < size - 1 else 0.0
            up_lost = roots[a] * fewer[a - 1, k] if a > 0 else 0.0
            down_lost = roots[erased - a] * fewer[a, k] if a < erased else 0.0
            m = k + a
            out[0, a, k] = roots[n - m + 1] * (keep[0, 1] * up_kept + lose[0, 1] * up_lost)
            out[1, a, k] = roots[m] * (keep[0, 0] * up_kept + lose[0, 0] * up_lost)
            out[1, a, k] += roots[n - m] * (keep[1, 1] * down_kept + lose[1, 1] * down_lost)
            out[2, a, k] = roots[m + 1] * (keep[1, 0] * down_kept + lose[1, 0] * down_lost)
    return out


@inner_kernel
def general_block(padded: Array, weights: Array, slopes: Array, cut: float, out: Array) -> float:
    """F/t² = 4 min_h ‖V̇ + iVh‖² of one block; adds its derivative by the amplitudes to ``out``.

    ``padded`` and ``out`` have a zero before and after the amplitudes.
    """
    count, size = weights.shape
    whole = np.empty((count, size), dtype=np.complex128)
    moved = np.empty_like(whole)
    low, high = count, 0
    for a in range(count):
        mass, window = 0.0, padded[a:]
        for k in range(size):
            whole[a, k] = weights[a, k] * window[k + 1]
            moved[a, k] = 1j * (
                slopes[0, a, k] * window[k]
                + slopes[1, a, k] * window[k + 1]
                + slopes[2, a, k] * window[k + 2]
            )
        for k in range(size):
            mass += squared(whole[a, k]) + squared(moved[a, k])
        if mass > cut:
            low, high = min(low, a), a + 1
    if high == 0:
        return 0.0
    residual = moved[low:high]
    value, pulled = least_residual(whole[low:high], residual)
    for a in range(low, high):
        target = out[a:]
        for k in range(size):
            change = -4j * residual[a - low, k]
            target[k] += change * slopes[0, a, k].conjugate()
            target[k + 1] += change * slopes[1, a, k].conjugate()
            target[k + 1] -= 4 * pulled[a - low, k] * weights[a, k]
            target[k + 2] += change * slopes[2, a, k].conjugate()
    return value


@kernel
def general_blocks(
    state: Array,
    logs: Array,
    keep: Array,
    lose: Array,
    log_factorial: Array,
    cut: float,
    wanted: Array,
) -> tuple[float, Array]:
    """F/t² over the ``wanted`` blocks for any G, and its derivative by the conjugate amplitudes."""
    n = len(state) - 1
    padded = np.zeros(n + 3, dtype=np.complex128)
    for i in range(n + 1):
        padded[i + 1] = state[i]
    out, value = np.zeros_like(padded), 0.0
    same, previous = np.zeros((0, 0)), -2
    for erased in wanted:
        fewer = same
        if erased > 0 and previous != erased - 1:
            fewer = split_weights(n - 1, erased - 1, logs, log_factorial)
        same, previous = split_weights(n - 1, erased, logs, log_factorial), erased
        slopes = slope_weights(n, erased, fewer, same, keep, lose)
        value += general_block(
            padded, split_weights(n, erased, logs, log_factorial), slopes, cut, out
        )
    return value, out[1:-1]
