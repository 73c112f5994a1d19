"""Two ensembles that are squeezed alike, each on its own, and lose their common phase.

Each is in the two-axis-twisted state of Arieli, Retzker and Gefen, arXiv:2603.11807. With e and f
qubits erased and S survivors in |1⟩, the output has the block r_e[k, k′] r_f[S − k, S − k′],
where r_e is the block of one ensemble alone.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.experiment.timing import typical_time
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.request import Request
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.block_qfi import Lyapunov
from erasure_tn.runtime.steps import Steps
from erasure_tn.states import dicke
from erasure_tn.states.guess import ENSEMBLES

#: The share of the signal below which a row of a block is left out: of a reported rate, and in a
#: search.
_EXACT, _ROUGH = 1e-11, 1e-6
#: A search takes every so many blocks, one more for each this many qubits in an ensemble.
_QUBITS_PER_STRIDE = 16
#: The step of the finite differences, and the gain at which a climb ends.
_STEP, _TOL = 1e-4, 1e-5


def pair_value(pair: Ensembles, state: Array, cut: float = _EXACT, stride: int = 1) -> float:
    """F/t² at g = 1 of two ensembles that each have the real Dicke amplitudes ``state``."""
    half, least, blocks = pair.half, cut * pair.survival, []
    for erased in range(0, half + 1, stride):
        lost, kept = np.ogrid[: erased + 1, : half - erased + 1]
        columns = state[kept + lost] * np.sqrt(pair.chances[kept + lost, lost, erased - lost])
        if len(rows := np.flatnonzero((columns**2).sum(axis=0) > least)):
            blocks.append((columns.T @ columns)[rows[0] : rows[-1] + 1, rows[0] : rows[-1] + 1])
    value = 0.0
    for i, first in enumerate(blocks):
        for j, second in enumerate(blocks[: i + 1]):
            value += (1 + (i != j)) * _joined(first, second, least, stride)
    return value * stride**3


def _joined(first: Array, second: Array, least: float, stride: int) -> float:
    """The QFI of the blocks that two of the ensembles' own make, summed over S."""
    value, mirrored = 0.0, second[::-1, ::-1]
    masses = np.convolve(first.diagonal(), second.diagonal())
    for total in (np.flatnonzero(masses[::stride] > least) * stride).tolist():
        low, high = max(total - len(second) + 1, 0), min(total + 1, len(first))
        theirs = slice(len(second) - 1 - total + low, len(second) - 1 - total + high)
        rho, signal = first[low:high, low:high] * mirrored[theirs, theirs], np.arange(high - low)
        change = 4.0 * np.subtract.outer(signal, signal) * rho
        value += float(Lyapunov(rho, 1e-14).information(change))
    return value


def best_squeezed_pair(snapshot: dict[str, ascent.Climb], request: Request) -> Steps[Floor]:
    """Climb in the twist, the tilt and log t."""
    problem, half = request.problem, request.problem.n // 2
    stride = 1 + half // _QUBITS_PER_STRIDE

    def unpack(x: Array) -> tuple[Array, float]:
        return dicke.squeezed(half, x[0] / half, x[1]).real, problem.allowed(math.exp(x[2]))

    def rate(x: Array, cut: float = _ROUGH, stride: int = stride) -> float:
        state, time = unpack(x)
        value = pair_value(Ensembles.of(problem.experiment, problem.n, time), state, cut, stride)
        return problem.rate(time, problem.experiment.registers.signal * value)

    def objective(x: Array) -> tuple[float, Array]:
        here, *moved = np.log([rate(each) + 1e-300 for each in (x, *(x + _STEP * np.eye(3)))])
        return here, (np.array(moved) - here) / _STEP

    if "climb" not in snapshot:
        time = problem.time or typical_time(problem.experiment, half)
        trials = (
            np.array([twist * math.log(half + 1), tilt, math.log(time)])
            for twist in (-0.15, 0.15)
            for tilt in (-0.3, 0.0, 0.3)
        )
        snapshot["climb"] = ascent.begin(objective, max(trials, key=rate))
    climb = snapshot["climb"]
    yield from ascent.climb(climb, objective, until=60, tol=request.solver.tol or _TOL, window=2)
    state, time = unpack(x := climb["x"])
    return Floor(
        rate=rate(x, _EXACT, 1),
        time=time,
        stopped=Stop.STALLED if climb["stalled"] else Stop.OUT_OF_STEPS,
        basis=ENSEMBLES,
        tensors=[np.outer(state, state)],
        history={"rate": np.exp(climb["values"]), "time": np.exp(climb["last"])},
        details={"twist": float(x[0] / half), "tilt": float(x[1])},
    )
