"""The shapes from which arcs climb: squeezed states, and cat states."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.timing import time_unit
from erasure_tn.lower.blocks.arcs import DEGREE, Arcs, Shape
from erasure_tn.lower.floor import Floor
from erasure_tn.numerics import ascent
from erasure_tn.numerics.arrays import Array, noise
from erasure_tn.runtime.steps import finish
from erasure_tn.states import dicke

#: An arc of M blocks has this many product states for each √M, so that neighbours overlap.
_DENSITY = 1.5
#: The most that it has. Beyond, the best arcs grow no longer than these can cover.
_MOST_STATES = 112
#: A cat state is followed from so many probes to all of them, by factors of about this.
_FIRST, _GROWTH = 24, 3.0
#: The iterations at each of those sizes.
_ITERATIONS = 12
#: Past some N a cat must narrow, which its gradient may not show. So these shares are tried.
_NARROWINGS = (1.0, 0.7, 0.5)
#: The product states on each arc of a cat, and its first half length times √M.
_CAT_STATES, _CAT_LENGTH = 11, 2.5
#: The profile of a Gaussian that has fallen to a twentieth at the ends of its arc.
_BELL = -2.0 * np.eye(DEGREE + 1)[2]


class ArcsStart(NamedTuple):
    """The probes in a block, the number of product states, and their shape."""

    size: int
    states: int
    shape: Shape


def squeezed_arc(problem: Problem, floor: Floor) -> ArcsStart:
    """The arc that is nearest to a floor of squeezed blocks: it runs along the wide axis."""
    size, amplitudes = int(floor.details["code_size"]), floor.measurement.arrays()["amplitudes"]
    count = problem.n // size
    states = min(round(_DENSITY * count**0.5) + 4, _MOST_STATES)
    width = math.sqrt(amplitudes**2 @ (np.arange(len(amplitudes)) - len(amplitudes) / 2) ** 2)
    angle = min(3.5 * width / count, 0.4 * states / count**0.5, 0.8)
    first, second = floor.tensors[0].T
    curve = np.array([[first + second, angle * (first - second), 0 * first]])
    shape = Shape(curve, _BELL[None], _no_factors(problem, size), floor.time)
    return ArcsStart(size, states, shape)


def cat_words(problem: Problem, plain: Floor) -> list[Array]:
    """Pairs of states of one probe, as rows, whose GHZ states are worth following.

    The first is the code of the best ``plain`` sum, which corrects what errors it can.
    """
    experiment, d = problem.experiment, problem.experiment.dimension
    pairs = [np.linalg.eigh(experiment.registers.scheme.signal[:d, :d])[1].T[[0, -1]]]
    x, y, z = experiment.registers.direction
    # Dephasing flips the qubits of a GHZ state across σz, which can be undone.
    if d == 2 and 0 < abs(z) < 1:
        pairs.append(dicke.frame((x / math.hypot(x, y), y / math.hypot(x, y), 0.0)).T)
    if problem.ancillas:  # they stay idle, or copy which of the two it is
        partners = np.eye(d)[[0, 0]], np.eye(d)[[0, 1]]
        pairs = [np.array(list(map(np.kron, pair, each))) for pair in pairs for each in partners]
    return [plain.tensors[0].T, *pairs]


def cat(problem: Problem, words: Array, rng: np.random.Generator) -> ArcsStart:
    """The cat state that the GHZ state of ``words`` becomes as the probes grow in number.

    The signal of a poor cat of many probes is exponentially small, so no climb could start there.
    """
    time = problem.allowed(0.1 * time_unit(problem.experiment))
    curve = (words + 0.01 * noise(rng, words.shape))[:, None]
    shape = Shape(curve, np.zeros((2, 1)), _no_factors(problem, 1), time)
    first = min(_FIRST, problem.n)
    steps = math.ceil(math.log(problem.n / first, _GROWTH))
    for n in np.geomspace(first, problem.n, steps + 1).round().astype(int).tolist():
        arcs, x = Arcs.around(replace(problem, n=n), 1, 1, shape)
        trials = (arcs.with_curve(x, _narrowed(shape.curve, share)) for share in _NARROWINGS)
        x = max(
            (arcs.with_term(each, np.zeros(len(arcs.operators))) for each in trials),
            key=lambda each: arcs(each)[0],
        )
        climb = ascent.begin(arcs, x)
        finish(ascent.climb(climb, arcs, until=_ITERATIONS, tol=0.0))
        shape = arcs.shape(climb["x"])._replace(factors=shape.factors)
    return ArcsStart(1, 1, shape)


def _narrowed(points: Array, share: float) -> Array:
    """The two points of a cat, at about this share of their distance."""
    first, second = points / np.linalg.norm(points, axis=2, keepdims=True)
    second = second * np.exp(-1j * np.angle(np.vdot(first, second)))
    return np.array([first + second + x * (first - second) for x in (share, -share)]) / 2


def squeezed_cat(problem: Problem, start: ArcsStart, rng: np.random.Generator) -> ArcsStart:
    """A cat of two points, each drawn out to a short arc along which the signal changes most."""
    middle = start.shape.curve[:, 0] / np.linalg.norm(start.shape.curve[:, 0], axis=1)[:, None]
    along = middle @ problem.probe.signal.T + 1e-3 * noise(rng, middle.shape)
    along -= middle * (middle.conj() * along).sum(axis=1)[:, None]
    along *= _CAT_LENGTH / np.linalg.norm(along, axis=1)[:, None] / problem.n**0.5
    profile = _BELL + np.pad(start.shape.profile, ((0, 0), (0, DEGREE)))
    curve = np.stack([middle, along, 0 * along], axis=1)
    return ArcsStart(1, _CAT_STATES, start.shape._replace(curve=curve, profile=profile))


def _no_factors(problem: Problem, size: int) -> Array:
    return np.zeros((0, *[problem.probe.levels**size] * 2))
