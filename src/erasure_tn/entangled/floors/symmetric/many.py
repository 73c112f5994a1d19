"""Floors for G = σz whose cost does not grow with the number of erasures."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....physics import model as models
from ....physics import one_level
from ....physics.zchannel import z_channel
from ....runtime.steps import Steps
from ....states import dicke
from ...ceilings import dark, moments
from ...problem import Problem
from ...result import Ceiling, Floor, Stop
from ..race import Winner
from ..simple import best_ghz
from . import combs, readout


def cheap_floor(memory: readout.Search, problem: Problem, ceiling: Ceiling) -> Steps[Floor]:
    """A state shaped like the ceiling's prior; or GHZ, which wins if few qubits are erased."""
    model, n = problem.model, problem.n
    rate, time = best_ghz(problem)
    ghz = Winner(combs.spikes(n, np.array([0, n]), np.ones(2)), time, Stop.SOLVED, {})
    floor = ghz.floor(problem, problem.cycle.value(time, rate), "dicke")
    if models.noise_scale(model):
        own = _dark(problem, ceiling) or (yield from _read_out(memory, problem, ceiling))
        floor = max(own, floor, key=lambda each: each.rate)
    if models.along_z(model):
        return floor
    state = dicke.rotate(floor.tensors[0], dicke.frame(models.direction(model)))
    return replace(floor, tensors=[state])


def _dark(problem: Problem, ceiling: Ceiling) -> Floor | None:
    """Where only one level decays, the prior's own state attains its mean risk."""
    noise = models.kinds(problem.model).noise[0]
    if ceiling.kind != dark.BOUND.name or noise.all():
        return None
    members, weights = ceiling.certificate["members"], ceiling.certificate["weights"]
    weights = weights / weights.sum()
    variance = one_level.posterior(members, weights, dark.decay_of(problem, ceiling.time))[2]
    state = combs.spikes(problem.n, members if noise[0] else problem.n - members, weights)
    value = 16 * variance * float(models.kinds(problem.model).coupling[0] ** 2)
    return Winner(state, ceiling.time, Stop.SOLVED, {}).floor(problem, value, "dicke")


def _read_out(memory: readout.Search, problem: Problem, ceiling: Ceiling) -> Steps[Floor]:
    time, found = ceiling.time, ceiling.certificate
    harm = z_channel(problem.model, time).harm
    prior = (
        (found["support"], found["weights"])
        if "support" in found
        else moments.best_prior(problem.n, harm)
    )
    value, state, waves, stalled = yield from readout.best_readout(
        memory, problem.model, problem.n, time, prior
    )
    winner = Winner(state, time, Stop.STALLED if stalled else Stop.OUT_OF_STEPS, {})
    return replace(winner.floor(problem, value, "dicke"), protocol=waves)
