"""numba kernels for the output of a symmetric state under any σz channel.

"The symmetric output" in docs/proofs.md derives this. The block with l qubits erased and total spin
J/2, where J = N − l − 2s, is

    ρ[d + o, d' + o] = Σ_o (V V†)[d, d'] Mask_o[d, d'],
    V[d, m]² = copies · g_m · C(J, d)/C(N, d + m) · ψ[d + m]²,    Σ g_m wᵐ = eˡ (det A)ˢ.

Mask_o = FᵀF sums the Kraus operators that keep J qubits symmetric: i dephase, u jump to |2⟩ and
v = u + o to |1⟩. It does not depend on l. Every term is positive, so nothing cancels. Rows of V are
scaled down, and those of F up, by the largest entry that any block has there.

A *trend* is a derivative by log t. At the best SLD that operator's own change adds nothing, so the
trend of F is tr(X dρ), with the X that gives the gradient. Trends are empty where t is fixed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import CN, NC, NN, TN, product
from erasure_tn.numerics.lapack import diagonalise
from erasure_tn.runtime.jit import kernel

#: Stands for the logarithm of zero, and can be multiplied by a count of zero.
NEVER = -1e30
#: Added to a block's eigenvalues, relative to the largest, below which they are noise.
_RIDGE = 1e-15


class SpinTables(NamedTuple):
    """What the kernels know of the channel and of the state. Chances are given as logarithms."""

    support: Array  # the n whose amplitudes count, in order
    weights: Array  # log(|ψₙ|²/C(N, n)) for each of them
    chances: Array  # α², β², γ², T₂₁, T₁₂; then 1 − s₁, 1 − s₂, s₁ and s₂
    dets: Array  # the coefficients of (det A)ˢ, with a row for each s
    limits: Array  # the least and the most erasures from |1⟩; the largest u and v
    prior: Array  # exp(−δ²k²/2), for k = 0 … N
    lf: Array  # log k!, for k = 0 … N
    log_cut: float
    trends: Array  # of the first seven ``chances``, and then of δ²
    det_trends: Array


class SpinSector(NamedTuple):
    """What the blocks of one J share."""

    size: int  # J
    logs: Array  # log(copies · g_m), with a row for each block and a column for each m from a_least
    rows: Array  # the d that have weight
    scales: Array  # the logarithm of each row's scale, less log C(J, d)
    totals: Array  # Σ_o Mask_o[d, d]
    offsets: Array
    masks: Array
    log_trends: Array
    mask_trends: Array


class SpinBlock(NamedTuple):
    """One block: V = factors · ψ[sources], and where its rows go."""

    chosen: Array  # its rows, as places in the spin's
    factors: Array
    sources: Array
    places: Array  # for each offset and row, the place in ``levels``, or −1
    levels: Array  # the survivors in |1⟩, within the spin, of each row of ρ
    trends: Array  # of log V², for each column


@kernel
def _choose(lf: Array, n: int, k: int) -> float:
    return lf[n] - lf[k] - lf[n - k]


@kernel
def _coefficients(t: SpinTables, size: int, erased: Array) -> tuple[Array, Array]:
    """log(copies · g_m) for each block, and its trend."""
    n, least, most = len(t.lf) - 1, t.limits[0], t.limits[1]
    logs = np.full((len(erased), most - least + 1 + n - size - erased.min()), NEVER)
    trends, moving = np.zeros(logs.shape), len(t.trends) > 0
    for b in range(len(erased)):
        lost = erased[b]
        s = (n - lost - size) // 2
        copies = _choose(t.lf, n, lost) + _choose(t.lf, n - lost, s)
        copies += math.log((size + 1) / (size + s + 1))
        sums = np.zeros(logs.shape[1])
        for adding in range(2):  # the largest term first, which the sum is then relative to
            for a in range(least, min(most, lost) + 1):
                term = copies + _choose(t.lf, lost, a) + a * t.chances[5]
                term += (lost - a) * t.chances[6]
                for k in range(2 * s + 1):
                    m, log = a - least + k, term + t.dets[s, k]
                    if not adding:
                        logs[b, m] = max(logs[b, m], log)
                    elif log > logs[b, m] - 40 and log > NEVER / 2:
                        share = math.exp(log - logs[b, m])
                        sums[m] += share
                        if moving:
                            erasing = a * t.trends[5] + (lost - a) * t.trends[6]
                            trends[b, m] += share * (erasing + t.det_trends[s, k])
        for m in range(len(sums)):
            logs[b, m] = logs[b, m] + math.log(sums[m]) if sums[m] > 0 else NEVER
            trends[b, m] /= sums[m] + 1e-300
    return logs, trends


@kernel
def _candidates(t: SpinTables, size: int, logs: Array) -> tuple[Array, Array]:
    """The d at which some block may have weight, and the logarithm of the largest V²/C(J, d)."""
    first = t.support[0] - t.limits[0] - logs.shape[1]
    largest = np.full(t.support[-1] - first + 1, NEVER)
    for m in range(logs.shape[1]):
        log = logs[:, m].max()
        for j in range(len(t.support) if log > NEVER / 2 else 0):
            place = t.support[j] - t.limits[0] - m - first
            largest[place] = max(largest[place], log + t.weights[j])
    rows, count = np.empty(len(largest), dtype=np.int64), 0
    for d in range(max(first, 0), min(size, t.support[-1]) + 1):
        if largest[d - first] > NEVER / 2:
            survives = d * t.chances[7] + (size - d) * t.chances[8]
            if largest[d - first] + _choose(t.lf, size, d) + survives > t.log_cut:
                rows[count], largest[count] = d, largest[d - first]
                count += 1
    return rows[:count], largest[:count]


@kernel
def _kraus_rows(t: SpinTables, size: int, rows: Array, scales: Array) -> tuple[Array, Array]:
    """F, with a row for each (i, u, v) that has weight, in the order of v − u; and the triples."""
    lf, count = t.lf, 0
    found, triples = np.empty((16, len(rows))), np.empty((16, 3), dtype=np.int64)
    row_factors, logs, before = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    for offset in range(-t.limits[2], t.limits[3] + 1):
        for u in range(max(0, -offset), min(t.limits[2], t.limits[3] - offset) + 1):
            v = u + offset
            for r in range(len(rows)):
                d, row_factors[r], before[r] = rows[r], NEVER, NEVER
                if u <= d <= size - v:
                    row_factors[r] = (
                        scales[r] - _choose(lf, size, d + offset) - 2 * lf[size - d - v]
                    )
                    row_factors[r] += (size - d - v) * t.chances[1] + (d - u) * t.chances[0]
            jumps = lf[size] - lf[u] - lf[v] + u * t.chances[3] + v * t.chances[4]
            for i in range(size - u - v + 1):
                common = jumps - lf[i] + lf[size - i - u - v] + i * (t.chances[2] - t.chances[0])
                top, rising = NEVER, False
                for r in range(len(rows)):
                    left = rows[r] - i - u
                    logs[r] = row_factors[r] + common - 2 * lf[left] if left >= 0 else NEVER
                    top, rising = max(top, logs[r]), rising or logs[r] > before[r]
                    before[r] = logs[r]
                if top > t.log_cut:
                    if count == len(found):
                        found = np.concatenate((found, found))
                        triples = np.concatenate((triples, triples))
                    for r in range(len(rows)):
                        found[count, r] = math.exp(logs[r] / 2) if logs[r] > -200 else 0.0
                    triples[count, 0], triples[count, 1], triples[count, 2] = i, u, v
                    count += 1
                elif not rising:  # each row is log-concave in i
                    break
    return found[:count], triples[:count]


@kernel
def _mask_trend(
    t: SpinTables, size: int, rows: Array, part: Array, triples: Array, mask: Array
) -> Array:
    """The trend of the ``mask`` whose rows of F are this ``part``, without the prior's factor."""
    moved, trend = np.empty(part.shape), t.trends
    for k in range(len(part)):
        i, u, v = triples[k, 0], triples[k, 1], triples[k, 2]
        own = i * trend[2] - (i + u) * trend[0] + u * trend[3] + v * (trend[4] - trend[1])
        for r in range(len(rows)):
            moved[k, r] = part[k, r] * own
    result = product(part, moved, TN)
    for r in range(len(rows)):
        for q in range(len(rows)):
            ones, apart = (rows[r] + rows[q]) / 2, rows[r] - rows[q]
            shared = ones * trend[0] + (size - ones) * trend[1] - apart * apart * trend[7] / 2
            result[r, q] += mask[r, q] * shared
    return result


