"""Which noise limits a clock."""

from __future__ import annotations

import math

from erasure_tn.experiment import timing
from erasure_tn.experiment.note import Note, Remark
from erasure_tn.experiment.problem import Problem


def limiting_noise(problem: Problem, time: float, rate: float) -> str | None:
    """The Dick effect, fringe hops, decay or projection noise; or None without a laser.

    Decay limits if its bound (e^Γt − 1)/N is over half of the phase's variance.
    """
    experiment, cycle = problem.experiment, problem.cycle
    if not experiment.phase.laser:
        return None
    if rate * problem.n * experiment.phase.laser.dick(time) / 4 > 0.5:
        return "Dick effect"
    if not problem.time and timing.at_cap(experiment, time) and time < experiment.times.longest:
        return "fringe hops"
    decays = math.expm1(min(experiment.noise_scale * time, 100.0)) / 2
    return "decay" if decays / problem.n * cycle.value(time, rate) / 4 > 0.5 else "projection noise"


def servo_note(problem: Problem, time: float, rate: float) -> Note | None:
    """Says when a shot is too noisy for a servo to predict the laser as its prior assumes."""
    experiment, width = problem.experiment, problem.experiment.phase.prior_width(time)
    if not (laser := experiment.phase.laser) or laser.noise == "white" or not rate:
        return None
    error = 2 * math.sqrt(experiment.registers.signal / problem.cycle.value(time, rate))
    values = {"error": error, "width": width}
    return Note(Remark.SERVO_CANNOT_PREDICT, values) if error > width else None
