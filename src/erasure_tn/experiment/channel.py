"""One qubit's channel at time t, and its derivative.

Derivatives are taken with respect to the phase ωt, so everything here is dimensionless and a QFI
built from it is F/t². Arrays have a leading axis over the model's distinct qubits. For G = σz the
channel is given in the frame that rotates at ω, where it does not depend on ω.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.scheme import PAULI, choi
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.exponential import expm

_EYE = np.eye(2)
#: The phase ωt that stands for the limit ω → 0. Its error is far below the digits reported.
LIMIT_PHASE = 1e-9
#: Where a level barely decays, (ωt)² must also be far below its chance to; this is how far, and
#: the least phase that rounding leaves any digits of.
_DARK_SHARE, _LEAST_PHASE = 1e-4, 1e-12
#: In a site, the chance (ωt)² of a decay that the signal opens can hide behind those of order one.
#: This phase keeps it above their rounding, and its own error is of its size.
_OPENING_PHASE = 3e-5
#: A signal that commutes with the noise and is this much faster is followed in its own frame.
_ROTATING = 1e4


class Pair(NamedTuple):
    """An array and its derivative with respect to ωt."""

    value: Array
    slope: Array


def generator_matrix(experiment: Experiment) -> Array:
    """G as a 2×2 matrix, without the coupling."""
    return np.tensordot(experiment.registers.direction, PAULI, 1)


def working_omega(experiment: Experiment, time: float) -> float:
    """The ω at which the channel is built: zero for σz, and otherwise never quite zero.

    Where a level does not decay, the rank of the output changes at ω = 0 and the QFI jumps there.
    A tiny ω gives the limit, because the small entries keep their relative accuracy throughout.
    """
    if rotating(experiment) or experiment.registers.scheme.fixed is not None:
        return 0.0
    gamma = experiment.registers.gamma
    faintest = float(gamma[gamma > 0].min(initial=math.inf))
    phase = max(min(LIMIT_PHASE, _DARK_SHARE * math.sqrt(faintest * time)), _LEAST_PHASE)
    if not local_channel(experiment).named and experiment.registers.scheme.opens:
        phase = _OPENING_PHASE
    least = phase * math.sqrt(max(1.0, experiment.noise_scale * time)) / time
    least /= float(np.abs(experiment.registers.coupling).max())
    return experiment.omega if abs(experiment.omega) > least else least


def rotating(experiment: Experiment) -> bool:
    """Whether the channel is given in the frame that rotates at ω, where ω has no effect."""
    fastest = abs(experiment.omega) * float(np.abs(experiment.registers.coupling).max())
    return local_channel(experiment).phase_covariant or (
        local_channel(experiment).commutes and fastest > _ROTATING * experiment.noise_scale > 0
    )


def asked_omega(experiment: Experiment) -> float:
    """The ω at which a stored observable is optimised and valued: the one that was asked for.

    Its value is continuous in ω, so that at zero is also a floor for the limit ω → 0.
    """
    return 0.0 if rotating(experiment) else experiment.omega


def liouvillian(experiment: Experiment, omega: float) -> Pair:
    """The generator A of an output's entries, and ∂A/∂ω. Shape (kinds, entries, entries)."""
    qubits = experiment.registers
    scheme, value = qubits.scheme, np.tensordot(qubits.rates, qubits.scheme.dissipators, 1)
    slope = qubits.coupling[:, None, None] * scheme.turning
    # All that a hamiltonian does to a (T, c) site is to turn the frame.
    return Pair(omega * slope + (value.real if scheme.covariant else value + scheme.drift), slope)


def no_jump_generator(experiment: Experiment, omega: float) -> Pair:
    """−iωG − diag(Γ₁, Γ₂)/2, which moves the amplitudes until an erasure. Shape (kinds, 2, 2)."""
    slope = -1j * experiment.registers.coupling[:, None, None] * generator_matrix(experiment)
    return Pair(omega * slope - experiment.registers.erasure[:, :, None] * _EYE / 2, slope)


