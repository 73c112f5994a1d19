"""The search for a sequential strategy: first with one operation for all uses, then freely."""

from __future__ import annotations

from dataclasses import replace
from typing import TypedDict

import numpy as np

from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Interleaved
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.race import Landscape, Race, Winner, race
from erasure_tn.lower.request import Request
from erasure_tn.lower.sequential.comb import Comb, Strategy, sectors_of
from erasure_tn.lower.sequential.settings import SETTINGS
from erasure_tn.numerics.arrays import Array, generator, noise
from erasure_tn.numerics.schedule import for_size
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states.guess import PROBE


class CombSnapshot(TypedDict, total=False):
    """The snapshot of the search at one rank."""

    uniform: Race
    free: Race


def search(snapshot: dict[str, CombSnapshot], request: Request, hints: Hints) -> Steps[Floor]:
    """The best strategy that climbs from a few starts reach."""
    problem, sectors, best = request.problem, sectors_of(request.problem), None
    for rank in SETTINGS.ranks(int(np.bincount(sectors).max())):
        comb = Comb(problem, rank)
        winner = yield from _search(part(snapshot, str(rank)), comb, request, hints, best)
        margin = 0.0 if winner.stopped.converged else SETTINGS.worthwhile
        if not best or winner.history["rate"][-1] > best[1].history["rate"][-1] * (1 + margin):
            best = comb, winner
    assert best is not None
    comb, winner = best
    state, stacked = comb.strategy(winner.state)
    operations = stacked.reshape(problem.n - 1, comb.rank, comb.size, comb.shape[1])
    return replace(
        winner.floor(problem, comb.value(winner.state, winner.time), PROBE),
        tensors=[state.reshape(2, -1)],
        measurement=Interleaved(operations=operations, sectors=sectors),
    )


def _search(
    snapshot: CombSnapshot,
    comb: Comb,
    request: Request,
    hints: Hints,
    known: tuple[Comb, Winner] | None,
) -> Steps[Winner]:
    """At one rank. It gives up unless it is on course to beat what is ``known`` at a lower one."""
    problem, solver = request.problem, request.solver
    landscape = Landscape(comb.evaluate, problem, alone=comb.value, pairs=SETTINGS.most_pairs)
    tol, steps = solver.tol or for_size(SETTINGS.default_tol, problem.n), problem.n - 1

    def fresh(count: int, operations: int, stream: int) -> list[Start]:
        rng, sizes = generator(solver.seed, stream), np.resize(SETTINGS.disturbances, count)
        return [Start(_disturbed(comb, operations, x, rng), hints.ceiling.time) for x in sizes]

    uniform: Race = part(snapshot, "uniform")
    yield from race(
        uniform,
        landscape,
        lambda: fresh(SETTINGS.uniform_starts, min(steps, 1), 11),
        SETTINGS.uniform_rounds,
        tol=tol,
        ceiling=hints.ceiling.rate,
        most=SETTINGS.uniform_iterations,
        finalists=2,
    )

    def released() -> list[Start]:
        result = []
        for _, climb in sorted(uniform["climbs"].items()):
            state, one = comb.strategy(landscape.unpack(climb["x"]))
            vector = Strategy(state, one.repeat(steps, axis=0)).vector
            result.append(Start(vector, landscape.time(climb["x"])))
        more = (SETTINGS.free_starts - len(result)) * (problem.n <= SETTINGS.few_uses)
        if known:
            state, fewer = known[0].strategy(known[1].state)
            padded = np.pad(fewer, ((0, 0), (0, comb.shape[0] - fewer.shape[1]), (0, 0)))
            moved = SETTINGS.disturbances[0] * noise(generator(solver.seed, 13), comb.shape)
            vector = Strategy(state, padded + moved / comb.shape[0] ** 0.5).vector
            result.append(Start(vector, known[1].time))
        return result + fresh(more, steps, 12)

    to_beat = known[1].history["rate"][-1] * (1 + SETTINGS.worthwhile) if known else 0.0
    for most in range(SETTINGS.stint, SETTINGS.iterations + 1, SETTINGS.stint):
        winner = yield from race(
            part(snapshot, "free"),
            landscape,
            released,
            SETTINGS.free_rounds,
            tol=tol,
            ceiling=hints.ceiling.rate,
            most=most,
        )
        rates = winner.history["rate"]
        if len(rates) <= most:
            break
        if (
            rates[most] + SETTINGS.extrapolation * (rates[most] - rates[most - SETTINGS.stint // 2])
            < to_beat
        ):
            break
    return winner


def _disturbed(comb: Comb, operations: int, size: float, rng: np.random.Generator) -> Array:
    """A strategy near the one that leaves the probe alone, and replaces it once it is erased."""
    memory, plus = comb.size // 2, np.sqrt([0.5, 0.5])
    idle = np.zeros((comb.rank, 2, comb.levels))
    idle[0, :, :2] = np.eye(2)
    for level in range(2, comb.levels):
        idle[(level - 1) % comb.rank, :, level] = plus
    stacked = np.kron(idle.reshape(-1, comb.levels), np.eye(memory))
    free = stacked + size * noise(rng, (operations, *comb.shape)) / comb.shape[0] ** 0.5
    state = np.kron(plus, np.eye(memory)[0]) + size * noise(rng, comb.size) / comb.size**0.5
    return comb.strategy(Strategy(state, free).vector).vector
