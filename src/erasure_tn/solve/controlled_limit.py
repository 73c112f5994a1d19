"""The best rate of unentangled qubits that are watched for erasure and pulsed at will."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from erasure_tn.errors import InputError
from erasure_tn.experiment import control as scope
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.controlled.schedule import prepared
from erasure_tn.model import model as models
from erasure_tn.model import times
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.refusals import parameter_beyond
from erasure_tn.model.units import Quantity
from erasure_tn.runtime.threads import serial_blas
from erasure_tn.solve.limits import detection_limit

if TYPE_CHECKING:
    from erasure_tn.lower.controlled.schedule_search import Control


def controlled_limit(
    model: ErasureModel,
    pulses: int | None = None,
    *,
    n: int | None = None,
    time: Quantity | None = None,
) -> Limit:
    """The best rate of unentangled qubits with erasure detection and any pulses during a shot.

    Each qubit runs through its ``schedule`` and is then measured. It starts again as soon as it is
    erased. With real checks there is one between each two steps, and an alarm is followed by the
    measurement. Where all the noise is erasure and the checks are continuous, ``rate`` and
    ``upper`` come from the Bellman equation, and are within about 0.1% of each other. Otherwise
    the schedule is searched for, and ``upper`` may be far above it.

    Pulses are not modelled together with T₂*, a common phase or a faulty readout. The rate is then
    that of ``detection_limit``, there is no schedule, and ``upper`` still allows for any pulses.

    Args:
        model: The qubits, their noise and the signal.
        pulses: The most pulses after the one that prepares; any number if left out.
        n: The number of qubits, which a common phase or a spread needs.
        time: Fixes the length of the schedule, in the model's unit or with one of its own.

    Returns:
        A limit whose ``schedule`` attains ``rate``, and whose ``upper`` no schedule beats with any
        number of pulses. Both are the QFI per qubit and per unit time.

    Raises:
        InputError: If ``n`` is needed and missing, or the model has no best time.

    Examples:
        >>> best = controlled_limit(ErasureModel(gamma1=0.1, gamma2=1.0))
        >>> print(f"{best.rate:.2f} <= {best.upper:.2f}")
        5.36 <= 5.36
        >>> len(controlled_limit(ErasureModel(gamma1=0.1, gamma2=1.0), pulses=2).schedule)
        3
    """
    from erasure_tn.lower.controlled.schedule_search import best_control, steps_of
    from erasure_tn.upper.controlled_qubit import ceiling_of, solution_of

    model = models.sized(models.checked_model(model), n)
    if compiled(model).beyond(scope.TAKES):
        return _without_pulses(model, n, time, pulses)
    if cause := scope.unfit(compiled(model)):
        raise InputError(f"detection with control cannot describe {cause}")
    pulses = None if pulses is None else checked_integer("pulses", pulses, 0)
    if time is None:
        times.require_best_time(model)
    fixed = None if time is None else times.usable_time(model, time)
    qubits, shares = scope.qubits_of(compiled(model)), compiled(model).registers.shares
    with serial_blas():
        found = {index: best_control(qubit, pulses, fixed) for index, qubit in qubits.items()}
        upper = sum(shares[i] * ceiling_of(x, fixed, solution_of(x)) for i, x in qubits.items())
    rate = sum(shares[index] * each.rate for index, each in found.items())
    alone = found[0] if len(shares) == 1 else None
    return Limit(
        rate=float(min(rate, upper)),
        upper=float(upper),
        time=alone.schedule.length if alone else fixed,
        state=alone and prepared(alone.schedule.pulses[0]),
        checks=alone.intervals if alone and compiled(model).checked else None,
        protocol=described(model, found),
        converged=all(each.converged for each in found.values()),
        _steps=steps_of(compiled(model), found),
    )


def _without_pulses(
    model: ErasureModel, n: int | None, time: Quantity | None, pulses: int | None
) -> Limit:
    """Where the effect of pulses is not modelled: detection, and the ceiling with less noise."""
    from erasure_tn.upper.controlled_qubit import relaxed_ceiling

    if pulses is not None:
        checked_integer("pulses", pulses, 0)
    found = detection_limit(model, n, time=time)
    fixed = None if time is None else times.usable_time(model, time)
    with serial_blas():
        upper = relaxed_ceiling(compiled(model), n or model.size or 1, fixed)
    name = parameter_beyond(model, scope.TAKES)
    words = f"{found.protocol}; no pulses were searched for, as they are not modelled with {name}"
    return replace(found, upper=max(upper, found.rate), protocol=words)


def described(model: ErasureModel, found: dict[int, Control]) -> str:
    """The schedules in a few words."""
    ending = "" if all(each.converged for each in found.values()) else "; not converged"
    if len(compiled(model).registers.shares) > 1:
        return f"each qubit with its own schedule of pulses{ending}"
    best = found[0]
    count, length = best.schedule.pulse_count, best.schedule.length
    words = [f"{count or 'no'} pulse{'s' * (count != 1)} after the first"]
    if compiled(model).checked:
        if best.intervals > 1:
            alarm = "discard" if best.plain_checks else "measure"
            words.append(f"check after each of {best.intervals} intervals, {alarm} on an alarm")
    elif local_channel(compiled(model)).erases:
        words.append("reset at each erasure")
    return ", ".join([*words, f"measure after τ = {length:.5g}"]) + ending
