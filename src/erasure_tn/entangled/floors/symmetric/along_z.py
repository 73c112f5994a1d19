"""The best symmetric input for G = σz."""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import NamedTuple, TypedDict

import numpy as np

from ....numerics.arrays import Array, generator, noise
from ....numerics.schedule import for_size
from ....physics.losses import Losses
from ....physics.model import ErasureModel, balanced, direction, totals
from ....physics.timing import expected_erasures
from ....runtime.steps import Steps, part
from ....states import dicke
from ...ceilings import counting
from ...problem import Problem
from ...result import Ceiling, Floor, Stop
from ..method import Start
from ..race import Landscape, Race, Round, Winner, race
from . import blocks, combs


class Effort(NamedTuple):
    """How hard the search works."""

    tol: float  # the relative gain, or gap, at which it stops
    equal: tuple[Round, ...]  # the race at equal rates, which have few local optima
    unequal: tuple[Round, ...]
    most: int  # iterations of the winner


_EQUAL = (Round(4, 8), Round(2, 25))
#: Up to the first N no comb is tried; above the second a good comb is taken without a climb.
_SMALL, _LARGE = 16, 200
_EFFORT = {
    _SMALL: Effort(1e-9, (Round(4, 25),), (Round(40, 22), Round(10, 60), Round(3, 200)), 4000),
    50: Effort(1e-6, _EQUAL, (Round(12, 30), Round(5, 70), Round(2, 160)), 4000),
    _LARGE: Effort(5e-6, _EQUAL, (Round(6, 30), Round(2, 80)), 4000),
    math.inf: Effort(1e-4, (Round(3, 6),), (Round(3, 6),), 150),
}
#: Above this N a comb is taken as it is; a gradient would cost more than it can gain.
_CLIMBED = 1200
#: Up to this N see-saw steps are worth their cost, and above the next blocks are sampled.
_SEESAWED, _SAMPLED = 60, 30
#: Teeth overlap after this Γt; only then can the costly smooth state beat a large comb.
_OVERLAPPING = 0.3


#: Past this many erasures a climb from the smooth state takes minutes, and gains nothing on the
#: cheap floor.
_SMOOTH_ERASURES = 400
#: The exact value of a state that is larger than ``_LARGE`` is taken in this many steps.
_PARTS = 12


class Search(TypedDict, total=False):
    """The snapshot of the search."""

    support: Array
    weights: Array
    scores: Array
    combs: list[Array]
    parts: Array
    race: Race


def solve_along_z(
    memory: Search, problem: Problem, ceiling: Ceiling, start: Start | None, cheap: Floor | None
) -> Steps[Floor]:
    """The floor for a model that is ``like_z``, from the prior of ``cheap`` or of counting."""
    model, n = problem.model, problem.n
    turn = None if direction(model)[2] ** 2 == 1 else dicke.frame(direction(model))
    if start is not None and turn is not None:
        start = Start(dicke.rotate(start.state, turn.conj().T), start.time)
    if "support" not in memory:
        if cheap is not None:
            state = (
                cheap.tensors[0] if turn is None else dicke.rotate(cheap.tensors[0], turn.conj().T)
            )
            memory["support"], memory["weights"] = _coarse(np.abs(state) ** 2)
        else:
            own = ceiling.kind == counting.BOUND.name
            found = (ceiling if own else counting.BOUND.at(problem, ceiling.time)).certificate
            memory["support"], memory["weights"] = found["support"], found["weights"]
    prior = memory["support"], memory["weights"]
    tol = problem.tol or for_size(_EFFORT, n).tol

    if min(totals(model)) == 0 or n == 1:
        # The number of erasures already tells which level lost them, so the prior is optimal.
        winner = Winner(combs.spikes(n, *prior), ceiling.time, Stop.SOLVED, {})
    else:
        many = expected_erasures(model, n, ceiling.time) > _SMOOTH_ERASURES
        dear = cheap is not None and (many or n > _CLIMBED)
        if "combs" not in memory:
            losses = blocks.z_losses(model, n, ceiling.time, 1e-12)
            # The cheap floor is a smooth state too, and without a climb no other does much better.
            smooth = n <= _LARGE or max(losses.decays) > _OVERLAPPING
            yield from _rank_combs(memory, losses, smooth and not dear)
        if cheap and dear:
            best = problem.rate(ceiling.time, blocks.signal(model) * memory["scores"].max())
            if best < cheap.rate:
                return cheap
        winner = yield from _improve(memory, problem, ceiling, start, tol)

    value = yield from _exact_value(memory, model, winner)
    if turn is not None:
        winner = winner._replace(state=dicke.rotate(winner.state, turn))
    if problem.rate(winner.time, value) >= ceiling.rate * (1 - tol):
        winner = winner._replace(stopped=Stop.CLOSED)
    return winner.floor(problem, value, "dicke")


