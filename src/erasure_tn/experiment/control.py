"""Which models detection with control describes. No numerical kernel is imported here."""

from __future__ import annotations

from erasure_tn.experiment.experiment import Experiment, Feature

#: Unentangled qubits pass through no gate.
TAKES = Feature.LOCAL & ~Feature.SLOW_DEPHASING
#: Each distinct qubit has a search of its own, which takes from 0.2 s to a few seconds.
MOST_KINDS = 500
#: Control that was not asked for by name is computed for up to this many.
QUICK_KINDS = 12


def unfit(experiment: Experiment) -> str | None:
    """What in a model it cannot describe."""
    if experiment.phase.blurs:
        return "shared dephasing" if experiment.phase.noises else "a prior or a laser"
    if experiment.registers.slow:
        return "T₂*, as what pulses refocus depends on the spectrum of that noise"
    if experiment.phase.lost:
        return "two ensembles"
    if experiment.misread:
        return "a faulty readout"
    if experiment.registers.scheme.site.time:
        return "a site that is known at one time only"
    if (count := len(experiment.registers.shares)) > MOST_KINDS:
        return f"{count} distinct qubits, which is past its limit of {MOST_KINDS}"
    return None


def qubits_of(experiment: Experiment) -> dict[int, Experiment]:
    """Each distinct qubit that feels the signal, by its index, as a model of identical qubits."""
    experiment = experiment.without(Feature.FAULTY_GATES)
    coupling = experiment.registers.coupling
    if len(coupling) == 1:
        return {0: experiment}
    return {index: experiment.one_kind(index) for index, g in enumerate(coupling) if g}
