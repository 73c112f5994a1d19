"""ℑ_cd: unentangled qubits watched for erasure, and reset as soon as one is seen.

The limit and its closed form are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import exprel

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.populations import Populations
from erasure_tn.experiment.time_search import best_time, ripple_period
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.checks import Cycles, best_cycles, cycles_near
from erasure_tn.lower.unentangled.cycle import DetectionCycle
from erasure_tn.lower.unentangled.product import product, product_ceiling
from erasure_tn.lower.unentangled.staggered import staggered_rate
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish

#: After this Γτ nothing is left of a level, and a larger exponent would only overflow.
_FULL_DECAY = 300.0
#: Of many kinds that differ by one factor, only some get a search: so many pairs, or qubits
#: whose rates are the powers of the next number.
_NODES, _RUNG = 7, 1.12
#: The search for the longest cycle under a common phase sees this many of the qubits.
_SAMPLE = 200
#: No cycle is worth a common phase that is wider than this.
_WIDEST = 3.0
_EACH = "each qubit in its own best state and with its own τ"


def detection(experiment: Experiment, time: float | None, n: int = 1) -> Limit:
    """The best of the ``watched`` cycles, and of leaving the qubits alone."""
    best = watched(experiment, time, n)
    if not experiment.phase.present:
        return best
    # Qubits that stay in step allow a better estimate of a phase that they share.
    ungated = experiment.without(Feature.FAULTY_GATES)
    if experiment.phase.blurs and product_ceiling(ungated.sampled(_SAMPLE), n, time) < best.rate:
        return best
    plain = product(experiment, n, time)
    words = f"{plain.protocol}; no check pays, as the qubits then stay in step"
    return replace(plain, protocol=words) if plain.rate > best.rate else best


def watched(experiment: Experiment, time: float | None, n: int) -> Limit:
    """The best cycle of each kind of qubit, or of Bell pairs. Only those pass through a gate."""
    if experiment.phase.lost:
        return _watched_pairs(experiment, time)
    ungated = experiment.without(Feature.FAULTY_GATES)
    return _staggered(ungated, n, time) if experiment.phase.blurs else _independent(ungated, time)


@lru_cache(maxsize=64)
def _independent(experiment: Experiment, time: float | None) -> Limit:
    if local_channel(experiment).identical:
        return best_cycle(experiment, time)
    if local_channel(experiment).phase_covariant:
        cycles = _own_cycles(experiment, time)
        return _of_cycles(
            experiment, cycles, float(experiment.registers.shares @ cycles.rates), time
        )
    idle = Limit(rate=0.0, protocol="", state=qubit.equatorial(0.5))
    limits = [
        best_cycle(experiment.one_kind(i), time) if g else idle
        for i, g in enumerate(experiment.registers.coupling)
    ]
    return Limit(
        rate=float(experiment.registers.shares @ [limit.rate for limit in limits]),
        time=time,
        state=np.array([limit.state for limit in limits])[experiment.registers.kind_of(0)],
        protocol=_EACH + "; reset at each erasure" * local_channel(experiment).erases,
    )


def _of_cycles(experiment: Experiment, cycles: Cycles, rate: float, time: float | None) -> Limit:
    """The limit of qubits with a σz signal, in words."""
    states, count = qubit.equatorial(cycles.weights), int(cycles.counts.max())
    erases = local_channel(experiment).erases
    if not experiment.registers.identical:
        states, words = (
            states[experiment.registers.order],
            _EACH + "; reset at each erasure" * erases,
        )
        return Limit(rate=rate, time=time, state=states, protocol=words, checks=count or None)
    free, time = time is None, float(cycles.times[0])
    words = (
        f"prepare {qubit.describe(states[0])}, {_checks(count, erases)}measure after τ = {time:.5g}"
    )
    words += ", the longest shot allowed" * (free and timing.at_cap(experiment, time))
    words += "; there is no erasure to detect" * (not erases and not count)
    return Limit(rate=rate, time=time, state=states[0], protocol=words, checks=count or None)


def _checks(count: int, erases: bool) -> str:
    if count:
        return (
            f"check after each of {count} intervals, "
            if count > 1
            else "make no check, as none pays, "
        )
    return "reset at each erasure, " * erases


def _own_cycles(experiment: Experiment, time: float | None) -> Cycles:
    """The best cycle of each kind on its own.

    Many kinds that differ by one factor take their τ and their checks from a few of them.
    """
    qubits, kinds = experiment.registers, np.flatnonzero(experiment.registers.coupling)
    both = np.full((2, len(qubits.coupling)), time or timing.typical_time(experiment, 1))

    def best(one: Experiment) -> tuple[float, float]:
        found = best_cycle(one, time)
        return found.time or 0.0, (found.time or 0.0) / (found.checks or 1)

    if qubits.factors is None or len(kinds) <= _NODES:
        both[:, kinds] = np.transpose([best(experiment.one_kind(kind)) for kind in kinds.tolist()])
    else:
        # The rungs are the same for every N, so a search over N solves each of them once.
        places = np.log(qubits.factors) / math.log(_RUNG)
        rungs = np.arange(math.floor(places.min()), math.ceil(places.max()) + 1)
        shape = np.array([[float(f"{x:.10g}") for x in qubits.rates[0] / qubits.factors[0]]])
        one = experiment.one_kind(0)
        found = np.log([best(one.with_registers(rates=shape * _RUNG**k)) for k in rungs.tolist()])
        both = np.exp([np.interp(places, rungs, each) for each in found.T])
    times = (
        np.full(len(both[0]), time) if time else np.minimum(both[0], timing.time_cap(experiment))
    )
    return cycles_near(experiment, Populations.of(experiment), times, both[1])


@lru_cache(maxsize=16)
def _without_phase(experiment: Experiment, time: float | None) -> Cycles:
    """Each kind's own best cycle, up to the longest time that the common phase allows."""
    longest = min(experiment.phase.time_of(_WIDEST), timing.time_cap(experiment))
    alone = experiment.without(Feature.UNIFORM_PHASE | Feature.PHASE_BY_QUBIT)
    return _own_cycles(replace(alone, times=alone.times._replace(longest=longest)), time)