@kernel
def spin_of(t: SpinTables, size: int, erased: Array) -> SpinSector:
    """The masks of J = ``size``, for the blocks with these numbers of erasures."""
    logs, log_trends = _coefficients(t, size, erased)
    rows, scales = _candidates(t, size, logs)
    kraus, triples = _kraus_rows(t, size, rows, scales)
    offsets = triples[:, 2] - triples[:, 1]
    totals = (kraus * kraus).sum(axis=0)
    kept = np.flatnonzero(totals > math.exp(t.log_cut))
    kraus, rows = np.ascontiguousarray(kraus[:, kept]), rows[kept]
    starts = np.array([k for k in range(len(offsets)) if k == 0 or offsets[k] != offsets[k - 1]])
    masks = np.empty((len(starts), len(rows), len(rows)))
    trends = np.empty((len(starts) if len(t.trends) else 0, len(rows), len(rows)))
    for o in range(len(starts) if len(rows) else 0):
        part = kraus[starts[o] : starts[o + 1] if o + 1 < len(starts) else len(kraus)]
        masks[o] = product(part, part, TN)
        if len(trends):
            trends[o] = _mask_trend(t, size, rows, part, triples[starts[o] :], masks[o])
        for r in range(len(rows) if t.prior[-1] < 1 else 0):
            for q in range(len(rows)):
                masks[o, r, q] *= t.prior[abs(rows[r] - rows[q])]
            for q in range(len(rows) if len(trends) else 0):
                trends[o, r, q] *= t.prior[abs(rows[r] - rows[q])]
    return SpinSector(
        size, logs, rows, scales[kept], totals[kept], offsets[starts], masks, log_trends, trends
    )


