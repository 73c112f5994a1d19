"""The pause after a shot whose erasures are noticed only at its end.

It is the dead time if no qubit was erased, and otherwise the longer of that and the reset time. So
its mean depends on the input. "Resets" in docs/proofs.md says how the upper bounds allow for that.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from erasure_tn.experiment.channel import Channel
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.numerics.arrays import Array


def longest_pause(experiment: Experiment) -> float:
    """The pause after a shot with an erasure; the dead time if there can be none."""
    times = experiment.times
    erased = times.reset > times.dead and (
        local_channel(experiment).erases or experiment.registers.layer.erasure
    )
    return times.reset if erased else times.dead


def waits_for_resets(experiment: Experiment) -> bool:
    """Whether an erasure lengthens the pause."""
    return longest_pause(experiment) > experiment.times.dead


@lru_cache(maxsize=8)
def erasure_operators(experiment: Experiment, time: float) -> Array:
    """For each kind of qubit, the E with which an input ρ ends erased with the chance tr(ρE)."""
    scheme = experiment.registers.scheme
    rows, columns = scheme.places
    erased = (rows == columns) & np.isin(rows, scheme.erased)
    chances = Channel(experiment, time).transfer.value[:, erased].sum(axis=1)
    return chances.reshape(-1, experiment.dimension, experiment.dimension).swapaxes(1, 2)


def log_survival(chances: Array) -> Array:
    """The logarithm of the chance not to be erased, from the chance to be."""
    return np.log1p(-np.clip(chances.real, 0.0, 1 - 1e-16))


def mean_pause(experiment: Experiment, log_clean: Array | float) -> Array:
    """The mean pause of shots that have no erasure with the chance exp(``log_clean``)."""
    return experiment.times.dead - (longest_pause(experiment) - experiment.times.dead) * np.expm1(
        log_clean
    )


def product_pause(experiment: Experiment, n: int, time: float, states: Array) -> float:
    """The mean pause of ``n`` unentangled qubits in one shot, with a state for each kind."""
    if not waits_for_resets(experiment):
        return experiment.times.dead
    chances = np.einsum("gi,gij,gj->g", states.conj(), erasure_operators(experiment, time), states)
    return float(mean_pause(experiment, n * experiment.registers.shares @ log_survival(chances)))


def worst_pause(experiment: Experiment, n: int, later: float, time: float) -> float:
    """The longest mean pause of any input. A ``later`` layer of gates erases with that chance."""
    chances = np.linalg.eigvalsh(erasure_operators(experiment, time))[:, -1]
    log_clean = experiment.registers.shares @ log_survival(chances) + math.log1p(-later)
    return float(mean_pause(experiment, n * log_clean))


def best_pause(experiment: Experiment, n: int, time: float) -> float:
    """A mean pause that no input undercuts. It never falls with t, as the upper bounds need."""
    if _can_return(experiment):
        return experiment.times.dead
    chances = np.linalg.eigvalsh(erasure_operators(experiment, time))[:, 0]
    return float(mean_pause(experiment, n * experiment.registers.shares @ log_survival(chances)))


def relative_lengths(experiment: Experiment, n: int, time: float, ones: Array) -> Array:
    """The mean cycle with so many of ``n`` qubits in |1⟩, over that with the ``best_pause``.

    It is taken as 1 unless the qubits are identical and their signal is σz.
    """
    channel = local_channel(experiment)
    known = channel.identical and channel.phase_covariant and not _can_return(experiment)
    if not (known and time and waits_for_resets(experiment)):
        return np.ones(len(ones))
    first, second = log_survival(erasure_operators(experiment, time)[0].diagonal())
    pauses = mean_pause(experiment, ones * first + (n - ones) * second)
    return (time + pauses) / (time + best_pause(experiment, n, time))


def _can_return(experiment: Experiment) -> bool:
    """Whether a jump leads out of an erased level into one that is not."""
    scheme = experiment.registers.scheme
    erased = np.isin(np.arange(scheme.levels), scheme.erased)
    return bool(scheme.jumps[:, ~erased][:, :, erased].any())