def _staggered(experiment: Experiment, n: int, time: float | None) -> Limit:
    """The common phase shortens the cycles: none is longer than a time that is searched for."""

    def cycles(seen: Experiment, longest: float) -> Cycles:
        own = _without_phase(seen, time)
        intervals = own.times / np.maximum(own.counts, 1)
        return cycles_near(seen, Populations.of(seen), np.minimum(own.times, longest), intervals)

    longest, seen = math.inf, experiment.sampled(_SAMPLE)
    if not time:
        high = float(_without_phase(seen, None).times.max())
        low = min(timing.time_range(experiment, n)[0], high / 100)
        scan = high * np.geomspace(1 / 16, 1, 9)
        search = best_time(
            {},
            lambda t: staggered_rate(seen, n, cycles(seen, t)),
            scan,
            (low, high),
            resolution=1e-5,
        )
        longest = found if (found := finish(search).time) < high else math.inf
    best = cycles(experiment, longest)
    return _of_cycles(experiment, best, staggered_rate(experiment, n, best), time)


@lru_cache(maxsize=16)
def _watched_pairs(experiment: Experiment, time: float | None) -> Limit:
    """One qubit alone senses nothing of two ensembles, so the i-th of each make a Bell pair."""
    qubits = experiment.registers.merged()
    halves = np.split(qubits.order, 2) if len(qubits.order) > 1 else [qubits.order] * 2
    kinds, counts = np.unique(halves, axis=1, return_counts=True)

    def pairs(chosen: slice) -> Populations:
        sides = (replace(experiment, registers=qubits.chosen(x[chosen])) for x in kinds)
        return Populations.of_pairs(*map(Populations.of, sides))

    # Up to so many pairs get a search. Each of the others follows its neighbours in their order.
    nodes = np.unique(
        np.linspace(
            0, len(counts) - 1, _NODES if qubits.factors is not None else len(counts)
        ).astype(int)
    )
    found = (best_cycles(experiment, pairs(slice(i, i + 1)), time) for i in nodes.tolist())
    spans = np.array([(x.times[0], x.times[0] / max(x.counts[0], 1)) for x in found])
    times, intervals = (np.interp(np.arange(len(counts)), nodes, each) for each in spans.T)
    best = cycles_near(experiment, pairs(slice(None)), times, intervals)
    count, one = int(best.counts.max()), len(counts) == 1
    ending = f"measure after τ = {times[0]:.5g}" if one else "each with its own τ"
    return Limit(
        rate=float(counts @ best.rates / counts.sum() / 2),
        time=float(times[0]) if one else time,
        protocol=f"Bell pairs across the ensembles, {_checks(count if one else 0, True)}{ending}",
        checks=count or None,
    )


