"""What entanglement must beat. Each rival has the same freedom to measure as the entangled side."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from erasure_tn.experiment import reset
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.request import Request
from erasure_tn.lower.table import METHODS
from erasure_tn.lower.unentangled import qubit
from erasure_tn.lower.unentangled.product import product_ceiling
from erasure_tn.model import model as models
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.options import SolverOptions
from erasure_tn.model.parameters import GATES
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import finish
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.controlled_limit import controlled_limit
from erasure_tn.solve.limits import detection_limit, product_limit
from erasure_tn.solve.task import Task
from erasure_tn.states import dicke
from erasure_tn.states.guess import product_state

RIVALS = ("detection", "product", "controlled")
#: A product state's exact QFI is sought if one value takes fewer seconds than this.
_EXACT_SECONDS = 1.0
#: Past this N no value is so quick.
_MOST_EXACT = 2_000


@lru_cache(maxsize=4096)
def rival_limit(
    model: ErasureModel, against: str, n: int | None, time: float | None = None
) -> Limit:
    """The rival at ``time``, or at its own best time."""
    if against == "product":
        return freely_measured_product(model, n, time)
    if against == "controlled":
        return controlled_limit(model, n=n, time=time)
    return detection_limit(model, n, time=time)


def joint_measurement_helps(model: ErasureModel) -> bool:
    """Whether the model allows a measurement of a product state that beats Ramsey's counts."""
    return (compiled(model).phase.uniform or compiled(model).phase.by_qubit) and not compiled(
        model
    ).misread


def freely_measured_product(model: ErasureModel, n: int | None, time: float | None) -> Limit:
    """The best product state that is found, with any measurement of all its qubits together.

    Where its QFI is too costly, the rate is Ramsey's and ``upper`` bounds every product state.
    """
    ramsey = product_limit(model, n, time=time)
    if not joint_measurement_helps(model):
        return ramsey
    assert ramsey.state is not None and ramsey.time is not None
    problem = Task.of(model=models.without(model, GATES), n=n, time=time).problem
    with serial_blas():
        measured = _on_a_chain if compiled(model).phase.by_qubit else _symmetric
        found = measured(problem, np.array(ramsey.state).real, problem.allowed(ramsey.time))
    if found is None:
        return replace(
            ramsey, upper=max(product_ceiling(problem.experiment, problem.n, time), ramsey.rate)
        )
    rate, when, state = found
    words = f"prepare {qubit.describe(state)}, measure all the qubits jointly at t = {when:.5g}"
    return (
        Limit(rate=rate, time=when, state=state, protocol=words) if rate > ramsey.rate else ramsey
    )


def _rate(problem: Problem, time: float, value: float, states: Array) -> float:
    pause = reset.product_pause(problem.experiment, problem.n, time, states)
    return problem.cycle.with_pause(pause).rate(time, value)


def _symmetric(problem: Problem, start: Array, near: float) -> tuple[float, float, Array] | None:
    """The rate, the time and the state of identical qubits; None if their QFI is too costly."""
    from scipy.optimize import minimize

    from erasure_tn.lower.symmetric.logical_qubits import LogicalQubits
    from erasure_tn.lower.symmetric.output import EVERY

    logical, polar = LogicalQubits(problem), 2 * math.acos(min(abs(start[0]), 1.0))
    if problem.n > _MOST_EXACT:
        return None
    output, first = logical.output(near), dicke.coherent(problem.n, polar)
    if output.seconds(first) > _EXACT_SECONDS:
        return None

    def unpacked(x: Array) -> tuple[float, Array]:
        time = problem.allowed(near * math.exp(min(x[1], 50)))
        return time, qubit.equatorial(math.cos(x[0] / 2) ** 2)

    def rate(x: Array, sampled: bool) -> float:
        (time, state), amplitudes = unpacked(x), dicke.coherent(problem.n, x[0])
        value = logical.output(time).value(amplitudes, output.sample(first) if sampled else EVERY)
        return _rate(problem, time, logical.total(time, value)[0], state[None])

    x = np.array([polar, 0.0])
    options = {"initial_simplex": x - 0.1 * np.eye(3, 2), "xatol": 1e-3, "fatol": 1e-8}
    x = minimize(
        lambda x: -math.log(rate(x, True) + 1e-300), x, method="Nelder-Mead", options=options
    ).x
    return rate(x, False), *unpacked(x)


def _on_a_chain(problem: Problem, start: Array, near: float) -> tuple[float, float, Array] | None:
    """The same with correlated dephasing, from the best MPO that measures Ramsey's state."""
    from erasure_tn.lower.mps.search import measure_only

    if METHODS["moments"].suits(problem):
        return None
    qubits = np.broadcast_to(start, (problem.n, 2))
    request = Request(problem, SolverOptions(method="mps", tol=1e-4))
    floor = finish(measure_only({}, request, [product_state(qubits, "mps", near)]))
    firsts = np.unique(problem.experiment.registers.kind_of(problem.n), return_index=True)[1]
    value = problem.cycle.value(floor.time, floor.rate)
    return _rate(problem, floor.time, value, qubits[firsts]), floor.time, start
