"""Bounds on the QFI of a given state whose exact QFI is out of reach."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.measurement import ProductSum
from erasure_tn.lower.mps.builders import as_mps
from erasure_tn.lower.mps.search import measure_only
from erasure_tn.lower.request import Request
from erasure_tn.lower.symmetric import propagation
from erasure_tn.lower.symmetric.logical_qubits import symmetric_value
from erasure_tn.lower.table import METHODS
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import SolverOptions
from erasure_tn.model.states import StateLike
from erasure_tn.model.times import usable_time
from erasure_tn.model.units import Quantity
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.evaluate import (
    exact_value,
    is_symmetric,
    read_question,
    simplest,
    symmetric_obstacle,
)
from erasure_tn.solve.result import Bracket
from erasure_tn.states import chain
from erasure_tn.states.code import UNCODED
from erasure_tn.states.guess import MAX_EXPANDED, Guess
from erasure_tn.upper.search import PeakSearch
from erasure_tn.upper.table import bounds_for
from erasure_tn.upper.tail import odds_at

#: The gain at which the search for a measurement ends, and the accuracy of the bound on all states.
_TOL = 1e-4


def qfi_bounds(
    model: ErasureModel,
    state: StateLike,
    time: Quantity,
    *,
    basis: str | None = None,
    n: int | None = None,
) -> tuple[float, float]:
    """A lower and an upper bound on the QFI of ``state``. They are equal where ``qfi`` has it.

    Otherwise the first is the information in a measurement that is found for the state. The second
    is the purification bound of Fujiwara and Imai, doi:10.1088/1751-8113/41/25/255304: for G = σz
    from the state's own populations and variance, and never above the bound for all states.

    Args:
        model: The qubits, their noise and the signal.
        state: As for ``qfi``.
        time: The interrogation time, in the model's unit or with one of its own.
        basis: As for ``qfi``.
        n: The number of qubits, where the state leaves it open.

    Returns:
        The pair (lower, upper), in the square of the model's unit of time.

    Raises:
        InputError: If the state cannot be read, does not fit the model, or is too large.

    Examples:
        >>> lower, upper = qfi_bounds(ErasureModel(gamma1=0, gamma2=0), [1, 0, 1], time=0.5)
        >>> round(lower, 9), round(upper, 9)
        (4.0, 4.0)
    """
    if isinstance(state, Bracket) and _is_read_already(state, model, time, n):
        with serial_blas():
            return _of_own_measurement(state)
    question, given, copies = read_question(model, state, time, basis, n)
    asked = question.problem
    with serial_blas():
        value = exact_value(question, given, None)
        both = _bracketed(asked, simplest(cast(Guess, given))) if value is None else (value, value)
    lower, upper = (copies * asked.cycle.information(asked.times[0], each) for each in both)
    return lower, upper


def _is_read_already(result: Bracket, model: ErasureModel, time: Quantity, n: int | None) -> bool:
    """Whether a long result of blocks is asked about its own shot. No MPO would read it better."""
    long = isinstance(result.measurement, ProductSum) and result.n > MAX_EXPANDED
    same = long and result.model == model and n in (None, result.n)
    return same and usable_time(model, time) == result.time


def _of_own_measurement(result: Bracket) -> tuple[float, float]:
    """The bounds on F of a result whose stored measurement gives the lower one."""
    asked, time = replace(result._problem, time=result.time), result.time
    lower = asked.cycle.value(time, METHODS[result.method].recomputed(asked, result._floor))
    upper = max(_of_any_state(asked, lower), lower)
    return asked.cycle.information(time, lower), asked.cycle.information(time, upper)


def _bracketed(asked: Problem, given: Guess) -> tuple[float, float]:
    """A lower and an upper bound on F/t²."""
    lower = _lower(asked, given)
    return lower, max(min(_of_any_state(asked, lower), _own_ceiling(asked, given)), lower)


def _of_any_state(asked: Problem, lower: float) -> float:
    """An upper bound on the F/t² of every state, of which one is known to reach ``lower``."""
    time, times = asked.times[0], asked.experiment.times
    unreset = replace(asked.experiment, times=times._replace(reset=times.dead))
    relaxed = replace(asked, experiment=unreset).relaxed
    search = PeakSearch({}, relaxed, bounds_for(relaxed), relaxed.rate(time, lower))
    of_any = relaxed.cycle.value(time, search.lowest(time, tol=_TOL).rate)
    return of_any / (1 + of_any * relaxed.cycle.blur(time))


def _lower(asked: Problem, given: Guess) -> float:
    """The value of the symmetric blocks, of the spin's mean, or of the best MPO that is found."""
    time, state = asked.times[0], given.tensors[0]
    if is_symmetric(asked, given) and not asked.experiment.phase.by_qubit:
        if not symmetric_obstacle(asked, given):
            return symmetric_value(asked, state, time, given.code)
        if asked.channel.phase_covariant and given.code == UNCODED and not state.imag.any():
            left = propagation.survival(asked.experiment, asked.n, time)
            moments = propagation.spin_moments(state.real, asked.n)
            value = propagation.propagated(left, asked.n, moments, asked.cycle.width(time))
            return asked.cycle.effective(time, value)[0]
    if given.code.ancillas:
        raise InputError("a state with ancillas needs identical qubits, G = σz and no MPS")
    if asked.experiment.phase.uniform:
        raise InputError(f"under a prior, a state of {asked.n} qubits must be symmetric")
    request = Request(asked, SolverOptions(method="mps", tol=_TOL))
    if cause := METHODS["mps"].obstacle(request):
        raise InputError(cause)
    floor = finish(measure_only({}, request, [given]))
    return asked.cycle.value(floor.time, floor.rate)


def _own_ceiling(asked: Problem, given: Guess) -> float:
    """For G = σz, 1/f ≥ 1/(4V) + 1/Σ 16 g²/(R₁/p₁ + R₂/p₂): "One state" in docs/proofs.md.

    V is the variance of the signal in the input, and pᵢ a qubit's chance of level i.
    """
    if not asked.channel.phase_covariant:
        return math.inf
    order = asked.experiment.registers.kind_of(asked.n)
    coupling, odds = (
        asked.experiment.registers.coupling[order],
        odds_at(asked, asked.times[0])[order],
    )
    first, variance = _moments(given, coupling)
    noise = odds[:, 0] / np.maximum(first, 1e-100) + odds[:, 1] / np.maximum(1 - first, 1e-100)
    by_noise = float(np.sum(16 * coupling**2 / np.maximum(noise, 1e-150)))
    return 1 / (1 / (4 * variance + 1e-300) + 1 / (by_noise + 1e-300)) * (1 + 1e-9)


def _moments(given: Guess, coupling: Array) -> tuple[Array, float]:
    """Each qubit's chance of |1⟩, and the variance of Σ gᵢσzᵢ."""
    if given.basis == "dicke" and given.code == UNCODED and not np.ptp(coupling):
        ones, chances = np.arange(given.n + 1), np.abs(given.tensors[0]) ** 2
        mean = ones @ chances
        variance = 4 * coupling[0] ** 2 * (ones - mean) ** 2 @ chances
        return np.full(given.n, mean / given.n), float(variance)
    whole = 2 * (given.n + 1) if given.basis == "dicke" else 2**12
    return chain.moments(chain.canonical(as_mps(given, whole), whole), coupling)
