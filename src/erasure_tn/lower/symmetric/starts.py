"""The states from which a race for G = σz begins."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.ndimage import gaussian_filter1d

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.registers import Registers
from erasure_tn.lower.method import Start
from erasure_tn.lower.symmetric import blocks
from erasure_tn.lower.symmetric.codes import CodeChoice
from erasure_tn.lower.symmetric.settings import SETTINGS
from erasure_tn.numerics.arrays import Array, noise

Rng = np.random.Generator


def plain(
    target: CodeChoice, smooth: Array, ranked: list[Array], real: bool, count: int, rng: Rng
) -> list[Start]:
    """For plain erasure: the smooth state after see-saw steps, then spaced and random ones."""
    n, time = target.logical.groups, target.time

    def shaken(state: Array, size: float) -> Array:
        # A real state would stay real and a zero amplitude zero, so both are disturbed.
        state = state + size * (smooth + 1e-3 / n) * noise(rng, n + 1, real)
        return state if real else state * np.exp(10j * size * rng.normal(size=n + 1))

    first = shaken(smooth, 0.01)
    if n <= SETTINGS.seesaw_up_to:
        first = _seesaw(target.logical.channel(time).decays, first)
    result = [Start(first, time)] + [Start(shaken(state, 0.01), time) for state in ranked[:3]]
    while len(result) < count:
        other = target.logical.problem.time or time * np.exp(
            rng.uniform(-0.25, 0.2) * (n <= SETTINGS.few_qubits)
        )
        result.append(Start(shaken(smooth, rng.choice([0.1, 0.3, 1.0])), other))
    return result


def _seesaw(decays: tuple[float, float], state: Array) -> Array:
    """Two see-saw steps, which take a rough state most of the way before they start to crawl."""
    first, second = (max(decay, 1e-60) for decay in decays)
    form = blocks.diagonal_form(
        Experiment(
            registers=Registers.of_qubits(np.reshape([first, second], (1, 2, 1)), np.ones(1))
        ),
        1.0,
    )
    better = state / np.linalg.norm(state)
    for _ in range(2):
        better = blocks.seesaw_step(better, form)
    if np.iscomplexobj(state):
        return better
    return (better * np.exp(-1j * np.angle(better[np.abs(better).argmax()]))).real


def least_spread(n: int, effective_decays: tuple[float, float], stiffness: float = 1.0) -> Array:
    """The state whose measured phase spreads least, if a level of k qubits adds (e^Γt − 1)/4k.

    Its own spread is Σ(ψₖ₊₁ − ψₖ)², which ``stiffness`` multiplies.
    """
    counts = np.arange(n + 1) + 1.0
    first, second = np.expm1(np.minimum(effective_decays, 30.0)) / 4
    diagonal = 2 + (first / counts + second / counts[::-1]) / stiffness
    return np.abs(eigh_tridiagonal(diagonal, -np.ones(n), select="i", select_range=(0, 0))[1][:, 0])


def mixed(target: CodeChoice, known: list[Array], smooth: Array) -> list[Start]:
    """For any other channel: the ``known`` states, bumps for a prior, and GHZ for a few jumps."""
    logical, time = target.logical, target.time
    n = logical.groups
    if n <= SETTINGS.many_qubits:  # an amplitude that is zero would stay so
        known = [state + 0.01 * smooth for state in known]
    found = [Start(state, time) for state in known]
    if logical.width(time):
        effective_decays = logical.channel(time).effective_decays
        found += [
            Start(least_spread(n, effective_decays, weight), time)
            for weight in SETTINGS.stiffnesses
        ]
    if 0 < n * sum(logical.channel(time).odds) < SETTINGS.ghz_start_below_jumps:
        ghz = np.zeros(n + 1)
        ghz[[-1, 0]] = logical.channel(time).repeated(n).best_qubit()[1]
        found.append(Start(ghz + 0.01 * smooth * (n <= SETTINGS.many_qubits), time))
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


def scattered(target: CodeChoice, smooth: Array, count: int, rng: Rng) -> list[Start]:
    """Real states with random signs, which reach somewhat further than the smooth one."""
    reach = smooth + 0.3 * gaussian_filter1d(smooth, len(smooth) / 5)
    return [Start(reach * (1 + noise(rng, len(smooth), True)), target.time) for _ in range(count)]
