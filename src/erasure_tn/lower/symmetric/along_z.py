"""The best symmetric state of one code, for G = σz: one race, whatever the noise.

It is a see-saw that L-BFGS accelerates. Each step diagonalises every block of the output, or its
Gram matrix, and sums F and its gradient from the eigenvalues. With the SLD L that gradient is
(2 Λ̇*(L) − Λ*(L²)) ψ. The plain see-saw jumps to the top eigenvector of that operator, and soon
crawls; L-BFGS follows the gradient, and moves log t too.

The see-saw is that of Macieszczak, arXiv:1312.1356.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import TypedDict

import numpy as np

from erasure_tn.duals import counts
from erasure_tn.duals import settings as ceiling_settings
from erasure_tn.duals.ceiling import Ceiling
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Phase
from erasure_tn.lower.method import Start
from erasure_tn.lower.race import Landscape, Race, Winner, race
from erasure_tn.lower.request import Effort
from erasure_tn.lower.symmetric import codes, sizes, spaced, starts
from erasure_tn.lower.symmetric.codes import CodeChoice
from erasure_tn.lower.symmetric.many import large_n_floor
from erasure_tn.lower.symmetric.output import EVERY
from erasure_tn.lower.symmetric.settings import SETTINGS, RaceEffort
from erasure_tn.numerics.arrays import Array, generator
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.steps import Snapshot, Steps, part

_READOUT = Note(Remark.STORED_MEASUREMENT)


class SigmaZSnapshot(TypedDict, total=False):
    """The snapshot of the search."""

    large_n: Snapshot
    combs: spaced.Ranking  # the spaced states, by the name that stored checkpoints have
    erasure: Race
    race: Race
    parts: Array


def solve_along_z(
    snapshot: SigmaZSnapshot,
    target: CodeChoice,
    ceiling: Ceiling,
    start: Start | None,
    *,
    solver: Effort,
) -> Steps[Floor]:
    """The floor of one code. Where the exact QFI is costly, a large-N floor comes first."""
    logical, time = target.logical, target.time
    n, output, tol = logical.groups, logical.output(time), solver.tol
    erasures = -n * math.expm1(-max(output.channel.effective_decays))
    tabled = n <= sizes.MAX_ALONG_Z and erasures <= sizes.MAX_ERASURES
    counted = tabled and (
        erasures <= ceiling_settings.SETTINGS.counting_up_to_erasures
        or counts.is_first_choice(logical.problem)
    )
    prior, large_n = codes.prior_of(target, ceiling, counted), None
    if not (output.fast and counted):
        large_n = yield from large_n_floor(part(snapshot, "large_n"), target, ceiling, prior)
        if large_n.rate >= ceiling.rate * (1 - (tol or SETTINGS.large_n_gap)):
            return replace(large_n, stopped=Stop.CLOSED)
        large_n = replace(large_n, notes=(_READOUT,)) if large_n.measurement.arrays() else large_n
        futile = not output.fast and large_n.rate >= target.estimate * (
            1 - (tol or SETTINGS.large_n_gap_if_costly)
        )
        if not tabled or (futile and n > SETTINGS.many_qubits):
            return large_n
        if not counted and len(large_n.tensors[0]) == n + 1 and large_n.tensors[0][1:-1].any():
            prior = spaced.coarse(np.abs(large_n.tensors[0]) ** 2)

    if output.fast:
        winner = yield from _plain(
            snapshot, "race", target, ceiling.rate, prior, start, large_n, solver=solver
        )
    else:
        winner = yield from _mixed(
            snapshot, target, ceiling.rate, prior, start, large_n, solver=solver
        )
    if winner is None:
        assert large_n is not None
        return large_n
    floor = logical.floor(winner, (yield from _exact_value(snapshot, target, winner)))
    if floor.rate >= ceiling.rate * (1 - (tol or for_size(SETTINGS.effort_at_equal_rates, n).tol)):
        floor = replace(floor, stopped=Stop.CLOSED)
    return large_n if large_n and large_n.rate > floor.rate else floor


def _exact_value(snapshot: SigmaZSnapshot, target: CodeChoice, winner: Winner) -> Steps[float]:
    output = target.logical.output(winner.time)
    if output.n < SETTINGS.many_qubits or (output.fast and not min(output.channel.decays)):
        return output.value(winner.state)
    for index in range(len(snapshot.setdefault("parts", np.zeros(0))), SETTINGS.exact_value_steps):
        snapshot["parts"] = np.append(
            snapshot["parts"], output.share(winner.state, index, SETTINGS.exact_value_steps)
        )
        yield
    return float(snapshot["parts"].sum())


def _plain(
    snapshot: SigmaZSnapshot,
    name: str,
    target: CodeChoice,
    level: float,
    prior: tuple[Array, Array],
    start: Start | None,
    large_n: Floor | None,
    *,
    solver: Effort,
) -> Steps[Winner | None]:
    """The best state for plain erasure; None if it cannot beat the ``large_n`` floor."""
    logical, time = target.logical, target.time
    n, losses = logical.groups, logical.output(time, 1e-12).losses
    if not min(losses.decays) or n == 1:
        # The number of erasures already tells which level lost them, so the prior is optimal.
        return Winner(spaced.spikes(n, *prior), time, Stop.SOLVED, {})
    equal = losses.decays[0] == losses.decays[1]
    effort = for_size(
        SETTINGS.effort_at_equal_rates if equal else SETTINGS.effort_at_unequal_rates, n
    )
    effort = effort._replace(
        tol=SETTINGS.start_tol if logical.as_erasure else solver.tol or effort.tol
    )
    # The large-N floor is a smooth state too, and without a climb no other does much better.
    spaced_only = (logical.as_erasure and n > SETTINGS.many_qubits) or bool(
        large_n and spaced.only_spaced_pay(losses, effort.most)
    )
    ranked, best = yield from spaced.ranked(
        part(snapshot, "combs"), losses, prior, smooth=not spaced_only
    )
    if spaced_only and large_n and logical.rate(time, best) < large_n.rate:
        return None
    closed = start is None and logical.rate(time, best) >= level * (1 - effort.tol)
    if n > SETTINGS.many_qubits and (closed or logical.as_erasure or not effort.most):
        return Winner(ranked[0], time, Stop.OUT_OF_STEPS, {})
    # Complex phases gain up to 0.6% at unequal rates, and were never seen to at equal ones.
    phased = not equal and (
        not logical.as_erasure
        or (n <= SETTINGS.phases_up_to and not logical.problem.cycle.width(time))
    )
    real = n > SETTINGS.few_qubits and not phased and not (start and start.state.imag.any())
    smooth, count = spaced.smooth(losses, *prior), effort.rounds[0].runners

    def make() -> list[Start]:
        rng = generator(solver.seed, 0)
        return ([start] if start else []) + starts.plain(target, smooth, ranked, real, count, rng)

    return (yield from _race(part(snapshot, name), target, level, smooth, make, effort, real))


def _mixed(
    snapshot: SigmaZSnapshot,
    target: CodeChoice,
    level: float,
    prior: tuple[Array, Array],
    start: Start | None,
    large_n: Floor | None,
    *,
    solver: Effort,
) -> Steps[Winner | None]:
    """The best state for any other channel; None if no start's exact QFI can be afforded."""
    logical, time = target.logical, target.time
    fixed = replace(logical.problem, time=time)
    erasure = target._replace(logical=replace(logical, problem=fixed, as_erasure=True))
    output, rough = logical.output(time), logical.output(time, 1e-8)
    atoms = 1 - target.estimate * logical.problem.cycle.dick(time)  # their share of the variance
    patience = max(SETTINGS.patience_with_prior * atoms, 1.0) if output.width else 1.0

    def worth_a_value(state: Array) -> bool:
        blurred = large_n and spaced.spacing(state) * output.width > SETTINGS.blurred_phase
        return not (blurred and output.n > SETTINGS.many_qubits) and (
            output.seconds(state) < SETTINGS.affordable_seconds * patience
        )

    losses = erasure.logical.output(time).losses
    known = [smooth := spaced.smooth(losses, *prior)]
    if output.n <= SETTINGS.many_qubits or worth_a_value(spaced.typical(losses, *prior)):
        shaped = yield from _plain(
            snapshot, "erasure", erasure, math.inf, prior, None, None, solver=solver
        )
        assert shaped is not None
        known.insert(0, shaped.state)
    known += snapshot.get("combs", {}).get("best", [])[
        : 3 if output.n <= SETTINGS.many_qubits else 0
    ]
    known += [
        each.tensors[0] for each in [large_n] if each and each.code == logical.code(each.time)
    ]
    found = ([start] if start else []) + starts.mixed(target, known, smooth)
    found = [each for each in found if worth_a_value(each.state)]
    bump = starts.least_spread(output.n, output.channel.effective_decays) if output.width else None
    if bump is not None and (seconds := output.seconds(bump)) > SETTINGS.one_smooth_state_seconds:
        found = [
            each for each in found if output.seconds(each.state) < SETTINGS.sparse_share * seconds
        ]
        # A spaced state can climb far, unless the prior is so wide that a phase readout wins.
        if large_n:
            settled = seconds < SETTINGS.affordable_seconds or isinstance(
                large_n.measurement, Phase
            )
            least = large_n.rate * (1 if settled else SETTINGS.can_climb_share)
            found = [x for x in found if logical.rate(time, rough.value(x.state)) > least]
        if not found and seconds < SETTINGS.affordable_seconds:
            return Winner(bump, time, Stop.OUT_OF_STEPS, {})
    if not found:
        return None
    wide = output.magnified and output.n > SETTINGS.few_qubits
    if wide:  # few states are any good under a wide prior, and only those are worth a climb
        rates = [logical.rate(time, rough.value(each.state)) for each in found]
        given = found[0] if start else None
        found = [
            x
            for x, rate in zip(found, rates, strict=True)
            if x is given or rate >= SETTINGS.worthy_share * max(rates)
        ]
    costliest = max((each.state for each in found), key=rough.seconds)
    sample = rough.sample(costliest) if output.n > SETTINGS.sampled_above else EVERY
    effort = for_size(
        SETTINGS.effort_for_other_noise, rough.seconds(costliest.real, sample) / patience
    )
    effort = effort._replace(tol=solver.tol or effort.tol)
    real = output.n > SETTINGS.few_qubits and not any(each.state.imag.any() for each in found)
    if (
        effort.rounds
        and output.n <= SETTINGS.many_qubits
        and not (wide and output.n > SETTINGS.sampled_above)
    ):
        rng, count = generator(solver.seed, 6), effort.rounds[0].runners
        found = starts.varied(found, smooth, count, real, rng)
    climbs = _race(part(snapshot, "race"), target, level, costliest, found.copy, effort, real)
    return (yield from climbs)


def _race(
    snapshot: Race,
    target: CodeChoice,
    level: float,
    typical: Array,
    make: Callable[[], list[Start]],
    effort: RaceEffort,
    real: bool,
) -> Steps[Winner]:
    logical = target.logical
    if "climbs" in snapshot:  # a checkpoint keeps the arithmetic in which it began
        real = len(snapshot["climbs"]["0"]["x"]) == logical.groups + 2
    plain = logical.output(target.time).fast
    cut = min(1e-7, effort.tol / 10) if plain else min(1e-9, effort.tol / 1000)
    output = lru_cache(maxsize=2)(partial(logical.output, cut=cut))
    sample = (
        output(target.time).sample(typical) if logical.groups > SETTINGS.sampled_above else EVERY
    )

    return race(
        snapshot,
        Landscape(partial(logical.evaluate, output, sample=sample), logical.problem, real),
        make,
        effort.rounds,
        tol=effort.tol,
        ceiling=level,
        most=effort.most,
        window=effort.window,
    )