@kernel
def block_of(t: SpinTables, spin: SpinSector, index: int) -> SpinBlock:
    """The rows and columns of one block that weigh more than the cut."""
    n, cut, logs, least = len(t.lf) - 1, math.exp(t.log_cut), spin.logs[index], t.limits[0]
    firsts = np.searchsorted(t.support, spin.rows + least)
    ends = np.searchsorted(t.support, spin.rows + least + len(logs))
    masses, low, high = np.zeros(len(spin.rows)), len(logs), 0
    for r in range(len(masses)):
        threshold = t.log_cut + spin.scales[r] - math.log(spin.totals[r])
        for j in range(firsts[r], ends[r]):
            m = t.support[j] - spin.rows[r] - least
            if logs[m] + t.weights[j] > threshold:
                masses[r] += math.exp(logs[m] + t.weights[j] - spin.scales[r])
                low, high = min(low, m), max(high, m + 1)
    chosen = np.flatnonzero(masses)
    factors = np.zeros((len(chosen), max(high - low, 0)))
    sources = np.zeros(factors.shape, dtype=np.int64)
    for k in range(len(chosen)):
        r = int(chosen[k])
        for j in range(firsts[r], ends[r]):
            m = t.support[j] - spin.rows[r] - least
            if low <= m < high:
                log = logs[m] - _choose(t.lf, n, t.support[j]) - spin.scales[r]
                factors[k, m - low] = math.exp(log / 2) if log > -200 else 0.0
                sources[k, m - low] = t.support[j]
    places = np.full((len(spin.offsets), len(chosen)), -1)
    trends = spin.log_trends[index, low:high].copy()
    if not len(chosen):
        return SpinBlock(chosen, factors, sources, places, chosen, trends)
    first = spin.rows[0] + spin.offsets[0]
    reached = np.zeros(spin.rows[-1] + spin.offsets[-1] - first + 1)
    for o, offset in enumerate(spin.offsets):
        for k in range(len(chosen)):
            r = int(chosen[k])
            reached[spin.rows[r] + offset - first] += masses[r] * spin.masks[o, r, r]
    levels = np.flatnonzero(reached > cut)
    place = np.full(len(reached), -1)
    place[levels] = np.arange(len(levels))
    for o, offset in enumerate(spin.offsets):
        for k in range(len(chosen)):
            places[o, k] = place[spin.rows[chosen[k]] + offset - first]
    return SpinBlock(chosen, factors, sources, places, levels + first, trends)


@kernel
def _columns(block: SpinBlock, state: Array) -> Array:
    columns: Array = np.empty(block.factors.shape, dtype=state.dtype)
    for k in range(columns.shape[0]):
        for m in range(columns.shape[1]):
            columns[k, m] = block.factors[k, m] * state[block.sources[k, m]]
    return columns


@kernel
def output(spin: SpinSector, block: SpinBlock, state: Array) -> Array:
    """The block's ρ, on its ``levels``."""
    columns = _columns(block, state)
    pure = product(columns, columns, NC)
    rho = np.zeros((len(block.levels), len(block.levels)), dtype=state.dtype)
    for o in range(len(spin.offsets)):
        places = block.places[o]
        for k in range(len(places)):
            if places[k] >= 0:
                target, mask = rho[places[k]], spin.masks[o, block.chosen[k]]
                for q in range(k + 1):
                    if places[q] >= 0:
                        target[places[q]] += pure[k, q] * mask[block.chosen[q]]
    for i in range(len(rho)):
        for j in range(i):
            rho[j, i] = rho[i, j].conjugate()
    return rho


