"""The best schedules as a floor, with what a laboratory wants to know of them."""

from __future__ import annotations

from typing import TypedDict

import numpy as np

from erasure_tn.experiment.control import qubits_of
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.lower.controlled.pulsed_cycle import PulsedCycle
from erasure_tn.lower.controlled.schedule import Schedule
from erasure_tn.lower.controlled.schedule_search import Control, best_control, steps_of
from erasure_tn.lower.controlled.settings import ANGLE_ERROR, FEW_PULSES
from erasure_tn.lower.floor import Floor, Stop
from erasure_tn.lower.measurement import Pulsed
from erasure_tn.lower.method import Hints
from erasure_tn.lower.request import Request
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.steps import Steps
from erasure_tn.states.guess import PROBE


class Searched(TypedDict):
    """The snapshot of one distinct qubit whose search has ended."""

    rate: float
    pulses: Array
    waits: Array
    converged: bool
    plain_checks: int


def search(snapshot: dict[str, Searched], request: Request, hints: Hints) -> Steps[Floor]:
    """Each distinct qubit's best schedule."""
    problem = request.problem
    experiment, qubits, found = problem.experiment, qubits_of(problem.experiment), {}
    for index, qubit in qubits.items():
        if str(index) not in snapshot:
            best = best_control(qubit, problem.pulses, problem.time)
            snapshot[str(index)] = Searched(
                rate=best.rate,
                pulses=best.schedule.pulses,
                waits=best.schedule.waits,
                converged=bool(best.converged),
                plain_checks=best.plain_checks,
            )
            yield
        kept = snapshot[str(index)]
        schedule = Schedule(kept["pulses"], kept["waits"])
        found[index] = Control(kept["rate"], schedule, kept["converged"], kept["plain_checks"])
    shares = experiment.registers.shares
    rate = float(sum(shares[index] * each.rate for index, each in found.items()))
    time = problem.time or problem.allowed(max(each.schedule.length for each in found.values()))
    plain = [found[index].plain_checks if index in found else 0 for index in range(len(shares))]
    return Floor(
        rate=rate,
        time=time,
        stopped=Stop.STALLED if all(x.converged for x in found.values()) else Stop.OUT_OF_STEPS,
        basis=PROBE,
        tensors=[np.array([[1.0 + 0j], [0.0]])],
        measurement=Pulsed(steps=steps_of(experiment, found), plain_checks=np.array(plain)),
        history={"rate": np.array([rate]), "time": np.array([time])},
        details=_details(qubits[0], found[0], problem.time) if len(shares) == 1 else {},
    )


def _details(qubit: Experiment, best: Control, time: float | None) -> dict[str, float]:
    """The rates of fewer pulses, and the rate if every pulse turns too far, or not far enough."""
    if best.plain_checks:
        return {}
    fewer = (count for count in FEW_PULSES if count < best.schedule.pulse_count)
    result = {f"rate_with_{x}_pulses": float(best_control(qubit, x, time).rate) for x in fewer}
    cycle, (pulses, waits) = PulsedCycle(qubit), best.schedule
    wrong = (Schedule(pulses * (1 + error), waits) for error in (ANGLE_ERROR, -ANGLE_ERROR))
    return result | {"rate_with_angle_error": min(map(cycle.rate, wrong))}
