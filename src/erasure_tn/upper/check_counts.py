"""The ceilings that count erasures, evaluated again from SciPy's distributions.

Each function gives an F/t² that the certificate's own value cannot be below. None uses a kernel of
the search, and the noise that a certificate assumes is held against the Lindblad equation.
"""

from __future__ import annotations

import math
from decimal import Decimal, localcontext

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln, xlogy

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.moment_risk import Risk
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.losses import Losses
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.reset import relative_lengths
from erasure_tn.experiment.watched import Shot
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics.arrays import Array
from erasure_tn.upper import counting, dark, prior, species, watched

#: The most multiplications that are spent on the risks of all n. Past it, only the n of the
#: certificate's own prior are evaluated, among which the largest risk lies.
_MOST_WORK = 2e10
#: The values of n at which a moment ceiling is evaluated, and the digits that its differences need.
_HEAVIEST = 2
_DIGITS = 300


def exponents(problem: Problem, time: float, assumed: Array | None = None) -> Array:
    """The Γt of each kind of qubit and each level, if the Lindblad equation has that much noise.

    They are the model's own, unless a certificate has ``assumed`` a pair for all qubits.
    """
    qubits = problem.experiment.registers
    transfer = Channel(problem.experiment.turned_to_z(), time).transfer.value.real
    kept, coherence = transfer[:, [3, 0], [3, 0]], transfer[:, 1:2, 1]
    resolved = (kept > 1e-100) & (coherence > 1e-100)
    most = np.log(np.where(resolved, kept, np.inf)) - 2 * np.log(np.maximum(coherence, 1e-100))
    decays = (
        effective_decays_of(problem.experiment, time)
        if assumed is None
        else qubits.upright(0 * kept + assumed)
    )
    if (decays > most * (1 + 1e-6) + 1e-9).any():
        raise ValueError("it counts on more noise than the Lindblad equation has")
    return decays


def _assumed(problem: Problem, time: float, certificate: Certificate) -> Array:
    result = certificate.get("rates", counting.lowest_rates(problem.experiment)) * time
    exponents(problem, time, result)
    return result


def _binomial(trials: Array, decay: float, lost: Array) -> Array:
    """The chance that so many of the ``trials`` are ``lost``, with a row for each entry."""
    trials = trials[:, None]
    left = np.maximum(trials - lost, 0)
    logs = gammaln(trials + 1) - gammaln(left + 1) - gammaln(lost + 1) - decay * left
    return np.where(lost <= trials, np.exp(logs + xlogy(lost, -math.expm1(-decay))), 0.0)


def _table(trials: Array, decay: float, cut: float) -> Array:
    """The same for every number lost. A certificate's h ignores the chances below its ``cut``."""
    mean = -trials.max() * math.expm1(-decay)
    most = min(trials.max(), int(mean + 14 * math.sqrt(mean) + 60))
    table = _binomial(trials, decay, np.arange(most + 1))
    return np.where(table >= cut, table, 0.0)


def _largest_risk(x: Array, first: Array, second: Array, weights: Array) -> float:
    """4 max E[(x − h)²], where h is the mean of x under the ``weights``, given two counts."""
    x = x - weights @ x / weights.sum()
    used = weights > 0
    mass, moment = ((first[used].T * each[used]) @ second[used] for each in (weights, weights * x))
    h = np.divide(moment, mass, out=np.zeros(mass.shape), where=mass > 1e-290)
    total, mean, square = (((first @ h**power) * second).sum(axis=1) for power in range(3))
    rounding = 1e-13 * np.abs(x).max() ** 2
    return 4 * float((x**2 * total - 2 * x * mean + square).max() - rounding)


def counting_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The largest risk of the certificate's posterior mean."""
    n, decays = problem.n, _assumed(problem, time, certificate)
    weights = np.bincount(certificate["support"], certificate["weights"], n + 1)
    counts = np.prod(60 - 1.5 * n * np.expm1(-decays))
    level = np.arange(n + 1) if n * counts < _MOST_WORK else np.flatnonzero(weights)
    cut = math.exp(Losses(n, *decays).log_cut)
    first, second = _table(level, decays[0], cut), _table(n - level, decays[1], cut)
    first /= relative_lengths(problem.experiment, n, time, level)[:, None]
    risk = _largest_risk(2.0 * level, first, second, weights[level])
    return risk * problem.experiment.registers.signal


