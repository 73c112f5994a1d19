"""Unentangled qubits that are watched for erasure and pulsed during the shot."""

from __future__ import annotations

from dataclasses import replace

from erasure_tn.experiment.experiment import Feature
from erasure_tn.lower.controlled.settings import ANGLE_ERROR, FEW_PULSES
from erasure_tn.lower.measurement import Pulsed
from erasure_tn.model.compile import compiled
from erasure_tn.model.parameters import CHECKS, ERASURE, GATES, TIMES, UNSEEN
from erasure_tn.solve.protocols.protocol import Line, Look, Protocol
from erasure_tn.solve.result import Bracket

#: A longer schedule is left to ``recipe``.
_MOST_PRINTED = 30


def _lines(result: Bracket) -> list[Line]:
    stored, details = result.measurement, result.details
    assert isinstance(stored, Pulsed)
    lines: list[Line] = []
    if fewer := [x for x in FEW_PULSES if f"rate_with_{x}_pulses" in details]:
        rates = (f"{details[f'rate_with_{x}_pulses']:.5g} with {x}" for x in fewer)
        lines.append(("fewer pulses", f"reach {', '.join(rates)} after the first"))
    if wrong := details.get("rate_with_angle_error"):
        loss = f"{max(1 - wrong / result.rate, 0):.2%} of the rate"
        lines.append(
            ("tolerance", f"every angle {ANGLE_ERROR:.0%} too large or small costs {loss}")
        )
    if len(stored.steps) > _MOST_PRINTED or stored.steps[:, 0].any():
        return [*lines, ("schedule", f"{len(stored.steps)} steps, which --save and 'recipe' give")]
    return [*lines, ("schedule", "start in |1⟩"), *(("", step) for step in _steps(result, stored))]


def _steps(result: Bracket, stored: Pulsed) -> list[str]:
    """The schedule of identical qubits, as a laboratory would run it."""
    checked, plain, texts = compiled(result.model).checked, int(stored.plain_checks[0]), []
    for index, (_, x, y, z, wait) in enumerate(stored.steps.tolist()):
        words = [f"wait {wait:.5g}"]
        if (angle := (x * x + y * y + z * z) ** 0.5) >= 5e-5:
            axis = ", ".join(f"{round(each / angle, 3) + 0:g}" for each in (x, y, z))
            words.insert(0, f"turn by {angle:.4f} rad about ({axis})")
        if checked and plain > 1:
            words.append(f"with a check after each of {plain} equal parts; discard on an alarm")
        words += ["check"] * (checked and index + 1 < len(stored.steps))
        texts.append(", ".join(words))
    if checked:
        return [*texts, "measure" + ", or at once after any alarm" * (len(texts) > 1)]
    return [*texts, "measure" + "; start again at any erasure" * result._problem.channel.erases]


CONTROLLED = Protocol(
    name="controlled",
    option="strategy",
    takes=ERASURE | UNSEEN | TIMES | GATES | CHECKS | {"pulses"},
    look=Look("detection with control", "purple"),
    methods=("control",),
    measurement=Pulsed,
    lines=_lines,
    as_run=lambda problem: replace(
        problem, experiment=problem.experiment.without(Feature.FAULTY_GATES)
    ),
    entangles=False,
)
