"""Floors for G = σz whose cost does not grow with the number of erasures."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment import one_level
from erasure_tn.experiment.time_search import best_time
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.race import Winner
from erasure_tn.lower.symmetric import readout, spaced
from erasure_tn.lower.symmetric.codes import CodeChoice
from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
from erasure_tn.lower.symmetric.phase import phase_floor
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.lower.symmetric.two_stage import two_stage_floors
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Snapshot, Steps, finish, part


def large_n_floor(
    snapshot: Snapshot, target: CodeChoice, ceiling: Ceiling, prior: tuple[Array, Array]
) -> Steps[Floor]:
    """A state shaped like the ceiling's prior; or GHZ, which wins if few qubits are erased."""
    logical, time = target.logical, target.time
    found, n, effective_decays = (
        [_ghz(logical, time)],
        logical.groups,
        logical.channel(time).effective_decays,
    )
    odds = np.sqrt(np.expm1(np.minimum(effective_decays, 200.0))).sum() ** 2
    magnified = logical.width(time) ** 2 * n / (odds / 4 + 1 / n)
    if n > SETTINGS.exact_up_to_groups and magnified > SETTINGS.wide_prior:
        if logical.channel(time).plain:
            found.append(phase_floor(logical, time))
        else:
            found += yield from two_stage_floors(part(snapshot, "stages"), logical, time)
    if dark_floor := _dark(logical, ceiling):
        found.append(dark_floor)
    elif (
        n > SETTINGS.exact_up_to_groups
        and logical.width(time) < SETTINGS.one_stage_width
        and (odds or logical.width(time))
    ):
        output = logical.output(time)
        value, state, waves, stalled = yield from readout.best_readout(
            part(snapshot, "one"), output, prior
        )
        winner = Winner(state, time, Stop.STALLED if stalled else Stop.OUT_OF_STEPS, {})
        found.append(replace(logical.floor(winner, value), measurement=waves))
    return max(found, key=lambda each: each.rate)


def _ghz(logical: LogicalQubits, near: float) -> Floor:
    """All |1⟩ and all |2⟩, with the best weights and at the best time."""
    problem, n = logical.problem, logical.groups

    def value(time: float) -> float:
        return float(logical.channel(time).best_ghz(n)) * math.exp(
            -((n * logical.width(time)) ** 2)
        )

    if not (time := problem.time):
        lost = n * max(*logical.channel(near).effective_decays, logical.width(near), 1 / n)
        times = np.unique([problem.allowed(near / lost * factor) for factor in (0.5, 1, 2)])
        search = best_time({}, lambda t: logical.rate(t, value(t)), times, problem.times)
        time = finish(search).time
    state = np.zeros(n + 1)
    state[[-1, 0]] = logical.channel(time).repeated(n).best_qubit()[1]
    return logical.floor(Winner(state, time, Stop.SHAPED, {}), value(time))


def _dark(logical: LogicalQubits, ceiling: Ceiling) -> Floor | None:
    """Where only one level decays, the prior's own state attains its mean risk."""
    output, n = logical.output(ceiling.time), logical.problem.n
    decays = output.channel.decays
    if (
        "members" not in ceiling.certificate
        or not output.fast
        or min(decays)
        or logical.repetition > 1
    ):
        return None
    members, weights = ceiling.certificate["members"], ceiling.certificate["weights"]
    weights = weights / weights.sum()
    variance = one_level.posterior(
        members, weights, min(max(logical.channel(ceiling.time).effective_decays), 200.0)
    )[2]
    state = spaced.spikes(n, members if decays[0] else n - members, weights)
    return logical.floor(Winner(state, ceiling.time, Stop.SHAPED, {}), 16 * variance)