def concave_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The same for a watched shot, whose counts are Poissonian if it is refilled."""
    shot, level = Shot(problem.experiment, problem.n, problem.refills), np.arange(problem.n + 1)
    tables = []
    for members, decay in zip((level, level[::-1]), shot.rates * time, strict=True):
        if shot.refill:
            mean = members[:, None] * decay
            lost = np.arange(int(mean.max() + 14 * math.sqrt(mean.max()) + 60) if decay else 1)
            table = np.exp(xlogy(lost, mean) - mean - gammaln(lost + 1))
            tables.append(np.where(table >= watched.CUT, table, 0.0))
        else:
            tables.append(_table(members, decay, watched.CUT))
    return _largest_risk(2.0 * level, tables[0], tables[1], certificate["weights"]) * shot.signal


def ultimate_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The paper's 16/(√Γ₁ + √Γ₂)²."""
    rate = (
        16
        * problem.experiment.registers.signal
        / np.sqrt(problem.experiment.registers.totals).sum() ** 2
    )
    return problem.cycle.value(time, float(rate))


def tail_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The sum over the qubits of 16 g²/(√R₁ + √R₂)², or else the Heisenberg limit."""
    order = problem.experiment.registers.kind_of(problem.n)
    g = np.abs(problem.experiment.registers.coupling)[order]
    odds = np.expm1(np.minimum(exponents(problem, time), 600.0))[order]
    odds *= relative_lengths(problem.experiment, problem.n, time, np.array([problem.n, 0]))
    each = 16 * g**2 / np.maximum(np.sqrt(odds).sum(axis=1), 1e-75) ** 2
    return float(min(each.sum(), 4 * g.sum() ** 2))


def dark_level_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The mean posterior variance under the certificate's prior, which no estimate improves on."""
    decay = min(float(exponents(problem, time).max()), 200.0)
    members, weights = certificate["members"], certificate["weights"] / certificate["weights"].sum()
    lose, centre, sums = -math.expm1(-decay), members @ weights, np.zeros((3, problem.n + 1))
    for m, weight in zip(members.tolist(), weights, strict=True):
        reach = 9 * math.sqrt(m * lose * (1 - lose)) + 30
        lost = np.arange(max(0, int(m * lose - reach)), min(m, int(m * lose + reach)) + 1)
        (chances,) = _binomial(np.array([m]), decay, lost)
        sums[:, lost] += np.outer((m - centre) ** np.arange(3), weight * chances / chances.sum())
    variance = np.sum(sums[2] - sums[1] ** 2 / (sums[0] + 1e-300))
    longest = dark.lengths_of(problem, time, members).max()
    return float(16 * variance * problem.experiment.registers.signal / longest)


def species_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The largest risk over all the numbers of each species that can be in |1⟩."""
    return _by_species(problem, time, certificate["weights"], species.members_of(problem))


def record_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The same if each qubit is a species of its own."""
    members = [(kind, 1) for kind in problem.experiment.registers.kind_of(problem.n).tolist()]
    return _by_species(problem, time, certificate["weights"], members)


def _by_species(
    problem: Problem, time: float, weights: Array, members: list[tuple[int, int]]
) -> float:
    decays, tables, x = np.minimum(exponents(problem, time), 600.0), [], np.zeros(())
    for kind, size in members:
        level, rare = np.arange(size, -1, -1), species.RARE * math.exp(-decays[kind].max())
        first = _table(level, decays[kind, 0], rare / 1e3)
        second = _table(size - level, decays[kind, 1], rare / 1e3)
        table = np.einsum("na,nb->nab", first, second).reshape(size + 1, -1)
        tables.append(table[:, table.max(axis=0) > rare])
        x = np.add.outer(x, problem.experiment.registers.coupling[kind] * (2.0 * level - size))

    def carried(array: Array, axis: int) -> Array:
        """From the inputs to the counts along axis 0 of the tables, or back along axis 1."""
        for table in tables:
            array = np.tensordot(array, table, (0, axis))
        return array

    chances = weights.astype(float).reshape(x.shape)
    h = carried(chances * x, 0) / (carried(chances, 0) + 1e-300)
    return 4 * float((x**2 - 2 * x * carried(h, 1) + carried(h**2, 1)).max())


