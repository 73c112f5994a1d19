"""The rate of stored schedules, from the whole Lindblad equation and SciPy's own quadrature."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import expm

from erasure_tn.experiment import timing
from erasure_tn.experiment.control import qubits_of
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.controlled.pulsed_cycle import GUARD, operators_of
from erasure_tn.lower.controlled.schedule import Schedule, prepared
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Pulsed
from erasure_tn.lower.unentangled.checks import checked_rate
from erasure_tn.lower.unentangled.cycle import DetectionCycle
from erasure_tn.numerics.arrays import Array, dagger


def recomputed(problem: Problem, floor: Floor) -> float:
    """The mean over the qubits of what their schedules attain."""
    experiment, stored = problem.experiment, floor.measurement
    if not isinstance(stored, Pulsed) or not np.isfinite(stored.steps).all():
        raise ValueError("it has no schedule")
    qubits, total = qubits_of(experiment), 0.0
    order = (
        experiment.registers.kind_of(0).tolist() if len(experiment.registers.shares) > 1 else [0]
    )
    for place, kind in enumerate(order):
        rows = stored.steps[stored.steps[:, 0] == place]
        if kind in qubits:
            schedule, plain = Schedule(rows[:, 1:4], rows[:, 4]), int(stored.plain_checks[kind])
            _require_allowed(problem, schedule, plain)
            total += (
                _plain(qubits[kind], schedule, plain) if plain else replayed(qubits[kind], schedule)
            )
    return total / len(order)


def _require_allowed(problem: Problem, schedule: Schedule, plain: int) -> None:
    experiment, waits = problem.experiment, schedule.waits
    if not len(waits) or waits.min() <= 0 or plain < 0 or (plain and len(waits) > 1):
        raise ValueError("it is no schedule")
    if problem.pulses is not None and schedule.pulse_count > problem.pulses:
        raise ValueError(f"it has {schedule.pulse_count} pulses, not at most {problem.pulses}")
    if schedule.length > experiment.times.longest * (1 + 1e-9):
        raise ValueError("it lasts longer than the longest shot")
    if problem.time and not math.isclose(schedule.length, problem.time, rel_tol=1e-9):
        raise ValueError("it does not last for the fixed time")
    if max(plain, len(waits)) > 1 and waits.min() / (plain or 1) < experiment.checks.interval * (
        1 - 1e-9
    ):
        raise ValueError("its checks come sooner than check_interval allows")


def _plain(experiment: Experiment, schedule: Schedule, intervals: int) -> float:
    """The rate of detection without pulses."""
    state = prepared(schedule.pulses[0])
    if not experiment.checked:
        return float(DetectionCycle(experiment, schedule.length, fineness=32).rates(state[None])[0])
    rate, weight = checked_rate(experiment, schedule.length, intervals)
    if not math.isclose(abs(state[0]) ** 2, weight, abs_tol=1e-9):
        raise ValueError("its state is not the best one for its checks")
    return rate


def _qfi(both: Array) -> float:
    values, vectors = np.linalg.eigh(both[0])
    sums = np.add.outer(*[np.abs(values) + GUARD * values[-1] + 1e-300] * 2)
    return float(np.sum(2 * np.abs(dagger(vectors) @ both[1] @ vectors) ** 2 / sums))


def replayed(experiment: Experiment, schedule: Schedule) -> float:
    """The rate of a schedule of identical qubits. ``both`` is (ρ, ∂ρ/∂ω) within a cycle."""
    hamiltonian, signal, jumps = operators_of(experiment)
    size, checked = len(signal), experiment.checked
    erased = np.isin(range(size), experiment.registers.scheme.erased)
    alive, qubit = np.outer(~erased, ~erased), np.arange(size) < 2
    pauses = np.where(qubit if checked else ~erased, experiment.times.dead, experiment.times.reset)

    def change(both: Array) -> Array:
        effective = hamiltonian - 0.5j * sum(dagger(jump) @ jump for jump in jumps)
        result = -1j * (effective @ both - both @ dagger(effective))
        result = result + sum(jump @ both @ dagger(jump) for jump in jumps)
        result[1] -= 1j * (signal @ both[0] - both[0] @ signal)
        return result

    units = np.eye(2 * size**2, dtype=complex).reshape(-1, 2, size, size)
    flows = np.array([change(unit) for unit in units])
    generator = (flows * (checked | alive)).reshape(len(units), -1).T
    erasing = flows.diagonal(0, 2, 3)[:, :, erased].reshape(len(units), -1).T

    def after(both: Array, time: float) -> Array:
        return (expm(generator * time) @ both.ravel()).reshape(both.shape)

    def watched(both: Array) -> Array:
        """The information and the time that a moment adds, in units of the qubit's own time."""
        chances, slopes = (erasing @ both.ravel()).real.reshape(2, -1)
        weight = both[0].trace().real
        information = np.sum(slopes**2 / (np.abs(chances) + GUARD * weight / unit + 1e-300))
        return np.array([information / unit, weight + chances.sum() * experiment.times.reset])

    def measured(both: Array) -> Array:
        return np.array([_qfi(both) / unit, both[0].diagonal().real @ pauses])

    both, unit, totals = units[0], timing.time_unit(experiment), np.zeros(2)
    for step, (pulse, wait) in enumerate(zip(*schedule, strict=True)):
        if step and checked:
            phase = 1 - experiment.checks.dephasing * np.not_equal.outer(
                *[np.arange(size) == 1] * 2
            )
            both = both * phase * np.equal.outer(erased, erased)
            alarm = np.where(alive, experiment.checks.false_alarm, 1 - experiment.checks.miss)
            totals, both = totals + measured(alarm * both), (1 - alarm) * both
        turn = np.eye(size, dtype=complex)
        turn[:2, :2] = expm(-0.5j * np.tensordot(pulse, PAULI, 1))
        both = turn @ both @ dagger(turn)
        if checked:
            totals[1] += wait * both[0].trace().real
        else:
            totals += quad_vec(lambda t, x=both: watched(after(x, t)), 0, wait, epsrel=1e-9)[0]
        both = after(both, wait)
    information, time = totals + measured(both)
    return float(unit * information / time)
