"""The rate of a schedule for any qubit, and its gradient.

The rate is a cycle's information over its mean length. With continuous checks the information is
∫ Σⱼ (∂pⱼ)²/pⱼ dt, from when and where the qubit is erased, plus the QFI of the survivor at the end.
With real checks every alarm is followed by the final measurement, and each way to end has its QFI.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.controlled.schedule import Schedule
from erasure_tn.numerics.arrays import Array, dagger, reach
from erasure_tn.numerics.block_qfi import Lyapunov
from erasure_tn.numerics.exponential import expm

#: Each chance is raised by this share of the total. That can only lower the information, and keeps
#: it out of outcomes so rare that only rounding tells it.
GUARD = 1e-11
_NODES, _WEIGHTS = (leggauss(6)[0] + 1) / 2, leggauss(6)[1] / 2
#: A reported rate is integrated over panels in which no mode changes by more than this.
_PANEL = 0.25
#: The points of a drawn curve.
_DRAWN = 400


def operators_of(experiment: Experiment) -> tuple[Array, Array, Array]:
    """The Hamiltonian, the signal and the jumps. For σz they are in the frame that rotates."""
    qubits = experiment.registers
    scheme, signal = qubits.scheme, qubits.coupling[0] * qubits.scheme.signal
    drive = np.pad(scheme.site.hamiltonian, (0, scheme.levels - scheme.site.levels))
    jumps = scheme.jumps * np.sqrt(qubits.rates[0])[:, None, None]
    return (drive + experiment.omega * signal) * (not scheme.covariant), signal, jumps


def _commutator(matrix: Array) -> Array:
    one = np.eye(len(matrix))
    return -1j * (np.kron(matrix, one) - np.kron(one, matrix.T))


class Trajectory(NamedTuple):
    """For each step: its pulse and its wait as matrices, and (ρ, ∂ρ) after each of them."""

    pulses: Array
    waits: Array
    pulsed: Array
    waited: Array


class Yield(NamedTuple):
    """Each step's information and mean time, and their derivatives by the conjugate (ρ, ∂ρ)."""

    information: Array
    time: Array
    by_information: Array
    by_time: Array


