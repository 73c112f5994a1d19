"""The GHZ state along the signal, as a floor.

Where the signal commutes with the noise, only the state's two strings keep any coherence. So it is
one qubit, whose T and c are the products of all the qubits' own.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment import correlation, timing
from erasure_tn.experiment.populations import shot_of
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.time_search import best_time
from erasure_tn.experiment.zchannel import ZChannel
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.scope import exact_obstacle
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish
from erasure_tn.states import dicke
from erasure_tn.states.guess import Guess, converted


def as_one_qubit(problem: Problem, time: float) -> ZChannel:
    """The channel of the two strings, averaged over the common phase."""
    experiment, n = problem.experiment, problem.n
    qubits, counts = experiment.registers, n * experiment.registers.shares
    T, c = shot_of(experiment.turned_to_z(), time)
    logs, against = np.log(np.maximum(T, 1e-300)), qubits.coupling < 0
    moves = np.where(against[:, None, None], logs[:, ::-1, ::-1], logs)
    variance: Array | float = (n * timing.phase_width(experiment, time)) ** 2
    if experiment.phase.by_qubit:
        signs = np.where(against, -1.0, 1.0)[qubits.kind_of(n)]
        shared = correlation.covariance(experiment, n, time)
        variance += signs @ shared @ signs if np.ndim(shared) else shared * signs.sum() ** 2
    log_c = float(counts @ np.log(np.maximum(c, 1e-300)) - variance / 2)
    return ZChannel.from_logs(np.tensordot(counts, moves, 1), log_c)


def ghz_value(problem: Problem, time: float) -> float:
    """F/t² with equal weights, for a model whose signal commutes with its noise."""
    qubits = problem.experiment.registers
    coupling = problem.n * float(qubits.shares @ np.abs(qubits.coupling))
    averaged = coupling**2 * as_one_qubit(problem, time).qubit_value(0.5)
    return problem.cycle.effective(time, averaged)[0]


def best_ghz(problem: Problem) -> tuple[float, float]:
    """The same as a rate, and the best time."""

    def rate(time: float) -> float:
        return problem.rate(time, ghz_value(problem, time))

    if problem.time:
        return rate(problem.time), problem.time
    centre = problem.allowed(timing.time_unit(problem.experiment) / problem.n)
    peak = finish(
        best_time({}, rate, centre * np.array([0.5, 1, 2]), problem.times, resolution=1e-5)
    )
    return peak.value, peak.time


def ghz_rate(problem: Problem, times: set[float]) -> tuple[float, float]:
    """The rate and the time of the GHZ state; for G ≠ σz among ``times``. Zero if it is unknown."""
    experiment, n = problem.experiment, problem.n
    if experiment.phase.lost:
        return 0.0, 0.0
    if problem.channel.commutes:
        return best_ghz(problem)
    if exact_obstacle(experiment, n, None):
        return 0.0, 0.0
    state = dicke.ghz(n, experiment.registers.direction)
    return max((problem.rate(t, blocks.general_value(experiment, state, t)), t) for t in times)


def ghz_guess(problem: Problem, basis: str, times: set[float]) -> tuple[float, Guess | None]:
    """The rate of the GHZ state where that is known, and the state."""
    (rate, time), coupling = ghz_rate(problem, times), problem.experiment.registers.coupling
    if not time or coupling.min() < 0 < coupling.max():
        return rate, None
    state = dicke.ghz(problem.n, problem.experiment.registers.direction)
    return rate, converted(Guess("dicke", [state], time), basis)
