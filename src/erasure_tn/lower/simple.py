"""The simple states that a floor is held against: the best product state, and GHZ."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from erasure_tn.experiment import correlation, reset, timing
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import identity_of
from erasure_tn.experiment.time_search import best_time
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Separate
from erasure_tn.lower.purified import kraus_sets, purified_qfi
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.scope import exact_obstacle
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish
from erasure_tn.states import dicke
from erasure_tn.states.code import UNCODED
from erasure_tn.states.guess import Guess, converted, product_state


def product_in_one_shot(problem: Problem) -> float:
    """The rate of the best product state, if its qubits wait for each other's resets."""
    experiment, n = problem.experiment, problem.n
    best = best_product(experiment, problem.time, n)
    if experiment.phase.present or not problem.waits_for_resets:
        return best.rate
    pause = reset.product_pause(experiment, n, best.time, best.states)
    return problem.cycle.with_pause(pause).rate(best.time, n * best.value)


def product_guess(problem: Problem, basis: str) -> Guess:
    """The best product state, at its own best time."""
    best = best_product(problem.experiment, problem.time, problem.n)
    return product_state(
        best.states[problem.experiment.registers.kind_of(problem.n)], basis, best.time
    )


def product_floor(problem: Problem, beaten: Floor) -> Floor:
    """The best product state, in the form of the floor that it takes the place of."""
    best = best_product(problem.experiment, problem.time, problem.n)
    sld, details = [], {}
    if beaten.basis == "mps":
        channel = Channel(problem.experiment, best.time)
        sld = _summed_sld(channel, best.states, problem.n)
        bonds = {"final_bond_dim": 1, "final_sld_bond_dim": min(problem.n, 2)}
        details = bonds | {"sld_omega": channel.omega}
    return replace(
        beaten,
        rate=product_in_one_shot(problem),
        time=best.time,
        tensors=product_guess(problem, beaten.basis).tensors,
        measurement=Separate(qubits=best.states, ramsey=best.angles, mpo=sld),
        code=UNCODED,
        details=details,
        notes=(Note(Remark.PRODUCT_STATE_IS_BEST),),
    )


def _summed_sld(channel: Channel, states: Array, n: int) -> list[Array]:
    """The sum of each qubit's own logarithmic derivative, as MPO coefficients."""
    basis, (rows, columns) = channel.scheme.basis, channel.scheme.places
    inputs = (states[:, :, None] * states[:, None].conj()).reshape(len(states), -1, 1)
    value, slope = ((part @ inputs)[..., 0] for part in channel.transfer)
    metric = np.einsum("go,abo->gab", value, (basis[:, None] @ basis)[:, :, columns, rows]).real
    source = (slope @ basis[:, columns, rows].T).real
    scale = 1 / np.sqrt(np.maximum(metric.diagonal(0, 1, 2), 1e-300))
    inverse = np.linalg.pinv(metric * scale[:, None] * scale[:, :, None], rcond=1e-12)
    coefficients = scale * (inverse @ (scale * source)[..., None])[..., 0]
    one = identity_of(basis)
    sites = [
        np.array([[one, channel.time * coefficients[kind]], [0 * one, one]])
        for kind in channel.experiment.registers.kind_of(n)
    ]
    sites[0] = sites[0][:1]
    sites[-1] = sites[-1][:, 1:]
    return sites


def product_rate(problem: Problem, floor: Floor, measurement: Separate) -> float:
    """The rate of a floor that is a product state, from each qubit's own purification."""
    states, experiment = measurement.qubits, problem.experiment
    states = states / np.linalg.norm(states, axis=1, keepdims=True)
    expected = product_state(
        states[experiment.registers.kind_of(problem.n)], floor.basis, floor.time
    )
    pairs = zip(expected.tensors, floor.tensors, strict=True)
    if not all(a.shape == b.shape and np.allclose(a, b, atol=1e-12) for a, b in pairs):
        raise ValueError("the state is not the product that is stored beside it")
    if measurement.ramsey is not None:
        from erasure_tn.lower.unentangled.ramsey import ramsey_value

        value = ramsey_value(experiment, problem.n, floor.time, measurement.ramsey, fineness=1.5)
        return problem.rate(floor.time, value)
    if experiment.phase.uniform:
        raise ValueError("under a prior the information of separate qubits does not add")
    values = [
        sum(purified_qfi((kraus @ state).T, (slope @ state).T) for kraus, slope in outcomes)
        for state, outcomes in zip(states, kraus_sets(experiment, floor.time), strict=True)
    ]
    return problem.rate(floor.time, problem.n * float(experiment.registers.shares @ values))


def ghz_value(experiment: Experiment, n: int, time: float) -> float:
    """F/t² of the GHZ state along G, for a model whose signal commutes with its noise.

    Only the two strings of the input keep any coherence, so the output has one 2×2 block.
    """
    qubits, counts = experiment.registers, n * experiment.registers.shares
    kept = Channel(experiment.turned_to_z(), time).transfer.value[:, :4].real
    # The chances that a qubit goes from one branch's level to either branch's.
    moves = kept[:, ::3, ::3]
    moves = np.where((qubits.coupling < 0)[:, None, None], moves[:, ::-1, ::-1], moves)
    populations = np.tensordot(counts, np.log(np.maximum(moves, 1e-300)), 1)
    log_coherence = float(counts @ np.log(np.maximum(kept[:, 1, 1], 1e-300)))
    log_ratio = 2 * log_coherence - float(np.logaddexp.reduce(populations.ravel()))
    log_ratio = min(log_ratio, 0.0) - (n * timing.phase_width(experiment, time)) ** 2
    if experiment.phase.by_qubit:
        shared = correlation.covariance(experiment, n, time)
        signs = np.where(qubits.coupling < 0, -1.0, 1.0)[experiment.registers.kind_of(n)]
        log_ratio -= (
            float(np.sum(np.outer(signs, signs) * shared))
            if np.ndim(shared)
            else shared * signs.sum() ** 2
        )
    averaged = 8 * float(counts @ np.abs(qubits.coupling)) ** 2 * math.exp(log_ratio)
    return Cycle(experiment, n).effective(time, averaged)[0]


def best_ghz(problem: Problem) -> tuple[float, float]:
    """The rate and the time of the GHZ state, for a model whose signal commutes with its noise."""
    experiment, n = problem.experiment, problem.n

    def rate(time: float) -> float:
        return problem.rate(time, ghz_value(experiment, n, time))

    if problem.time:
        return rate(problem.time), problem.time
    centre = problem.allowed(timing.time_unit(experiment) / n)
    times = centre * np.array([0.5, 1.0, 2.0])
    peak = finish(best_time({}, rate, times, problem.times, resolution=1e-5))
    return peak.value, peak.time


def ghz_rate(problem: Problem, times: set[float]) -> tuple[float, float]:
    """The rate and the time of the GHZ state; for G ≠ σz among ``times``. Zero if it is unknown."""
    experiment, n = problem.experiment, problem.n
    if experiment.phase.lost:
        return 0.0, 0.0
    if local_channel(experiment).commutes:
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