def doubled(pair: Pair) -> Array:
    """The block matrix [[A, Ȧ], [0, A]], whose exponential holds exp(A) and its derivative."""
    size = pair.value.shape[-1]
    block = np.zeros((*pair.value.shape[:-2], 2 * size, 2 * size), dtype=complex)
    block[..., :size, :size] = block[..., size:, size:] = pair.value
    block[..., :size, size:] = pair.slope
    return block


def _exponential(pair: Pair) -> Pair:
    size = pair.value.shape[-1]
    block = expm(doubled(pair))
    return Pair(block[..., :size, :size], block[..., :size, size:])


class Channel:
    """The channel of each distinct qubit of ``experiment`` after ``time``."""

    def __init__(self, experiment: Experiment, time: float, *, omega: float | None = None) -> None:
        self.experiment = experiment
        self.time = time
        self.omega = working_omega(experiment, time) if omega is None else omega
        self.scheme = experiment.registers.scheme

    @cached_property
    def transfer(self) -> Pair:
        """The map from an input's entries to an output's. Shape (kinds, entries, d²).

        It includes the faults of the entangling layer before the shot.
        """
        experiment, scheme = self.experiment, self.scheme
        if scheme.fixed is None:
            value, slope = liouvillian(experiment, self.omega)
            value, slope = (
                x[:, :, scheme.inputs] for x in _exponential(Pair(self.time * value, slope))
            )
        else:
            value, slope = scheme.fixed[:, None].copy()
            if scheme.covariant:
                turn = np.exp(-1j * np.angle(value[:, :3, :3].diagonal(0, 1, 2)))[:, 1:, None]
                value[:, 1:3] *= turn
                slope[:, 1:3] *= turn
        for part in (value, slope):
            part[:, 1:3] *= np.exp(-experiment.registers.slow_decay(self.time))[:, None, None]
        if not experiment.gated:
            return Pair(value, slope)
        trace, p, q = (
            np.eye(experiment.dimension).ravel(),
            experiment.registers.layer.error,
            experiment.registers.layer.erasure,
        )
        layer = (1 - q) * ((1 - p) * np.eye(len(trace)) + p * np.outer(trace, trace) / trace.sum())
        value, slope = value @ layer, slope @ layer
        value[:, scheme.blocks[scheme.sink]] += q * trace
        return Pair(value, slope)

    @cached_property
    def kraus(self) -> list[Pair]:
        """For each sector its Kraus operators, of shape (kinds, rank, the sector's levels, d)."""
        result = []
        for sector, rank in enumerate(local_channel(self.experiment).ranks):
            if sector or local_channel(self.experiment).undetected:
                operators = kraus_of(
                    Pair(*(x[:, self.scheme.blocks[sector]] for x in self.transfer))
                )
                result.append(Pair(operators.value[:, :rank], operators.slope[:, :rank]))
                continue
            value, slope = no_jump_generator(self.experiment, self.omega)
            kept = math.sqrt(1 - self.experiment.registers.layer.erasure)
            result.append(
                Pair(*(kept * x[:, None] for x in _exponential(Pair(self.time * value, slope))))
            )
        return result

    @cached_property
    def erase_merged(self) -> Pair:
        """R with R†R the chance of any erasure, as if there were one state. Shape (kinds, 2, 2)."""
        return _factor(
            Pair(*(x[:, 4:].sum(axis=1).reshape(-1, 2, 2).swapaxes(1, 2) for x in self.transfer))
        )


def kraus_of(maps: Pair) -> Pair:
    """All the Kraus operators of the maps into one sector, with the idle ones last."""
    rows = _factor(Pair(*map(choi, maps)))
    return Pair(
        *(part.reshape(*part.shape[:2], -1, math.isqrt(maps.value.shape[2])) for part in rows)
    )


def _factor(pair: Pair) -> Pair:
    from erasure_tn.numerics.cholesky import factor  # which loads numba

    return Pair(*factor(*(np.array(part, dtype=complex, order="C") for part in pair)))
