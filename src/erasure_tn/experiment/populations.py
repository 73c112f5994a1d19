"""For a σz signal, the channels of many kinds of probe at once.

Such a channel is a Markov chain on the populations of the levels, and one coherence that decays.
A Bell pair across two ensembles is a probe of the same form, on the pairs of levels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.zchannel import z_channel
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.exponential import expm


@dataclass(frozen=True, eq=False, kw_only=True)
class Populations:
    """The first axis of ``moves`` and ``coupling`` is the kind of probe.

    Attributes:
        moves: The generator of the populations, with axes (kind, to, from).
        start: The populations after the entangling layer, with axes (level, input level).
        erased: Which levels a check detects.
        coherent: Which two levels hold the signal.
        passes: The chance that a check raises no alarm, by level.
        contrast: What is left of the coherence after each kind's own time.
        per_check: The share of the coherence that a check leaves, with no alarm.
        coupling: The factor on the signal.
    """

    moves: Array
    start: Array
    erased: Array
    coherent: Array
    passes: Array
    contrast: Callable[[Array], Array]
    per_check: float
    coupling: Array

    @classmethod
    def of(cls, experiment: Experiment) -> Populations:
        qubits, checks = experiment.registers, experiment.checks
        scheme, (p, q) = qubits.scheme, qubits.layer
        (diagonal,) = np.nonzero(np.equal(*scheme.places))
        levels = scheme.places[0, diagonal]
        erased, start = np.isin(levels, scheme.erased), np.zeros((len(levels), 2))
        start[:2] = (1 - q) * ((1 - p) * np.eye(2) + p / 2)
        if q:
            start[np.flatnonzero(erased)[-1]] = q

        def contrast(times: Array) -> Array:
            return (1 - p) * (1 - q) * np.exp(-times * qubits.coherence - qubits.slow_decay(times))

        return cls(
            moves=np.tensordot(
                qubits.rates, scheme.dissipators[:, diagonal][..., diagonal].real, 1
            ),
            start=start,
            erased=erased,
            coherent=levels < 2,
            passes=np.where(erased, checks.miss, 1 - checks.false_alarm),
            contrast=contrast,
            per_check=(1 - checks.false_alarm) * (1 - checks.dephasing),
            coupling=qubits.coupling,
        )

    @classmethod
    def of_pairs(cls, first: Populations, second: Populations) -> Populations:
        """Kind by kind, the pairs in |12⟩ and |21⟩, whose second qubit has the opposite signal."""
        one = np.eye(size := len(first.start))
        coherent = np.isin(np.arange(size**2), [1, size])
        return cls(
            moves=np.kron(first.moves, one) + np.kron(one, second.moves),
            start=np.kron(first.start, second.start)[:, 1:3],
            erased=np.logical_or.outer(first.erased, second.erased).ravel(),
            coherent=coherent,
            passes=np.kron(first.passes, second.passes),
            contrast=lambda times: first.contrast(times) * second.contrast(times),
            per_check=first.per_check * second.per_check,
            coupling=first.coupling + second.coupling,
        )


def shot_of(experiment: Experiment, time: float) -> tuple[Array, Array]:
    """T[kind, out, in] and c[kind] of a shot, as ``ZChannel`` has them for one kind."""
    if experiment.registers.identical:
        channel = z_channel(experiment, time)
        return channel.T[None], np.array([channel.c])
    chain = Populations.of(experiment)
    moved = np.maximum(expm(time * chain.moves) @ chain.start, 0)
    return moved[:, :2], chain.contrast(np.array(time))
