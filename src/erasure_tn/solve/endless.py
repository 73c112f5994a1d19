"""When the rate of endless probes is zero or infinite, or is not known."""

from __future__ import annotations

import math

from erasure_tn.errors import InputError, UnboundedError, VanishingError
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.model.refusals import parameter_beyond
from erasure_tn.solve.question import Question


def require_limit(question: Question) -> None:
    """Raise an error that says what becomes of the rate, unless both its bounds can be had."""
    problem, experiment = question.problem, question.problem.experiment
    if problem.restricted or not problem.passive or problem.repetition:
        raise InputError("n = inf is for the best state, with no family, strategy or repetition")
    phase, shortened = experiment.phase, not (problem.time or experiment.times.dead)
    if phase.blurs and phase.length == math.inf and (phase.lasting or not shortened):
        raise VanishingError(
            "the rate falls to zero as N grows: the common phase limits the information of a "
            "shot, however many qubits share it"
        )
    if name := parameter_beyond(question.model, Feature.LOCAL | Feature.QUDITS):
        raise InputError(f"the limit of endless probes is not known with the parameter {name}")
    if not (problem.time or longest_pause(experiment) or experiment.gated):
        from erasure_tn.upper.ultimate import ultimate

        if ultimate(experiment).rate == math.inf:
            raise UnboundedError(
                "the rate grows without end in N, as ever shorter shots escape the noise or let "
                "error correction remove it"
            )