def moment_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The risk at the prior's heaviest n, from the differences of g in long decimals."""
    n, decays = problem.n, _assumed(problem, time, certificate)
    risk = Risk(n, decays, int(certificate["degree"][0]))
    decimal = np.frompyfunc(lambda number: Decimal(float(number)), 1, 1)
    series = decimal(certificate["coefficients"].reshape(-1, risk.degree + 1) * risk.unit)
    orders = risk.degree + len(series)
    first, second = np.meshgrid(*[-decimal(np.arange(orders))] * 2, indexing="ij")
    (up, down), largest = decimal(risk.steps), 0.0
    with localcontext(prec=_DIGITS):
        for level in certificate["support"][
            np.argsort(-certificate["weights"])[:_HEAVIEST]
        ].tolist():
            u = (2 * level - n + up * first + down * second) / n
            s = (first + second) * Decimal(math.sqrt(risk.odds.min() / n))
            g = 0 * u
            for row in series[::-1]:
                g = g * s + chebyshev.chebval(u, row)
            g, total = g + n * u - (2 * level - n), Decimal(0)
            r = [1 / Decimal(odds) if odds else Decimal(0) for odds in risk.odds.tolist()]
            weight = [
                [math.comb(members, j) * (ratio**j if j else 1) for j in range(orders)]
                for members, ratio in zip((level, n - level), r, strict=True)
            ]
            for j in range(orders):
                row = g[0, : orders - j]
                for k in range(orders - j):
                    total += weight[0][j] * weight[1][k] * row[0] ** 2
                    row = np.diff(row)
                g = np.diff(g, axis=0)
            largest = max(largest, float(total))
    return 4 * largest * problem.experiment.registers.signal


def prior_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """The least mean risk of any h on the certificate's cells, from the spectrum of each."""
    n, support, width = problem.n, certificate["support"], float(certificate["width"][0])
    decays = tuple(_assumed(problem, time, certificate).tolist())
    chances = prior.cell_chances(n, decays, float(certificate["cell"][0]))[:, support]
    if not np.allclose(chances.sum(axis=0), 1, rtol=0, atol=1e-8):
        raise ValueError("the chances of its cells do not add up to 1")
    weights, x = certificate["weights"] / certificate["weights"].sum(), 2.0 * support - n
    overlaps = np.exp(-((width * np.subtract.outer(support, support)) ** 2) / 2)
    risk = 0.0
    for cell in chances * weights:
        # σ has the spectrum of the Gram matrix of the vectors √(weight) eₙ.
        values, vectors = np.linalg.eigh(overlaps * np.sqrt(np.outer(cell, cell)))
        values, centred = np.abs(values), x - cell @ x / (cell.sum() + 1e-300)
        harmonic = np.outer(values, values) / (np.add.outer(values, values) + 1e-300)
        risk += cell @ centred**2 - 2 * np.sum(harmonic * (vectors.T * centred @ vectors) ** 2)
    averaged = 4 * max(risk - 1e-12 * n**2, 0.0)
    return problem.experiment.registers.signal * averaged / max(1 - width**2 * averaged / 4, 1e-100)


def wrap_value(problem: Problem, time: float, certificate: Certificate) -> float:
    """J/(1 − δ²J), where J is the Fisher information of the wrapped Gaussian's Fourier series."""
    width = max(problem.cycle.width(time), 0.4)  # a wider prior only lowers it
    k, angles = np.arange(1, 40)[:, None], np.linspace(0, 2 * math.pi, 512, endpoint=False)
    terms = 2 * np.exp(-((k * width) ** 2) / 2)
    density, slope = (
        1 + (terms * np.cos(k * angles)).sum(0),
        (terms * k * np.sin(k * angles)).sum(0),
    )
    information = float(np.mean(slope**2 / (np.abs(density) + 1e-13)))
    added = information / (abs(1 - width**2 * information) + 1e-9)
    return 4 * problem.experiment.registers.signal * min(added, problem.n**2)