def _coarse(weights: Array) -> tuple[Array, Array]:
    """A prior on few enough values of n to be blurred and searched."""
    support = np.flatnonzero(weights > 1e-14)
    support = support[:: 1 + len(support) // 600]
    return support, weights[support] / weights[support].sum()


def _exact_value(memory: Search, model: ErasureModel, winner: Winner) -> Steps[float]:
    state = winner.state
    if len(state) <= _LARGE or not min(totals(model)):
        return blocks.z_estimate(model, state, winner.time, blocks.EXACT)
    state = np.ascontiguousarray(state if state.imag.any() else state.real)
    losses = blocks.z_losses(model, len(state) - 1, winner.time, blocks.EXACT)
    for first in range(len(memory.setdefault("parts", np.zeros(0))), _PARTS):
        value = blocks.z_value(state, losses, stride=_PARTS, first=first)
        memory["parts"] = np.append(memory["parts"], value)
        yield
    return blocks.signal(model) * float(memory["parts"].mean())


def _rank_combs(memory: Search, losses: Losses, with_smooth: bool) -> Steps[None]:
    """Leave the best few of the Gauss combs and the smooth state in ``memory``, best first."""
    prior, states = (memory["support"], memory["weights"]), []
    if losses.n > _SMALL:
        smooth = combs.smooth(losses, *prior)
        states = combs.gauss_combs(losses, *prior, combs.tooth_counts(losses, *prior))
        states += [smooth] * with_smooth
        score = partial(blocks.z_value, losses=losses, stride=losses.stride(smooth))
        for state in states[len(memory.setdefault("scores", np.zeros(0))) :]:
            memory["scores"] = np.append(memory["scores"], score(state))
            if losses.n > _LARGE:
                yield
        states = [states[i] for i in np.argsort(-memory["scores"], kind="stable")]
        if losses.n > _LARGE and states[0] is not smooth:
            better = combs.reweighted(losses, states[0])
            value = score(better)
            states.insert(int(value < memory["scores"].max()), better)
            memory["scores"] = np.append(memory["scores"], value)
    memory["combs"] = states[:4]
    yield


def _improve(
    memory: Search, problem: Problem, ceiling: Ceiling, start: Start | None, tol: float
) -> Steps[Winner]:
    model, n = problem.model, problem.n
    losses = blocks.z_losses(model, n, ceiling.time, 1e-12)
    signal, effort = blocks.signal(model), for_size(_EFFORT, n)
    smooth = combs.smooth(losses, memory["support"], memory["weights"])
    stride = losses.stride(smooth) if n > _SAMPLED else 1
    if n > _LARGE:
        best = memory["combs"][0]
        rate = problem.rate(ceiling.time, signal * blocks.z_value(best, losses, stride=stride))
        if n > _CLIMBED or (start is None and rate >= ceiling.rate * (1 - tol)):
            return Winner(best, ceiling.time, Stop.OUT_OF_STEPS, {})

    near = lru_cache(maxsize=1)(lambda time: blocks.z_losses(model, n, time, min(1e-7, tol / 10)))

    def evaluate(state: Array, time: float) -> tuple[float, Array, float]:
        value, gradient, slope = blocks.z_gradient(state, near(time), stride)
        return signal * value, signal * gradient, signal * slope

    # Complex phases gain up to 0.6% at unequal rates, and were never seen to at equal ones.
    real = balanced(model) and n > _SMALL and (start is None or not start.state.imag.any())
    rounds = effort.equal if balanced(model) else effort.unequal

    def starts() -> list[Start]:
        own = _starts(problem, ceiling.time, smooth, memory["combs"], real, rounds[0].runners)
        return ([start] if start else []) + own

    landscape = Landscape(evaluate, problem, real)
    return (
        yield from race(
            part(memory, "race"),
            landscape,
            starts,
            rounds,
            tol=tol,
            ceiling=ceiling.rate,
            most=effort.most,
        )
    )


def _starts(
    problem: Problem, time: float, smooth: Array, ranked: list[Array], real: bool, count: int
) -> list[Start]:
    """The smooth state after see-saw steps, the best combs, and random states."""
    model, n = problem.model, problem.n
    rng = generator(problem.seed, 0)

    def shaken(state: Array, size: float) -> Array:
        # A real state would stay real and a zero amplitude zero, so both are disturbed.
        state = state + size * (smooth + 1e-3 / n) * noise(rng, n + 1, real)
        return state if real else state * np.exp(10j * size * rng.normal(size=n + 1))

    first = _seesaw(model, shaken(smooth, 0.01), time) if n <= _SEESAWED else shaken(smooth, 0.01)
    starts = [Start(first, time)] + [Start(shaken(comb, 0.01), time) for comb in ranked[:3]]
    while len(starts) < count:
        other = problem.time or time * np.exp(rng.uniform(-0.25, 0.2) if n <= _SMALL else 0)
        starts.append(Start(shaken(smooth, rng.choice([0.1, 0.3, 1.0])), other))
    return starts


def _seesaw(model: ErasureModel, state: Array, time: float) -> Array:
    """Two see-saw steps, which take a rough state most of the way before they start to crawl."""
    first, second = totals(model)
    form = blocks.diagonal_form(ErasureModel(gamma1=first, gamma2=second), time)
    better = state / np.linalg.norm(state)
    for _ in range(2):
        better = blocks.seesaw_step(better, form)
    if np.iscomplexobj(state):
        return better
    return (better * np.exp(-1j * np.angle(better[np.abs(better).argmax()]))).real
