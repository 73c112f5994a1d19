"""The states from which a race for G = σz begins."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal

from erasure_tn.lower.method import Start
from erasure_tn.lower.symmetric.codes import CodeChoice
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.numerics.arrays import Array, noise

Rng = np.random.Generator


def plain(
    target: CodeChoice, smooth: Array, ranked: list[Array], real: bool, count: int, rng: Rng
) -> list[Start]:
    """For plain erasure: the smooth state, then spaced and random ones."""
    n, time = target.logical.groups, target.time

    def shaken(state: Array, size: float) -> Array:
        # A real state would stay real and a zero amplitude zero, so both are disturbed.
        state = state + size * (smooth + 1e-3 / n) * noise(rng, n + 1, real)
        return state if real else state * np.exp(10j * size * rng.normal(size=n + 1))

    result = [Start(shaken(state, 0.01), time) for state in (smooth, *ranked[:3])]
    while len(result) < count:
        other = target.logical.problem.time or time * np.exp(
            rng.uniform(-0.25, 0.2) * (n <= SETTINGS.few_qubits)
        )
        result.append(Start(shaken(smooth, rng.choice([0.1, 0.3, 1.0])), other))
    return result


def least_spread(n: int, effective_decays: tuple[float, float]) -> Array:
    """The state whose measured phase spreads least, if a level of k qubits adds (e^Γt − 1)/4k.

    Its own spread is Σ(ψₖ₊₁ − ψₖ)².
    """
    counts = np.arange(n + 1) + 1.0
    first, second = np.expm1(np.minimum(effective_decays, 30.0)) / 4
    diagonal = 2 + first / counts + second / counts[::-1]
    return np.abs(eigh_tridiagonal(diagonal, -np.ones(n), select="i", select_range=(0, 0))[1][:, 0])


def mixed(target: CodeChoice, known: list[Array], smooth: Array) -> list[Start]:
    """For any other channel: the ``known`` states, and under a prior that of least spread."""
    logical, time = target.logical, target.time
    n = logical.groups
    if n <= SETTINGS.many_qubits:  # an amplitude that is zero would stay so
        known = [state + 0.01 * smooth for state in known]
    found = [Start(state, time) for state in known]
    if logical.width(time):
        found.append(Start(least_spread(n, logical.channel(time).effective_decays), time))
    return [each._replace(state=each.state / np.linalg.norm(each.state)) for each in found]


def varied(found: list[Start], smooth: Array, count: int, real: bool, rng: Rng) -> list[Start]:
    """About ``count`` starts: those ``found``, then evenly spaced states, then random states.

    The best state is often spaced more widely than for plain erasure.
    """
    n, time = len(smooth) - 1, found[0].time
    edge = np.arange(n + 1)[:: 1 if smooth[0] >= smooth[-1] else -1]
    spacings = np.unique(
        np.rint(np.geomspace(2, 2 + 1.2 * math.sqrt(n), max(count - 6, 0) * 2 // 3))
    )
    states = [smooth * ((edge % spacing == 0) + 0.03) for spacing in spacings]
    sizes = np.geomspace(0.2, 2, max(count - len(found) - len(states), 0))
    states += [smooth * (1 + size * noise(rng, n + 1, real)) for size in sizes]
    found = found + [Start(state, time) for state in states]
    if real:
        return found
    # A real state would stay real. The first is kept as it is, as it may be the user's.
    turns = np.exp(0.1j * rng.normal(size=(len(found), n + 1)))
    turned = (
        each._replace(state=each.state * turn) for each, turn in zip(found, turns, strict=True)
    )
    return [found[0], *turned]
