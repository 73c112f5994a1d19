"""The search over the amplitudes of two ensembles, from the weights of their ceiling."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasure_tn.duals.ensembles import best_weights
from erasure_tn.experiment.ensembles import Ensembles
from erasure_tn.lower.ensembles.blocks import EXACT, value_and_gradient
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.method import Hints, Start
from erasure_tn.lower.race import Landscape, Race, race
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps, part
from erasure_tn.states.guess import ENSEMBLES

#: Up to this N the neighbours of the ceiling's total are tried too, each at its own best time.
_FEW = 24
#: Beyond it: the lightest block of a search, and the gain over so many steps at which it ends.
_ROUGH, _TOL, _WINDOW = 1e-7, 2e-5, 3


def search(snapshot: dict[str, Race], request: Request, hints: Hints) -> Steps[Floor]:
    """The best state of the totals near that of the ceiling."""
    n, total = request.problem.n, int(hints.ceiling.certificate["total"][0])
    floors = []
    for each in (total, total - 1, total + 1) if n <= _FEW else (total,):
        if 0 < each < n:
            floors.append((yield from _at_total(part(snapshot, str(each)), request, hints, each)))
    return max(floors, key=lambda floor: floor.rate)


def _at_total(snapshot: Race, request: Request, hints: Hints, total: int) -> Steps[Floor]:
    problem, few, time = request.problem, request.problem.n <= _FEW, hints.ceiling.time
    signal, pair = (
        problem.experiment.registers.signal,
        Ensembles.of(problem.experiment, problem.n, time),
    )
    support = pair.support(total)

    def evaluate(state: Array, time: float, exact: bool = few) -> tuple[float, Array, None]:
        now = Ensembles.of(problem.experiment, problem.n, time)
        value, change = value_and_gradient(now, total, state, EXACT if exact else _ROUGH, not exact)
        return signal * value, signal * change, None

    def starts() -> list[Start]:
        weights = best_weights(pair, total)[1][support]
        smooth = np.convolve(np.pad(weights, 1), [1, 2, 1], "valid")
        return [Start(np.sqrt(each + 1e-9), time) for each in (weights, smooth)]

    # The rate of many qubits is flat in t, and peaks where the ceiling does.
    searched = problem if few else replace(problem, time=time)
    winner = yield from race(
        snapshot,
        Landscape(evaluate, searched, real=True),
        starts,
        (),
        tol=request.solver.tol or (1e-9 if few else _TOL),
        ceiling=hints.ceiling.rate,
        window=5 * _WINDOW if few else _WINDOW,
        finalists=1,
    )
    state = np.zeros((pair.half + 1,) * 2)
    state[support, total - support] = winner.state
    value = evaluate(winner.state, winner.time, exact=True)[0]
    floor = winner.floor(problem, value, ENSEMBLES)
    return replace(floor, tensors=[state], details={"total": total})
