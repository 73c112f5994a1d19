"""A floor under a wide prior, for any N: a rough estimate first, and then a spin readout.

Two sets of h spare qubits are read along x and along y, where an erased one counts as a tossed
coin. The angle θ of their two sums is taken off the phase of the groups, which leaves ε = φ − θ.
Then the groups are read by the L of ``readout``, and the estimate is θ + gain · L. The mean of L is
a multiple of sin kε and that of L² is linear in sin² kε, so with the best gain
    mean square error = ⟨ε²⟩ − ⟨εL⟩²/⟨L²⟩
needs only three moments of ε.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.race import Winner
from erasure_tn.lower.symmetric.codes import least_favourable
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.output import Output
from erasure_tn.lower.symmetric.readout import best_readout
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Snapshot, Steps, part
from erasure_tn.states.code import Code

#: Sums reach this many standard deviations, in the phase and in each count.
_REACH = 8.5

#: The most qubits in each set of a first stage, whose outcomes are all summed.
_FIRST_STAGE_MOST = 1000
#: The shares of all qubits that are tried for each set. The quieter the qubits, the more pay.
_FIRST_STAGE_SHARES = (0.015, 0.05, 0.13)
#: With ⟨sin² kε⟩ above this, the groups no longer know which fringe they are on.
_LOST_FRINGE = 0.4


def outcomes(h: int, contrast: float, width: float, step: float) -> Iterator[tuple[Array, Array]]:
    """The first stage's outcomes, as chances and ε, at phases ``step`` deviations apart."""
    from scipy.stats import binom  # which takes half a second to load

    counts = np.arange(h + 1)
    angles = np.arctan2(2.0 * counts - h, 2.0 * counts[:, None] - h)
    spacing = step / (1 + width * math.sqrt(h))
    nodes = spacing * np.arange(-int(_REACH / spacing), int(_REACH / spacing) + 1)
    for z in nodes.tolist():
        x, y = (binom.pmf(counts, h, (1 + contrast * f(width * z)) / 2) for f in (np.cos, np.sin))
        weight = spacing * math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        rows, columns = (np.flatnonzero(weight * each > 1e-22) for each in (x, y))
        yield weight * np.outer(x[rows], y[columns]), width * z - angles[np.ix_(rows, columns)]


def first_errors(h: int, contrast: float, width: float, k: int, step: float = 0.7) -> Array:
    """⟨ε²⟩, ⟨ε sin kε⟩ and ⟨sin² kε⟩."""
    sums = np.zeros(3)
    for chances, error in outcomes(h, contrast, width, step):
        both = np.array([error.ravel(), np.sin(k * error.ravel())])
        sums += ((both * chances.ravel()) @ both.T)[[0, 0, 1], [0, 1, 1]]
    return sums


def like_gaussian(errors: Array) -> float:
    """The width of the Gaussian kε that has the same ⟨sin² kε⟩."""
    return math.sqrt(-math.log1p(-2 * errors[2]) / 2)


def added(errors: Array, value: float, width: float) -> float:
    """What both stages add to a prior, if the groups have this ``value`` under that Gaussian."""
    error = errors[0] - errors[1] ** 2 * math.exp(like_gaussian(errors) ** 2) * value / 4
    return 1 / error - 1 / width**2


def two_stage_floors(snapshot: Snapshot, logical: LogicalQubits, time: float) -> Steps[list[Floor]]:
    """A floor for each size of the first stage that narrows the prior."""
    problem, k, result = logical.problem, logical.repetition, []
    width, channel = problem.cycle.width(time), logical.channel(time)
    for h in sorted(
        {min(_FIRST_STAGE_MOST, math.ceil(share * problem.n)) for share in _FIRST_STAGE_SHARES}
    ):
        n, spare = divmod(problem.n - 2 * h, k)
        spare += 2 * h
        if spare // 2 * width**2 < 1 or n < 2:
            continue
        errors = first_errors(spare // 2, logical.qubit(time).c, width, k)
        if errors[2] > _LOST_FRINGE:
            continue
        output, prior = (
            Output(channel, n, like_gaussian(errors)),
            least_favourable(n, channel.effective_decays, False),
        )
        value, state, waves, stalled = yield from best_readout(
            part(snapshot, str(h)), output, prior[:2]
        )
        winner = Winner(state, time, Stop.STALLED if stalled else Stop.OUT_OF_STEPS, {})
        total = 4 * problem.experiment.registers.signal * max(added(errors, value, width), 0.0)
        waves = replace(waves, gain=errors[1:2] * math.exp(output.width**2 / 2) / 2)
        code = Code(k, problem.ancillas, spare)
        result.append(replace(winner.floor(problem, total, "dicke"), code=code, measurement=waves))
    return result