@lru_cache(maxsize=512)
def best_cycle(experiment: Experiment, time: float | None) -> Limit:
    """The limit of identical qubits that share no phase."""
    channel = local_channel(experiment)
    if channel.phase_covariant and (
        experiment.checked or experiment.misread or not channel.diagonal
    ):
        cycles = best_cycles(experiment, Populations.of(experiment), time)
        return _of_cycles(experiment, cycles, float(cycles.rates[0]), time)
    free = time is None
    if time is None:
        times, limits = timing.scan_times(experiment, 1, 4), timing.time_range(experiment, 1)
        period = ripple_period(experiment)
        search = best_time(
            {}, lambda t: _at(experiment, t)[0], times, limits, resolution=1e-5, period=period
        )
        time = finish(search).time
    rate, state = _at(experiment, time)
    rising = False
    if not local_channel(experiment).phase_covariant:
        rate = float(DetectionCycle(experiment, time, fineness=32).rates(state[None])[0])
        # Many protocols can tie. The simplest starts in the slower level and only ever waits.
        slower = np.eye(experiment.dimension, dtype=complex)[
            int(np.argmin(experiment.registers.totals))
        ]
        longest = timing.longest_time(experiment) if free else time
        simple = float(DetectionCycle(experiment, longest, fineness=32).rates(slower[None])[0])
        if simple >= rate * (1 - 1e-6):
            rate, state, time = simple, slower, longest
            rising = free and not timing.at_cap(experiment, time)
    ending = "never measure the qubit" if rising else f"measure after τ = {time:.5g}"
    ending += ", the longest shot allowed" if free and timing.at_cap(experiment, time) else ""
    if local_channel(experiment).erases:
        protocol = f"prepare {qubit.describe(state)}, reset at each erasure, {ending}"
    else:
        protocol = f"prepare {qubit.describe(state)}, {ending}; there is no erasure to detect"
    return Limit(rate=rate, time=math.inf if rising else time, state=state, protocol=protocol)


def _at(experiment: Experiment, time: float) -> tuple[float, Array]:
    if not local_channel(experiment).diagonal:
        cycle = DetectionCycle(experiment, time)
        rates, states = qubit.best_states(
            lambda trials: cycle.rates(trials[0]), 1, experiment.dimension
        )
        return float(rates[0]), states[0]
    qubits = experiment.registers
    decays = np.minimum(qubits.erasure[0] * time, _FULL_DECAY)
    lengths = (
        time * exprel(decays) + experiment.times.dead + experiment.times.reset * np.expm1(decays)
    )
    dephased = qubits.dephasing[0] * time + experiment.registers.slow_decay(time)[0]
    amplitude = 4 * qubits.coupling[0] * time * math.exp(-dephased)
    first, second = np.sqrt(lengths) * np.exp(-decays)
    rate = (amplitude / np.sqrt(lengths).sum()) ** 2
    return float(rate), qubit.equatorial(second / (first + second))
