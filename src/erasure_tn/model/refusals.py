"""Why a model cannot be solved, in the names that the user gave."""

from __future__ import annotations

import numpy as np

from erasure_tn.experiment.correlation import MAX_QUBITS, needs_matrix
from erasure_tn.experiment.experiment import Feature
from erasure_tn.model import parameters
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import MODEL, undeclared

CORRELATED_IN_WORDS = "a common phase with a correlation_length, or on qubits that differ"
_PARAMETERS = {
    Feature.UNDETECTED_NOISE: parameters.UNSEEN | {"site"},
    Feature.SLOW_DEPHASING: {"t2_star"},
    Feature.FAULTY_GATES: parameters.GATES,
    Feature.FAULTY_CHECKS: parameters.CHECKS,
    Feature.FAULTY_READOUT: parameters.READOUT,
    Feature.UNIFORM_PHASE: parameters.PRIOR,
    Feature.PHASE_BY_QUBIT: parameters.PRIOR | parameters.CORRELATED,
    Feature.LOST_PHASE: {"differential"},
    Feature.QUDITS: {"site"},
}


def parameter_beyond(model: ErasureModel, takes: Feature) -> str | None:
    """A parameter that gives the model a feature which a method does not take."""
    feature = compiled(model).beyond(takes)
    return (feature and undeclared(model, MODEL, MODEL.keys() - _PARAMETERS[feature])) or None


def chain_obstacle(model: ErasureModel, n: int) -> str | None:
    """Why ``n`` qubits are too many to follow their phase one by one, if they are."""
    if n > MAX_QUBITS and needs_matrix(compiled(model)):
        cause = (
            "a correlation_length" if model.correlation_length else "a prior, if couplings differ"
        )
        return f"n = {n} is past the limit of {MAX_QUBITS} qubits for {cause}"
    return None


def odd_obstacle(model: ErasureModel, n: int) -> str | None:
    """Why ``n`` qubits cannot be the model's two ensembles, if so."""
    if model.differential and n % 2:
        return f"differential needs an even n, as each ensemble has half the qubits; got {n}"
    return None


def prior_in_words(model: ErasureModel) -> str:
    """What gives the model its common phase."""
    shared = undeclared(model, MODEL, MODEL.keys() - parameters.SHARED)
    return shared or ("a prior" if model.prior else "a laser")


def prior_obstacle(model: ErasureModel) -> str | None:
    """Why the model's common phase or its faulty readout has no meaning yet, if so."""
    what, phase, registers = prior_in_words(model), compiled(model).phase, compiled(model).registers
    if phase.blurs and not registers.scheme.covariant:
        return f"{what} needs G = σz; nothing is known yet for another generator"
    if compiled(model).misread and not registers.scheme.covariant:
        return "readout_error and missed_erasure need G = σz"
    if phase.laser and (np.ptp(registers.coupling) or registers.signal != 1):
        return "a laser needs a coupling of 1, as its noise is that of the qubits' own phase"
    return None