@kernel
def pull_back(
    spin: SpinSector, block: SpinBlock, state: Array, operator: Array, gradient: Array
) -> float:
    """Add Λ*(X) ψ to ``gradient``, for a Hermitian X on the block's ``levels``.

    Gives the trend of tr(Xρ) at a fixed X.
    """
    columns, moving, trend = _columns(block, state), len(spin.mask_trends) > 0, 0.0
    pure = product(columns, columns, NC) if moving else columns
    pulled = np.zeros((len(block.chosen), len(block.chosen)), dtype=state.dtype)
    for o in range(len(spin.offsets)):
        places = block.places[o]
        for k in range(len(places)):
            if places[k] >= 0:
                source, mask = operator[places[k]], spin.masks[o, block.chosen[k]]
                for q in range(k + 1):
                    if places[q] >= 0:
                        pulled[k, q] += source[places[q]] * mask[block.chosen[q]]
                if moving:
                    mask = spin.mask_trends[o, block.chosen[k]]
                    for q in range(k + 1):
                        if places[q] >= 0:
                            term = (source[places[q]] * pure[k, q].conjugate()).real
                            trend += term * mask[block.chosen[q]] * (1 + (q < k))
    for i in range(len(pulled)):
        for j in range(i):
            pulled[j, i] = pulled[i, j].conjugate()
    moved = product(pulled, columns, NN)
    for k in range(moved.shape[0]):
        for m in range(moved.shape[1]):
            gradient[block.sources[k, m]] += block.factors[k, m] * moved[k, m]
        for m in range(moved.shape[1]):
            trend += (columns[k, m].conjugate() * moved[k, m]).real * block.trends[m]
    return trend


@kernel
def _parts(rho: Array, cut: float) -> Array:
    """A label for each row, such that ρ hardly joins rows of different labels.

    Taking them apart is a measurement that commutes with the signal, so it only lowers the QFI.
    """
    labels, queue, count = np.full(len(rho), -1), np.empty(len(rho), dtype=np.int64), 0
    for seed in range(len(rho)):
        if labels[seed] < 0:
            labels[seed], queue[0], waiting = count, seed, 1
            while waiting:
                waiting -= 1
                i = queue[waiting]
                for j in range(seed, len(rho)):
                    if labels[j] < 0 and abs(rho[i, j]) ** 2 > cut * (rho[i, i] + rho[j, j]).real:
                        labels[j], queue[waiting] = count, j
                        waiting += 1
            count += 1
    return labels


@kernel
def _phase_qfi(rho: Array, levels: Array, members: Array, operator: Array) -> float:
    """The QFI of a part of ρ for H = 2·level. If ``operator`` has room, it gets 2i[H, L] − L²."""
    size = len(members)
    back, level = np.empty((size, size), dtype=rho.dtype), np.empty(size)
    for i in range(size):
        level[i] = 2.0 * (levels[members[i]] - levels[members[size // 2]])
        for j in range(size):
            back[i, j] = rho[members[i], members[j]]
    values, part = diagonalise(back), np.empty((size, size), dtype=rho.dtype)
    for i in range(size):
        for j in range(size):
            part[i, j] = back[i, j] * level[j]
    turned = product(part, back, NC)
    value, ridge, factors = 0.0, _RIDGE * values[-1], np.empty(size)
    for i in range(size):
        for j in range(size):
            first, second = max(values[i], 0.0), max(values[j], 0.0)
            factors[j] = 2 * (second - first) / (first + second + ridge)
        for j in range(size):
            apart = max(values[j], 0.0) - max(values[i], 0.0)
            value += (turned[i, j] * turned[i, j].conjugate()).real * factors[j] * apart
        for j in range(size):
            turned[i, j] *= factors[j]
    if len(operator):
        sld = product(back, product(turned, back, NN), CN)  # iL
        square = product(sld, sld, NN)
        for i in range(size):
            for j in range(size):
                entry = square[i, j] + 2 * (level[i] - level[j]) * sld[i, j]
                operator[members[i], members[j]] = entry
    return value


@kernel
def spin_qfi(
    t: SpinTables, size: int, erased: Array, state: Array, baseline: float, gradient: Array
) -> tuple[float, float]:
    """F/t² − baseline · tr ρ of some blocks of one J, and its trend.

    If ``gradient`` has room, the derivative by the conjugate amplitudes is added to it.
    """
    spin, value, trend = spin_of(t, size, erased), 0.0, 0.0
    for index in range(len(erased)):
        block = block_of(t, spin, index)
        if not len(block.levels):
            continue
        rho = output(spin, block, state)
        room = len(rho) if len(gradient) else 0
        operator, labels = np.zeros((room, room), dtype=rho.dtype), _parts(rho, math.exp(t.log_cut))
        for label in range(labels.max() + 1):
            members = np.flatnonzero(labels == label)
            if len(members) > 1:
                value += _phase_qfi(rho, block.levels, members, operator)
        for i in range(len(rho)):
            value -= baseline * rho[i, i].real
            if room:
                operator[i, i] -= baseline
        if room:
            trend += pull_back(spin, block, state, operator, gradient)
    return value, trend
