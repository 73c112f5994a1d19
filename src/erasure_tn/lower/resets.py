"""The mean pause of a given state, which decides how much of its time goes to resets.

A search charges every state the longest mean pause that any can have, so it needs no gradient of
that. Its best state is then credited with its own.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import logsumexp

from erasure_tn.experiment import reset
from erasure_tn.experiment.ensembles import by_halves
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import BlockSum, ProductSum
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.states import chain, dicke
from erasure_tn.states.guess import ENSEMBLES, Guess


def with_own_pause(problem: Problem, floor: Floor) -> Floor:
    """A search's floor, with the rate that its state has with its own mean pause."""
    if not problem.waits_for_resets or isinstance(floor.measurement, BlockSum):
        return floor
    if isinstance(floor.measurement, ProductSum):
        log_clean = _of_products(problem, floor, floor.measurement.amplitudes)
    else:
        log_clean = _log_clean(problem, floor.guess, floor.time, floor.details.get("total"))
    log_clean += problem.n * math.log1p(-problem.last_layer[1])
    cycle = problem.cycle.with_pause(float(reset.mean_pause(problem.experiment, log_clean)))
    return replace(floor, rate=cycle.rate(floor.time, problem.cycle.value(floor.time, floor.rate)))


def _log_clean(problem: Problem, state: Guess, time: float, total: float | None) -> float:
    """The logarithm of the chance that a shot erases none of a state's qubits."""
    erasures = reset.erasure_operators(problem.experiment, time)
    if state.basis in ("mps", "qubits"):
        sites = (
            state.tensors
            if state.basis == "mps"
            else chain.split(state.tensors[0], 2**12, len(erasures[0]))
        )
        survivals = (one := np.eye(len(erasures[0]))) - erasures[
            problem.experiment.registers.kind_of(problem.n)
        ]
        return _log_mean(sites, survivals) - _log_mean(sites, 0 * survivals + one)
    if state.basis == ENSEMBLES or not problem.channel.identical:
        return _at_least(problem, state, erasures.diagonal(0, 1, 2), total)
    amplitudes, chances, code = state.tensors[0], erasures[0].diagonal(), state.code
    if not problem.channel.commutes:
        chances, frame = np.linalg.eigh(erasures[0])
        amplitudes = dicke.rotate(amplitudes, frame.conj().T)
    first, second = logs = reset.log_survival(chances)
    ones = np.arange(len(amplitudes))
    ones = code.repetition * ones
    weights = np.abs(amplitudes) ** 2
    each = ones * first + (problem.n - code.spare - ones) * second
    spare = logsumexp(code.block * logs, b=code.qubit**2) * code.spare / code.block
    return float(logsumexp(each, b=weights / weights.sum()) + spare)


def _of_products(problem: Problem, floor: Floor, amplitudes: Array) -> float:
    """The same for a sum of product states of blocks. A probe that is left over is in |1⟩."""
    erasure, size = (
        reset.erasure_operators(problem.experiment, floor.time)[0],
        floor.details["code_size"],
    )
    states, (count, spare) = floor.tensors[0], divmod(problem.n, int(size))
    survival = np.eye(len(erasure)) - erasure
    with_partner = problem.probe.extended(survival)
    clean, norm = (
        np.vdot(amplitudes, (dagger(states) @ x @ states) ** count @ amplitudes).real
        for x in (reduce(np.kron, [with_partner] * int(size)), np.eye(len(states)))
    )
    chance = clean / norm * survival[0, 0].real ** spare
    return math.log(chance) if chance > 0 else -math.inf


def _at_least(problem: Problem, state: Guess, chances: Array, total: float | None) -> float:
    """The same for symmetric ensembles. If their qubits differ, Jensen's inequality bounds it."""
    weights, logs = np.abs(state.tensors[0]) ** 2, reset.log_survival(chances)
    ones = np.arange(len(weights))
    if state.basis == ENSEMBLES:
        counts = by_halves(problem.experiment, problem.n)
        both = (ones[:, None], ones) if weights.ndim == 2 else (ones, (total or 0) - ones)
        each = sum(
            (count @ logs[:, 0] * x + count @ logs[:, 1] * (ones[-1] - x)) / ones[-1]
            for count, x in zip(counts, both, strict=True)
        )
    else:
        each = problem.experiment.registers.shares @ logs @ [ones, problem.n - ones]
    return float(logsumexp(each, b=weights / weights.sum()))


def _log_mean(sites: list[Array], operators: Array) -> float:
    """log ⟨ψ|⊗Oᵢ|ψ⟩ of an MPS, for positive operators on each site's qubit and not its ancilla."""
    left, total = np.ones((1, 1)), 0.0
    for site, operator in zip(sites, operators, strict=True):
        moved = np.kron(operator, np.eye(site.shape[1] // len(operator))) @ np.tensordot(
            left, site, 1
        )
        left = np.tensordot(site.conj(), moved, ((0, 1), (0, 1)))
        if not (size := float(np.abs(left).max())):
            return -math.inf
        left, total = left / size, total + math.log(size)
    return total
