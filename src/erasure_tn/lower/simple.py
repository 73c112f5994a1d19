"""The best product state, which every floor is held against."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasure_tn.experiment import reset
from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import identity_of
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Separate
from erasure_tn.lower.purified import kraus_sets, purified_qfi
from erasure_tn.lower.unentangled.product import best_product
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.code import UNCODED
from erasure_tn.states.guess import Guess, product_state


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