class PulsedCycle:
    """The cycles of identical qubits. A state is the entries of ρ that matter, then those of ∂ρ."""

    def __init__(self, experiment: Experiment) -> None:
        self.unit, self.checked = timing.time_unit(experiment), experiment.checked
        hamiltonian, signal, jumps = operators_of(experiment)
        size, one = len(signal), np.eye(len(signal))
        loss = (dagger(jumps) @ jumps).sum(axis=0) / 2
        drift = _commutator(hamiltonian) - np.kron(loss, one) - np.kron(one, loss.T)
        drift = self.unit * (drift + sum(np.kron(jump, jump.conj()) for jump in jumps))
        slope = _commutator(signal)
        turns = np.array([_commutator(np.pad(each / 2, (0, size - 2))) for each in PAULI])

        rows, columns = np.divmod(np.arange(size**2), size)
        erased = np.isin(range(size), experiment.registers.scheme.erased)
        kept = reach((drift != 0) | (slope != 0) | turns.any(axis=0), rows + columns == 0)
        if not self.checked:
            kept &= ~(erased[rows] | erased[columns])
        self.flows = drift[(rows == columns) & erased[rows]][:, kept]
        drift, slope = drift[kept][:, kept], slope[kept][:, kept]
        self.generator = np.block([[drift, 0 * drift], [slope, drift]])
        self.turns = np.array([np.kron(np.eye(2), each[kept][:, kept]) for each in turns])
        spectrum = np.linalg.eigvals(drift)
        self.fastest = float(np.abs(spectrum).max()) / self.unit
        self.frequency = float(np.abs(spectrum.imag).max()) / self.unit

        self.size, self.rows, self.columns = size, rows[kept], columns[kept]
        rows, columns = self.rows, self.columns
        self.trace = np.append(rows == columns, 0 * rows)
        self.reset = experiment.times.reset / self.unit
        survives = np.tile(rows < 2, 2) | (not self.checked)
        self.pauses = self.trace * np.where(survives, experiment.times.dead / self.unit, self.reset)
        # What a check multiplies each entry by, if it raises an alarm and if it does not.
        kept_phase = np.where((rows == 1) != (columns == 1), 1 - experiment.checks.dephasing, 1.0)
        kept_phase *= erased[rows] == erased[columns]
        alarm = np.where(erased[rows], 1 - experiment.checks.miss, experiment.checks.false_alarm)
        self.alarm, self.passed = (np.tile(kept_phase * each, 2) for each in (alarm, 1 - alarm))

    def _evolutions(self, times: Array) -> Array:
        distinct, which = np.unique(times, return_inverse=True)
        return expm(distinct[:, None, None] * self.generator)[which.reshape(times.shape)]

    def _follow(self, schedule: Schedule) -> Trajectory:
        angles = np.linalg.norm(schedule.pulses, axis=1)[:, None, None]
        unitaries = np.tile(np.eye(self.size, dtype=complex), (len(angles), 1, 1))
        spins = np.tensordot(schedule.pulses, PAULI, 1) * np.sinc(angles / (2 * math.pi)) / 2
        unitaries[:, :2, :2] = np.cos(angles / 2) * np.eye(2) - 1j * spins
        kets, bras = (unitaries[:, index[:, None], index] for index in (self.rows, self.columns))
        entries = len(self.rows)
        pulses = np.zeros((len(angles), 2 * entries, 2 * entries), dtype=complex)
        pulses[:, :entries, :entries] = pulses[:, entries:, entries:] = kets * bras.conj()
        waits = self._evolutions(schedule.waits / self.unit)
        states = np.zeros((len(angles), 2 * entries), dtype=complex)
        states[0, 0] = 1
        for k, step in enumerate(self.passed[:, None] * (waits[:-1] @ pulses[:-1])):
            states[k + 1] = step @ states[k]
        pulsed = np.einsum("kij,kj->ki", pulses, states)
        return Trajectory(pulses, waits, pulsed, np.einsum("kij,kj->ki", waits, pulsed))

    def _measured(self, states: Array) -> Yield:
        """What measuring each of these states yields: its QFI, and the pause after it."""
        both = np.zeros((2, len(states), self.size, self.size), dtype=complex)
        both[:, :, self.rows, self.columns] = states.reshape(len(states), 2, -1).swapaxes(0, 1)
        sld = Lyapunov(both[0], GUARD).solved(both[1])
        pulls = np.hstack([each[:, self.rows, self.columns] for each in (-sld @ sld, 2 * sld)])
        information = (sld * both[1].conj()).real.sum(axis=(1, 2))
        return Yield(information, (states @ self.pauses).real, pulls, self.pauses + 0 * pulls)

    def _watched(self, states: Array) -> Yield:
        """What continuous checks yield in a unit of time, for states with any leading axes."""
        entries, alive = len(self.rows), (states @ self.trace).real
        chances, changes = ((x @ self.flows.T).real for x in np.split(states, [entries], axis=-1))
        scores = changes / (np.abs(chances) + GUARD * alive[..., None] + 1e-300)
        pulls = np.concatenate(
            [each @ self.flows.conj() for each in (-(scores**2), 2 * scores)], -1
        )
        clock = self.trace + self.reset * np.append(self.flows.sum(axis=0), np.zeros(entries))
        return Yield(
            (scores * changes).sum(axis=-1), (states @ clock).real, pulls, clock.conj() + 0 * pulls
        )

    def _during(self, schedule: Schedule, path: Trajectory) -> tuple[Array, Array, Yield]:
        """The evolutions to each wait's Gauss nodes, the states there, and their weighted yield."""
        evolutions = self._evolutions(np.outer(schedule.waits / self.unit, _NODES))
        states = np.einsum("kqij,kj->kqi", evolutions, path.pulsed)
        weights, (information, time, *pulls) = (
            np.outer(schedule.waits / self.unit, _WEIGHTS),
            self._watched(states),
        )
        return (
            evolutions,
            states,
            Yield(weights * information, weights * time, *(weights[..., None] * x for x in pulls)),
        )

    def rates_if_cut(self, schedule: Schedule) -> Array:
        """The rate if the schedule ended after each of its steps."""
        path = self._follow(schedule)
        ends = self._measured(path.waited)
        if self.checked:
            alarms = self._measured(self.alarm * path.waited)
            information, pauses = (np.cumsum(each) - each for each in alarms[:2])
            time = pauses + np.cumsum(schedule.waits / self.unit * (path.pulsed @ self.trace).real)
        else:
            information, time = (
                np.cumsum(x.sum(axis=1)) for x in self._during(schedule, path)[2][:2]
            )
        return self.unit * (information + ends.information) / (time + ends.time)

    def rate(self, schedule: Schedule) -> float:
        """The rate of a schedule."""
        if not self.checked:
            panels = np.ceil(schedule.waits * self.fastest / _PANEL).clip(1, 2000).astype(int)
            pulses = np.zeros((panels.sum(), 3))
            pulses[np.cumsum(panels) - panels] = schedule.pulses
            schedule = Schedule(pulses, np.repeat(schedule.waits / panels, panels))
        return float(self.rates_if_cut(schedule)[-1])

    def portrait(self, schedule: Schedule) -> tuple[Array, Array, Array]:
        """Times within each wait, the Bloch vector of a qubit that survives, and its chance to."""
        shares = np.linspace(0, 1, max(2, _DRAWN // len(schedule.waits)))
        spans = np.outer(schedule.waits, shares)
        evolutions, path = self._evolutions(spans / self.unit), self._follow(schedule)
        states = np.einsum("kqij,kj->kqi", evolutions, path.pulsed).reshape(spans.size, 2, -1)
        rho = np.zeros((spans.size, self.size, self.size), dtype=complex)
        rho[:, self.rows, self.columns] = states[:, 0]
        chance = rho[:, :2, :2].trace(0, 1, 2).real
        bloch = np.einsum("aij,kji->ka", PAULI, rho[:, :2, :2]).real / (chance[:, None] + 1e-300)
        starts = np.cumsum(schedule.waits) - schedule.waits
        return (starts[:, None] + spans).ravel(), bloch, chance

    def gradient(self, schedule: Schedule) -> tuple[float, Array, Array]:
        """log(rate), and its derivatives by the pulses and by the waits, from one backward pass."""
        path, spans = self._follow(schedule), schedule.waits / self.unit
        shares = np.vstack([np.tile(self.alarm, (len(spans) - 1, 1)), np.ones(len(self.alarm))])
        ending = slice(0 if self.checked else -1, None)
        ends = self._measured(shares[ending] * path.waited[ending])
        if self.checked:
            alive = (path.pulsed @ self.trace).real
            information, time = ends.information.sum(), ends.time.sum() + spans @ alive
            by_pulsed, by_waits = -np.outer(spans, self.trace) / time + 0j, -alive / time
        else:
            evolutions, states, during = self._during(schedule, path)
            information, time = (ends[i].sum() + during[i].sum() for i in (0, 1))
            pulls = during.by_information / max(information, 1e-300) - during.by_time / time
            by_pulsed = np.einsum("kqji,kqj->ki", evolutions.conj(), pulls)
            by_waits = (during.information / max(information, 1e-300) - during.time / time).sum(
                axis=1
            ) / spans
            by_waits += (pulls.conj() * (states @ self.generator.T)).real.sum(axis=2) @ _NODES
        if not information > 1e-200:
            return -math.inf, 0 * schedule.pulses, 0 * spans
        by_waited = np.zeros_like(path.waited)
        by_waited[ending] = shares[ending] * (
            ends.by_information / information - ends.by_time / time
        )
        back_waits, back_pulses = dagger(path.waits), self.passed[:, None] * dagger(path.pulses)
        for k in range(len(spans) - 1, -1, -1):
            by_pulsed[k] += back_waits[k] @ by_waited[k]
            if k:
                by_waited[k - 1] += back_pulses[k] @ by_pulsed[k]
        by_waits += (by_waited.conj() * (path.waited @ self.generator.T)).real.sum(axis=1)
        torques = np.einsum("ki,aij,kj->ka", by_pulsed.conj(), self.turns, path.pulsed).real
        return (
            math.log(self.unit * information / time),
            _by_vector(schedule.pulses, torques),
            by_waits / self.unit,
        )


def _by_vector(vectors: Array, torques: Array) -> Array:
    """The derivative by each rotation vector, from that by a small further rotation."""
    angles = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-4)
    once = np.cross(vectors, torques)
    twice = np.cross(vectors, once)
    return (
        torques
        - (1 - np.cos(angles)) / angles**2 * once
        + (angles - np.sin(angles)) / angles**3 * twice
    )
