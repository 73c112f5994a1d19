"""From a model to its experiment. Past this file nothing knows the name of a parameter."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from erasure_tn.experiment.experiment import Checks, Experiment, Readout, Times
from erasure_tn.experiment.laser import Laser
from erasure_tn.experiment.phase import CommonPhase, Noise
from erasure_tn.experiment.registers import Layer, Registers
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.model.model import ErasureModel, axis_of
from erasure_tn.model.parameters import MODEL, NAMED
from erasure_tn.model.site import scheme_of
from erasure_tn.model.units import Measure
from erasure_tn.numerics.arrays import Array

#: The distinct qubits are sorted by these, in this order, which stored certificates rely on.
_BY_QUBIT = tuple(
    dict.fromkeys(
        ("gamma1", "gamma2", "dephasing", "coupling", "excitation", *NAMED[:-1], "t2_star")
    )
)


def compiled(model: ErasureModel) -> Experiment:
    """The experiment that a model describes. A spread must have been laid over its N."""
    if not model._compiled:
        reset = model.dead_time if model.reset_time is None else model.reset_time
        alone = Experiment(
            registers=_registers(model),
            omega=model.omega,
            times=Times(model.dead_time, reset, model.max_time or math.inf),
            checks=Checks(
                model.check_interval,
                model.check_false_alarm,
                model.check_miss,
                model.check_dephasing,
            ),
            readout=Readout(model.readout_error, model.missed_erasure),
        )
        model._compiled.append(replace(alone, phase=_phase(model, alone)))
    return model._compiled[0]


def _registers(model: ErasureModel) -> Registers:
    factors = np.ones(1)
    if model.spread and (model._count or 1) > 1:
        factors = 1 + model.spread * np.linspace(-1, 1, model._count or 1)
    rows, order = _distinct_qubits(model, factors)
    if model.site:
        scheme = scheme_of(model.site)
        rates = np.outer(factors, np.ones(len(scheme.jumps)))
        found = Registers(scheme=scheme, rates=rates, coupling=np.full(len(rates), scheme.coupling))
    else:
        jumps = ((MODEL[name].jump, rows[name][:, 0] * MODEL[name].weight) for name in _BY_QUBIT)
        gamma = np.stack([rows["gamma1"], rows["gamma2"]], axis=1)
        inner = {jump: rates for jump, rates in jumps if jump}
        found = Registers.of_qubits(gamma, rows["coupling"][:, 0], axis_of(model.generator), inner)
    return replace(
        found,
        order=order,
        slow_times=rows["t2_star"][:, 0],
        stretch=float(model.stretch),
        layer=Layer(model.gate_error, model.gate_erasure),
    )


def _distinct_qubits(model: ErasureModel, factors: Array) -> tuple[dict[str, Array], Array]:
    """The values of each distinct qubit by parameter, a row for each; and each qubit's row."""
    size, columns = model.size or len(factors), []
    for name in _BY_QUBIT:
        value: Any = getattr(model, name)
        width = np.asarray(model.gamma1).shape[-1:] if MODEL[name].qubit_axes == 2 else ()
        column = np.reshape(math.inf if value is None else value, (-1, *(width or [1])))
        column = np.broadcast_to(column, (size, column.shape[1]))
        columns.append(column * factors[:, None] if MODEL[name].measure is Measure.RATE else column)
    rows, order = np.hstack(columns).astype(float), np.zeros(1, dtype=int)
    if len(rows) > 1:
        rows, order = np.unique(rows, axis=0, return_inverse=True)
    ends = np.cumsum([column.shape[1] for column in columns])[:-1]
    return dict(zip(_BY_QUBIT, np.hsplit(rows, ends), strict=True)), order.ravel()


def _phase(model: ErasureModel, alone: Experiment) -> CommonPhase:
    """The common phase. A laser drifts for as long as a reset can take."""
    if model.differential:  # whose phase is lost whatever else turns it
        return CommonPhase(lost=True)
    given = ((each.phase, getattr(model, name)) for name, each in MODEL.items())
    noises = tuple(
        Noise(*variance(value, model)) for variance, value in given if variance and value
    )
    coherence, differ = model.laser_coherence, model.spread or not alone.registers.identical
    return CommonPhase(
        noises=noises,
        prior=2 * model.prior * math.sqrt(alone.registers.signal),
        laser=Laser(coherence, model.laser_noise, longest_pause(alone)) if coherence else None,
        widest=model.max_phase_width if coherence else math.inf,
        length=model.correlation_length or math.inf,
        by_qubit=bool(
            model.correlation_length or (differ and (noises or coherence or model.prior))
        ),
    )
