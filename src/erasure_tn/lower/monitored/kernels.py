"""numba kernels for the rule that says when to measure.

Time is cut into slabs. A rule is ``wait[slab, a, b]``: the shot goes on for as long as that is
true, and is measured the moment it is not, whether an erasure or a new slab has made it so.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel


@kernel
def _chances(members: Array, decay: float, refill: bool, out: Array) -> None:
    """out[count, Dicke state]: Poisson with a refill, and binomial without. Built from the mode."""
    odds = decay if refill else math.expm1(min(decay, 600.0))
    out[:] = 0.0
    for j, size in enumerate(members):
        if size * decay == 0:
            out[0, j] = 1.0
            continue
        mean = size * decay if refill else -size * math.expm1(-decay)
        mode = min(int(mean), len(out) - 1)
        log = (
            mode * math.log(size * odds if refill else odds) - size * decay - math.lgamma(mode + 1)
        )
        if not refill:
            log += math.lgamma(size + 1) - math.lgamma(size - mode + 1)
        out[mode, j] = math.exp(log)
        for count in range(mode + 1, len(out)):
            out[count, j] = (
                out[count - 1, j] * odds * (size if refill else size - count + 1) / count
            )
            if out[count, j] < 1e-40:
                break
        for count in range(mode, 0, -1):
            out[count - 1, j] = (
                out[count, j] * count / odds / (size if refill else size - count + 1)
            )
            if out[count - 1, j] < 1e-40:
                break


@kernel
def _reach(chances: Array, cut: float) -> int:
    """One past the first count from which on all are rarer than ``cut``."""
    for count in range(len(chances) - 1, -1, -1):
        for chance in chances[count]:
            if chance >= cut:
                return min(count + 2, len(chances))
    return 1


@kernel
def best_rule(
    n: int,
    support: Array,
    weights: Array,
    rates: Array,
    refill: bool,
    pauses: Array,
    price: float,
    times: Array,
    cut: float,
    wait: Array,
) -> None:
    """Fill ``wait`` by backward induction on F − price · (time), with Crank–Nicolson steps.

    Records rarer than ``cut`` are measured at once. The last row and column never wait.
    """
    rows, columns = wait.shape[1:]
    first, second = np.empty((rows, len(support))), np.empty((columns, len(support)))
    value, drift = np.zeros((rows + 1, columns + 1)), np.zeros((rows, columns))
    moments = np.empty((3, columns))
    for slab in range(len(times) - 1, -1, -1):
        time, last = times[slab], slab == len(times) - 1
        half = 0.0 if last else (times[slab + 1] - time) / 2
        # At time zero no erasure has happened yet, but the posterior after one is still needed.
        _chances(support, rates[0] * max(time, half), refill, first)
        _chances(n - support, rates[1] * max(time, half), refill, second)
        across = second.T.copy()
        # Going back in time the likely records only shrink, so the others can be left as they are.
        top, end = (rows, columns) if last else (_reach(first, cut), _reach(second, cut))
        for a in range(top - 1, -1, -1):
            moments[:] = 0.0
            for j in range(len(support)):
                factor = weights[j] * first[a, j]
                if factor > cut * 1e-6:
                    for b in range(end):
                        moments[0, b] += factor * across[j, b]
                        moments[1, b] += factor * support[j] * across[j, b]
                        moments[2, b] += factor * support[j] ** 2 * across[j, b]
            for b in range(end - 1, -1, -1):
                stop = -price * pauses[int(a + b > 0)]
                if moments[0, b] < cut:
                    value[a, b], drift[a, b] = stop, -price
                    continue
                mean = moments[1, b] / moments[0, b]
                stop += 16 * time**2 * (moments[2, b] / moments[0, b] - mean**2)
                down = rates[0] * (mean if refill else mean - a)
                right = rates[1] * (n - mean if refill else n - mean - b)
                gains = down * value[a + 1, b] + right * value[a, b + 1] - price
                go = (value[a, b] + half * (drift[a, b] + gains)) / (1 + half * (down + right))
                if not last and a < rows - 1 and b < columns - 1:
                    wait[slab, a, b] = go > stop or slab + a + b == 0
                    stop = go if wait[slab, a, b] else stop
                value[a, b], drift[a, b] = stop, gains - (down + right) * stop


@kernel
def _measure(
    masses: Array, time: float, pause: float, x: Array, weights: Array, sums: Array, hessian: Array
) -> None:
    """Book a measurement that each Dicke state reaches with the chance ``masses``."""
    total = mean = 0.0
    for j in range(len(x)):
        total += weights[j] * masses[j]
        mean += weights[j] * masses[j] * x[j]
    if total < 1e-280:
        return
    mean /= total
    for j in range(len(x)):
        sums[0, j] += 4 * time**2 * masses[j] * (x[j] - mean) ** 2
        sums[1, j] += masses[j] * time
        sums[2, j] += masses[j] * pause
        if weights[j] * masses[j] > 1e-6 * total:
            pull = 8 * time**2 * masses[j] * (x[j] - mean) / total
            for k in range(len(x)):
                hessian[j, k] += pull * masses[k] * (x[k] - mean)


@kernel
def follow_rule(
    n: int,
    support: Array,
    weights: Array,
    rates: Array,
    refill: bool,
    pauses: Array,
    times: Array,
    cut: float,
    nodes: Array,
    node_weights: Array,
    terms: int,
    wait: Array,
) -> tuple[Array, Array, Array]:
    """For each Dicke state the mean of 4t²(x − x̄)², of the shot's length, and of its pause.

    The second result is minus the Hessian of the mean information in the weights, and the third is
    the information gathered before each edge of a slab. Within a slab
    the chances are a Poisson series of ``terms``, and the erasures that end a shot are summed at
    Gauss ``nodes``. Where a record is rarer than ``cut``, ``wait`` is cleared and it is measured.
    """
    rows, columns = wait.shape[1:]
    size, idle = len(support), 0.0 if refill else 1.0
    x, clock = 2.0 * support - n, rates[0] * support + rates[1] * (n - support)
    masses, held = np.zeros((rows, columns, size)), np.zeros((rows, columns), dtype=np.bool_)
    masses[0, 0], held[0, 0] = 1.0, True
    series, alive = np.zeros((2, columns, terms, size)), np.zeros((2, columns), dtype=np.bool_)
    inflow, flux = np.zeros((terms, size)), np.zeros(size)
    powers = np.empty((len(nodes) + 1, terms, size))
    sums, hessian = np.zeros((3, size)), np.zeros((size, size))
    gathered = np.zeros(len(times))
    for slab in range(len(times)):
        time, last = times[slab], slab == len(times) - 1
        gathered[slab] = np.sum(weights * sums[0])
        step = 0.0 if last else times[slab + 1] - time
        for node in range(len(nodes) + 1):
            elapsed = step * (nodes[node] if node < len(nodes) else 1.0)
            powers[node, 0] = np.exp(-clock * elapsed)
            for k in range(1, terms):
                powers[node, k] = powers[node, k - 1] * (elapsed / k)
        alive[:] = False
        for a in range(rows):
            here, above = a % 2, 1 - a % 2
            for b in range(columns):
                from_above, from_left = alive[above, b], b > 0 and alive[here, b - 1]
                alive[here, b] = False
                if not (held[a, b] or from_above or from_left):
                    continue
                for k in range(terms):
                    for j in range(size):
                        arriving = 0.0
                        if from_above:
                            arriving += (
                                rates[0] * (support[j] - idle * (a - 1)) * series[above, b, k, j]
                            )
                        if from_left:
                            rate = rates[1] * (n - support[j] - idle * (b - 1))
                            arriving += rate * series[here, b - 1, k, j]
                        inflow[k, j] = arriving
                if not last and wait[slab, a, b]:
                    terms_here, spare, total = (
                        series[here, b],
                        idle * (rates[0] * a + rates[1] * b),
                        0.0,
                    )
                    for j in range(size):
                        terms_here[0, j] = masses[a, b, j]
                        flux[j] = terms_here[0, j] * powers[-1, 0, j]
                    for k in range(1, terms):
                        for j in range(size):
                            terms_here[k, j] = inflow[k - 1, j] + spare * terms_here[k - 1, j]
                            flux[j] += terms_here[k, j] * powers[-1, k, j]
                    for j in range(size):
                        total += weights[j] * (flux[j] + terms_here[0, j])
                    if total > cut:
                        masses[a, b], held[a, b], alive[here, b] = flux, True, True
                        continue
                pause = pauses[int(a + b > 0)]
                if held[a, b]:
                    _measure(masses[a, b], time, pause, x, weights, sums, hessian)
                    masses[a, b], held[a, b] = 0.0, False
                for node in range(len(nodes) if from_above or from_left else 0):
                    flux[:] = 0.0
                    for k in range(terms):
                        for j in range(size):
                            flux[j] += step * node_weights[node] * inflow[k, j] * powers[node, k, j]
                    _measure(flux, time + step * nodes[node], pause, x, weights, sums, hessian)
            if not last:
                wait[slab, a] = alive[here]
    return sums, hessian, gathered
