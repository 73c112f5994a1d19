"""The dark-level ceiling: counting for many qubits, of which only one level decays.

The prior then sits at the edge where nearly all qubits are in that level, and no polynomial follows
it well. So h(b) is the posterior mean there, as in counting. For fewer erasures h goes on as a
straight line of the unbiased slope, whose risk has a closed form. The certificate is the prior, on
the number m of qubits in the level that decays. If the other level decays too, that is ignored,
which can only raise the ceiling.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Dark level" in docs/proofs.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from erasure_tn.duals import counts
from erasure_tn.duals.ceiling import Certificate
from erasure_tn.experiment import one_level
from erasure_tn.experiment.local_channel import IDENTICAL_COMMUTING
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.reset import relative_lengths
from erasure_tn.experiment.timing import typical_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.numerics import posterior
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.runtime.threads import in_threads
from erasure_tn.upper.bound import PASSIVE, Aim, Bound

#: The prior's grid reaches this many Airy lengths and resolutions from the edge.
_AIRY_LENGTHS, _RESOLUTIONS = 7.5, 12
#: The counts outside a window have a chance below 2 exp(−DEVIATIONS²/2). This factor in place of
#: the 2 also covers what a row loses at its edges while it is carried from one m to the next.
_TAIL_MARGIN = 1e3

#: For a dark level, the spacing of the grid at the edge, where the prior has sharp peaks.
_EDGE_SPACING = 0.03
#: By how much that grows with each resolution from the edge.
_SPACING_GROWTH = 0.012
#: The widest spacing, by which the counts are sampled too.
_WIDEST_SPACING = 0.45
#: The factor on those spacings in the search over t.
_COARSE_GRID = 1.7
#: A Newton step on more points takes too long. Such a prior is smooth, and suits the moment
#: ceiling.
_MOST_POINTS = 1000


def decay_of(problem: Problem, time: float) -> float:
    """Γt of the level that decays."""
    return min(float(effective_decays_of(problem.experiment, time).max()), 200.0)


def lengths_of(problem: Problem, time: float, members: Array) -> Array:
    """The relative length of a cycle with so many qubits in the level that decays."""
    first_decays = np.argmax(effective_decays_of(problem.experiment, time)[0]) == 0
    ones = members if first_decays else problem.n - members
    return relative_lengths(problem.experiment, problem.n, time, ones)


def _grid(n: int, decay: float, coarseness: float) -> Array:
    """Values of m, as far as the prior reaches. The counts resolve m to √(m r), or else to 1."""
    r = 1 / math.expm1(decay)
    reach = _AIRY_LENGTHS * (4 * r * n**2) ** (1 / 3) + _RESOLUTIONS * (math.sqrt(n * r) + 1)
    members, distance = [n], 0.0
    while members[-1] > max(n - reach, 0) and len(members) <= 2 * _MOST_POINTS:
        spacing = coarseness * min(_EDGE_SPACING + _SPACING_GROWTH * distance, _WIDEST_SPACING)
        resolution = min(math.sqrt(members[-1] * r), n / 2)
        members.append(max(members[-1] - max(1, int(spacing * resolution)), 0))
        distance += spacing
    return np.array(members[::-1])


def _best_prior(n: int, decay: float, coarseness: float, tol: float) -> posterior.Prior:
    members, lose = _grid(n, decay, coarseness), -math.expm1(-decay)
    stride = max(1, int(_WIDEST_SPACING * math.sqrt(members[0] * lose * (1 - lose))))
    first, end = one_level.window(members[0], decay)[0], one_level.window(n, decay)[1]
    lost, m = np.arange(first, end, stride), members[:, None]
    logs = gammaln(m + 1) - gammaln(lost + 1) - gammaln(np.maximum(m - lost + 1, 0))
    table = stride * np.exp(logs + lost * math.log(lose) - decay * (m - lost))
    table[table < 1e-25] = 0
    edges = (table > 0).argmax(axis=1), len(lost) - (table[:, ::-1] > 0).argmax(axis=1)
    boxes = np.column_stack([0 * members, 0 * members + 1, *edges])
    like = Likelihood(members, 2.0 * (members - n), np.ones((len(members), 1)), table, boxes)
    return posterior.best_prior(like, tol)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    n, decay = problem.n, decay_of(problem, time)
    if len(_grid(n, decay, 1.0)) <= 2 * _MOST_POINTS:
        members, weights, _ = _best_prior(
            n, decay, _COARSE_GRID if aim.tol else 1.0, min(aim.tol or 1e-6, 1e-2)
        )
        yield {"members": members, "weights": weights}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    n, decay = problem.n, decay_of(problem, time)
    members, weights = certificate["members"], certificate["weights"].astype(float)
    valid = members.dtype.kind == "i" and members.min() >= 0 and members.max() == n
    if not (valid and weights.shape == members.shape and (weights > 0).all() and decay > 0):
        raise ValueError(f"it is no prior that reaches {n}")
    first, estimate, _ = one_level.posterior(members, weights / weights.sum(), decay)
    lose, lowest, largest, start = -math.expm1(-decay), int(members.min()), 0.0, 0
    if lowest:
        # The line takes over where the prior still has weight on both sides.
        joint = min(
            int(lose * (lowest + _RESOLUTIONS / 2 * math.sqrt(n / math.expm1(decay)))),
            first + len(estimate) - 1,
        )
        offset = estimate[joint - first] - joint / lose
        width = one_level.window(n, decay)[1] - one_level.window(n, decay)[0]
        start = max(0, min(n, int((joint - width) / lose)))
        while start and one_level.window(start, decay)[1] > joint:
            start = max(0, start - 1 - int(width / lose))
        low = one_level.window(start, decay)[0]
        estimate, first = (
            np.append(offset + np.arange(low, joint) / lose, estimate[joint - first :]),
            low,
        )
        below = np.arange(start + 1)  # for which the line's risk has a closed form
        linear = offset**2 + below / math.expm1(decay)
        largest = float((linear / lengths_of(problem, time, below)).max())
    edges = np.linspace(start, n + 1, 9).astype(int)
    parts = in_threads(
        lambda i: one_level.risks(edges[i], edges[i + 1], decay, first, estimate), range(8)
    )
    risks = np.concatenate(parts) / lengths_of(problem, time, np.arange(start, n + 1))
    largest = max(largest, float(risks.max()))
    farthest = n + max(float(np.abs(estimate).max()), abs(offset) + n / lose if lowest else 0.0)
    outside = _TAIL_MARGIN * math.exp(-(one_level.DEVIATIONS**2) / 2) * farthest**2
    return float(16 * (largest + outside) * (1 + 1e-9) * problem.experiment.registers.signal)


def _estimate(problem: Problem, time: float) -> float:
    prior = _best_prior(problem.n, decay_of(problem, time), _COARSE_GRID, 1e-6)
    (length,) = lengths_of(problem, time, np.array([problem.n]))
    return prior.value * problem.experiment.registers.signal / length


def is_wanted(problem: Problem) -> bool:
    """Whether a level is faint enough, and the qubits too many for plain counting."""
    if counts.is_first_choice(problem) or not counts.has_faint_level(problem):
        return False
    time = problem.time or min(2 * typical_time(problem.experiment, problem.n), problem.times[1])
    return len(_grid(problem.n, decay_of(problem, time), 1.0)) <= _MOST_POINTS


BOUND = Bound(
    name="dark-level",
    scope=IDENTICAL_COMMUTING,
    wanted=is_wanted,
    attempts=_attempts,
    proven=_proven,
    takes=PASSIVE,
    as_erasure=True,
    estimate=_estimate,
    resolution=lambda problem: 1e-2,
)
