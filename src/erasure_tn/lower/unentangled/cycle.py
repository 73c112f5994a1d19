"""One cycle of continuous detection: it ends at an erasure, or with a measurement at τ."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from erasure_tn.experiment.channel import (
    Pair,
    doubled,
    liouvillian,
    no_jump_generator,
    working_omega,
)
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.unentangled import qubit
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.exponential import expm

_NODES, _WEIGHTS = leggauss(8)
#: Oscillations are integrated one by one up to this many; after that only some are sampled.
_DIRECT_PERIODS = 16


class DetectionCycle:
    """The renewal-reward rate of identical qubits: a cycle's information over its mean length.

    The information is that in the time and the state of an erasure, ∫ Σⱼ (∂pⱼ)²/pⱼ ds, plus the
    QFI of the unnormalised survivor at τ. The length includes the dead time after a measurement,
    or the reset time after an erasure. ``fineness`` is the number of panels to a period.
    """

    def __init__(self, experiment: Experiment, limit: float, fineness: int = 4) -> None:
        omega = working_omega(experiment, limit)
        scheme, whole = experiment.registers.scheme, liouvillian(experiment, omega)
        # A check ends the cycle as soon as the qubit is in an erased level.
        live = ~np.isin(scheme.places, scheme.erased).any(axis=0)
        diagonal, (value, slope) = np.equal(*scheme.places), (x[0][live][:, live] for x in whole)
        self.sizes = [
            len(set(sector_levels) - set(scheme.erased)) for sector_levels in scheme.sectors
        ]
        self.unit = 1 / experiment.noise_scale if experiment.noise_scale else limit
        frequency = np.abs(np.linalg.eigvals(value).imag).max() * self.unit
        period = 2 * math.pi / max(frequency, 1e-30)
        starts, offsets, self.weights = _quadrature(limit / self.unit, period, fineness)
        # Amplitudes keep rare erasures accurate, where a density matrix would cancel to noise.
        self.pure = not local_channel(experiment).undetected
        if self.pure:
            value, slope = (part[0] for part in no_jump_generator(experiment, omega))
        flows = whole.value[0][diagonal & ~live][:, live] * self.unit
        self.trace, size = diagonal[live], len(value)
        # Only the populations are followed, unless a coherence feeds an erasure too.
        followed = np.flatnonzero(self.trace | flows.any(axis=0))
        self.gamma, self.alive = flows[:, followed], self.trace[followed]
        levels, inputs = (
            (np.arange(2),) * 2
            if self.pure
            else (followed, _inputs(self.sizes[0], experiment.dimension))
        )
        generator = doubled(Pair(value * self.unit, slope))

        def propagators(times: Array) -> Array:
            return expm(times[:, None, None] * generator)

        maps = [
            (propagators(within)[None, :, levels] @ propagators(start)[:, None]).reshape(
                -1, 2 * size
            )
            for start, within in zip(starts, offsets, strict=True)
        ]
        ending = expm(limit / self.unit * generator)[:size]
        ending[1:3] *= math.exp(-experiment.registers.slow_decay(limit)[0])
        self.during, self.end = (
            [x[:, inputs] for x in np.hsplit(each, 2)] for each in (np.concatenate(maps), ending)
        )
        self.dead, self.reset = (
            experiment.times.dead / self.unit,
            experiment.times.reset / self.unit,
        )

    def rates(self, states: Array) -> Array:
        """The rate for each input state."""
        inputs = states.T if self.pure else qubit.densities(states)
        shape = -1, len(self.alive), len(states)
        levels, change = ((part @ inputs).reshape(shape) for part in self.during)
        end = self.end[0] @ inputs
        if self.pure:
            levels, change = np.abs(levels) ** 2, 2 * levels.conj() * change
            cross, end = (self.end[1] @ inputs)[:, None] * end.conj(), qubit.densities(end.T)
            last = qubit.survivor_information(
                end, (cross + cross.conj().swapaxes(0, 1)).reshape(4, -1)
            )
        else:
            maps, sizes = Pair(*(part[None] for part in self.end)), [x for x in self.sizes if x]
            last = qubit.output_information(maps, sizes, states[None])[0]
        flows, moved = (self.gamma @ levels).real, (self.gamma @ change).real
        information = self.weights @ qubit.classical_information(flows, moved).sum(axis=1)
        information += last
        lost = self.dead * end[self.trace].real.sum(axis=0) + self.reset * self.weights @ flows.sum(
            axis=1
        )
        return (
            self.unit * information / (self.weights @ levels[:, self.alive].real.sum(axis=1) + lost)
        )


def _inputs(size: int, d: int) -> Array:
    """Where the input's entries lie in a first sector of this size."""
    return np.add.outer(size * np.arange(d), np.arange(d)).ravel()


def _panels(edges: Array) -> tuple[Array, Array]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _quadrature(
    limit: float, period: float, fineness: int
) -> tuple[list[Array], list[Array], Array]:
    """Nodes on [0, limit], as groups of (every start + every offset), and their weights.

    Panels grow geometrically, to follow decays on any scale, but stay within a share of a period.
    """
    head = min(limit, _DIRECT_PERIODS * period)
    edges = [0.0]
    while edges[-1] < head:
        width = min(max(2.0, 3 * edges[-1]), period) / fineness
        edges.append(min(head, edges[-1] + width))
    nodes, weights = _panels(np.array(edges))
    starts, offsets, parts = [np.zeros(1)], [nodes], [weights]
    if limit > head:
        whole = int(limit / period)
        nodes, weights = _panels(np.linspace(0, period, fineness + 1))
        chosen, counts = _sampled_sum(_DIRECT_PERIODS, whole)
        rest = limit / period - whole
        starts += [chosen * period, np.array([whole * period])]
        offsets += [nodes, nodes * rest]
        parts += [np.outer(counts, weights).ravel(), weights * rest]
    return starts, offsets, np.concatenate(parts)


def _sampled_sum(first: int, end: int) -> tuple[Array, Array]:
    """Integers and weights that sum a smooth function over first ≤ m < end.

    The integral over one whole period is such a function of the period's number.
    """
    chosen, counts = [np.zeros(1)], [np.zeros(1)]
    while first < end:
        last = min(2 * first, end)
        points = np.unique(np.rint((first + last - 1) / 2 + (last - 1 - first) / 2 * _NODES))
        degree = len(points) - 1

        def basis(m: Array, first: int = first, last: int = last, degree: int = degree) -> Array:
            return legvander((2 * m - first - last + 1) / (last - first), degree)

        chosen.append(points)
        counts.append(np.linalg.solve(basis(points).T, basis(np.arange(first, last)).sum(axis=0)))
        first = last
    return np.concatenate(chosen), np.concatenate(counts)
