"""The variational value of a stored MPS and MPO, as quimb networks that cotengra contracts.

The state is pushed forwards through the channel's Kraus operators, into the full space of the
qubit and its erasure states, and meets the MPO there. Nothing is shared with the sweep.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from erasure_tn.experiment.channel import Channel, rotating, working_omega
from erasure_tn.experiment.correlation import levels_needed, noise_site
from erasure_tn.experiment.probe import Probe
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.networks import qtn, to_mpo, to_mps


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate 2 tr(ρ̇L) − tr(ρL²) of the floor's networks, at the ω that was asked for."""
    experiment, time = problem.experiment, floor.time
    omega = floor.details["sld_omega"]
    if omega not in (experiment.omega, working_omega(experiment, time)) and not rotating(
        experiment
    ):
        omega = experiment.omega
    probe = Probe(experiment.registers.scheme, floor.code.ancillas)
    value, slope = _superoperators(*probe.kraus(Channel(experiment, time, omega=omega)))
    ket, sld = to_mps(floor.tensors), to_mpo(floor.measurement.mpo, probe.basis)
    kinds = experiment.registers.kind_of(problem.n)

    # Each of the input's elements takes the shared dephasing's factor before the qubit's channel.
    noise = noise_site(experiment, time, 2 * levels_needed(experiment, problem.n, time) - 1)
    level = np.arange(value.shape[-1]) * 2 // value.shape[-1]
    noise = noise[level[:, None], level]

    def renamed(old: str, new: str) -> dict[str, str]:
        return {old.format(i): new.format(i) for i in range(problem.n)}

    state = ket | ket.H.reindex(renamed("k{}", "b{}")).mangle_inner_()

    def mean(channels: list[Array], *operators: tuple[str, str]) -> float:
        network = state | _chain(channels, noise)
        for upper, lower in operators:
            legs = renamed(sld.upper_ind_id, upper) | renamed(sld.lower_ind_id, lower)
            network |= sld.reindex(legs).mangle_inner_()
        return _contracted(network, problem.n)

    # A bond of two counts whether the derivative has acted, which sums it over the sites.
    moved = [np.array([[value[i], slope[i]], [0 * value[i], value[i]]]) for i in kinds]
    moved[0] = moved[0][:1]
    moved[-1] = moved[-1][:, 1:]
    signal = mean(moved, ("q{}", "p{}"))
    square = mean([value[i][None, None] for i in kinds], ("q{}", "m{}"), ("m{}", "p{}"))
    norm = _contracted(ket | ket.H.mangle_inner_(), problem.n)
    return problem.rate(time, (2 * time * signal - square) / norm / time**2)


def _chain(channels: list[Array], noise: Array) -> Any:
    """Superoperators with axes (left, right, output ket, output bra, input ket, input bra).

    ``noise`` is the site of an MPO that multiplies each element of the input.
    """
    factors = np.einsum("kblr,kx,by->lrxykb", noise, *[np.eye(len(noise))] * 2)
    tensors = [
        qtn.Tensor(data, [f"{bond}{i}", f"{bond}{i + 1}", *(f"{leg}{i}" for leg in legs)], f"I{i}")
        for i, channel in enumerate(channels)
        for data, bond, legs in ((channel, "c", "pqxy"), (factors, "o", "xykb"))
    ]
    ends = {f"{bond}{i}": 0 for bond in "co" for i in (0, len(channels))}
    return qtn.TensorNetwork(tensors).isel(ends)


def _contracted(network: Any, n: int) -> float:
    """Site by site, each along the best path that cotengra finds."""
    done: list[Any] = []
    for i in range(n):
        tensors = *done, *network.select_tensors(f"I{i}")
        done = [qtn.tensor_contract(*tensors, optimize="optimal", preserve_tensor=True)]
        done[0].drop_tags()
    return float(done[0].data.real)


def _superoperators(value: Array, slope: Array) -> tuple[Array, Array]:
    """Λ and Λ̇ of Kraus operators, with axes (kind, output ket and bra, input ket and bra)."""
    half = np.einsum("gkpi,gkqj->gpqij", slope, value.conj())
    whole = np.einsum("gkpi,gkqj->gpqij", value, value.conj())
    return whole, half + half.transpose(0, 2, 1, 4, 3).conj()
