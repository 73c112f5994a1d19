"""Which models detection with control describes. No numerical kernel is imported here."""

from __future__ import annotations

from erasure_tn.model import model as models
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import CHECKS, ERASURE, GATES, TIMES, UNSEEN

#: Unentangled qubits pass through no gate.
TAKES = ERASURE | UNSEEN | TIMES | GATES | CHECKS
#: Each distinct qubit has a search of its own, which takes from 0.2 s to a few seconds.
MOST_KINDS = 500
#: Control that was not asked for by name is computed for up to this many.
QUICK_KINDS = 12


def unfit(model: ErasureModel) -> str | None:
    """What in a model it cannot describe."""
    if models.has_prior(model) or model.shared_dephasing:
        return "shared_dephasing" if model.shared_dephasing else "a prior or a laser"
    if model.t2_star:
        return "t2_star, as what pulses refocus depends on the spectrum of that noise"
    if models.misread(model):
        return "a faulty readout"
    if model.site and model.site.time:
        return "a site that is known at one time only"
    if (count := len(models.shares(model))) > MOST_KINDS:
        return f"{count} distinct qubits, which is past its limit of {MOST_KINDS}"
    return None


def qubits_of(model: ErasureModel) -> dict[int, ErasureModel]:
    """Each distinct qubit that feels the signal, by its index, as a model of identical qubits."""
    model = models.without(model, GATES)
    coupling = models.kinds(model).coupling
    if len(coupling) == 1:
        return {0: model}
    return {index: models.one_kind(model, index) for index, g in enumerate(coupling) if g}
