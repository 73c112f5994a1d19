"""Where a result jumps at a tiny change of the model, and why."""

from __future__ import annotations

import math

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.numerics.arrays import Array

#: A user who writes a rate or an angle this small, beside the others, may well mean zero.
_TINY = 1e-4


SWAMPED = (
    "omega = 0 is the limit ω → 0, in which any decay of the slower level swamps the rare erasures "
    "that carry the signal; the rates jump if that decay is exactly 0, so give your real omega"
)


def _weaker(experiment: Experiment) -> Array:
    """For each kind of qubit, Σⱼ min(γ₁ⱼ, γ₂ⱼ)."""
    return experiment.registers.gamma.min(axis=1).sum(axis=1)


def tilt(experiment: Experiment) -> float:
    """The part of G across σz."""
    return math.hypot(*experiment.registers.direction[:2])


def is_barely_shared(experiment: Experiment) -> bool:
    """Whether both levels feed one erasure state, but one of them hardly does."""
    weaker, total = _weaker(experiment), experiment.registers.gamma.sum(axis=(1, 2))
    return local_channel(experiment).named and bool(((weaker > 0) & (weaker < _TINY * total)).any())


def is_swamped(experiment: Experiment) -> bool:
    """Whether a tiny decay of the slower level changes the limit ω → 0."""
    return tilt(experiment) > _TINY and is_barely_shared(experiment) and not experiment.omega


def is_barely_tilted(experiment: Experiment) -> bool:
    """Whether Heisenberg scaling rests on a tiny part of G across σz."""
    channel = local_channel(experiment)
    protected = channel.named and not (_weaker(experiment).all() or channel.flips)
    return protected and 0 < tilt(experiment) < _TINY
