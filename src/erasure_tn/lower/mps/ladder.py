"""A ladder of N, so that neighbouring points of a sweep share one search.

For identical qubits, the best networks of neighbouring N are nearly the same. So only the rungs are
searched in full, and any other N takes sites out of the middle of the next rung's networks. A
point's result depends on its rung alone, and not on which other points have been solved.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.mps import builders
from erasure_tn.lower.mps.engine import COLUMNS, SeeSaw, site_tables
from erasure_tn.lower.mps.seesaw import best_value, moments
from erasure_tn.lower.mps.settings import MPSSettings
from erasure_tn.lower.mps.tables import frame_of, mirrored
from erasure_tn.numerics.arrays import Array
from erasure_tn.states import chain, dicke

#: Each rung serves the N above the one before it. The first only says where the ladder begins.
RUNGS = (20, 24, 30, 36, 48, 60, 72, 96, 120)


class Cut(NamedTuple):
    """The networks that are left once some sites are found in the state ``qubit``; and F/t²."""

    value: float
    qubit: Array
    state: list[Array]
    sld: list[Array]


def rung_of(problem: Problem, settings: MPSSettings) -> int | None:
    """The N whose search serves a problem; None if it has a search of its own.

    Along σz there is no race to share, as the start is known.
    """
    channel, plain = problem.channel, problem.experiment.dimension == 2 and not problem.ancillas
    if channel.commutes or not (channel.identical and plain) or any(settings.fixed_bonds):
        return None
    return next((rung for rung in RUNGS if RUNGS[0] < problem.n <= rung), None)


def shortened(engine: SeeSaw, problem: Problem) -> SeeSaw:
    """An engine for fewer qubits: those in the middle are found in the state that costs least."""
    if problem.n == len(engine.state):
        return engine
    tables = site_tables(problem, engine.time, engine.form)
    count = len(engine.state) - problem.n

    def without(qubit: Array, first: int) -> Cut:
        means = (tables.plain[0] @ np.outer(qubit.conj(), qubit).ravel()).real
        state = _joined(engine.state, lambda x: qubit.conj() @ x + 1e-30, first, count)
        sld = _joined(engine.sld, lambda x: x @ means, first, count)
        state, sld = chain.canonical(state, engine.bonds.state), mirrored(sld, engine.form.mirror)
        return Cut(best_value(*moments(state, sld, tables)), qubit, state, sld)

    middle, by_value = problem.n // 2, attrgetter("value")
    best = max((without(qubit, middle) for qubit in _qubits(engine)), key=by_value)
    # The cut should fall between two groups of a code.
    best = max(best, *(without(best.qubit, middle + shift) for shift in (1, -1)), key=by_value)
    history = np.zeros((0, len(COLUMNS)))
    return replace(
        engine,
        problem=problem,
        state=best.state,
        sld=best.sld,
        history=history,
        stage_start=0,
        settling=False,
    )


def _qubits(engine: SeeSaw) -> list[Array]:
    """The likeliest state of a qubit, and two that leave a GHZ state along the signal coherent."""
    middle = builders.densities(chain.canonical(engine.state, engine.bonds.state))
    likeliest = np.linalg.eigh(middle[len(middle) // 2].reshape(2, 2).T)[1][:, 1]
    experiment = engine.problem.experiment
    across = dicke.frame(experiment.registers.direction) @ [[1, 1], [1, -1]] / 2**0.5
    across = across.T * frame_of(experiment, engine.form.mirror).conj()
    return [likeliest, *(np.abs(across) if engine.form.real else across)]


def _joined(
    sites: list[Array], closed: Callable[[Array], Array], first: int, count: int
) -> list[Array]:
    """The chain with ``count`` sites from ``first`` on replaced by their ``closed`` matrices."""
    after = sites[first + count]
    for site in sites[first : first + count][::-1]:
        after = np.tensordot(closed(site), after, 1)
        after = after / (np.abs(after).max() + 1e-300)
    return [*sites[:first], after, *sites[first + count + 1 :]]
