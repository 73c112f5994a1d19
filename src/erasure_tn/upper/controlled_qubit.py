"""The lowest proved ceiling of one controlled qubit: "Control" in docs/proofs.md."""

from __future__ import annotations

import numpy as np

from erasure_tn.duals import bellman
from erasure_tn.experiment import control
from erasure_tn.experiment.correlation import less_noisy
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.upper.bellman import proof_of
from erasure_tn.upper.ultimate import ultimate, with_shared_phase


def solution_of(experiment: Experiment) -> bellman.Solution | None:
    """The solution of the Bellman equation of identical qubits, if they have one."""
    return (
        bellman.solved(bellman.watched_qubit(experiment)) if bellman.applies(experiment) else None
    )


def simple_ceiling(experiment: Experiment, time: float | None) -> float:
    """The lower of the ultimate limit, and of a noiseless qubit's rate in the longest cycle."""
    spread = float(
        np.ptp(
            np.linalg.eigvalsh(
                experiment.registers.scheme.signal * experiment.registers.coupling[0]
            )
        )
    )
    noiseless = spread**2 * (longest := time or experiment.times.longest)
    if not local_channel(experiment).erases and not experiment.checked:
        noiseless /= 1 + experiment.times.dead / longest
    return min(noiseless, ultimate(experiment).rate) * (1 + 1e-9)


def ceiling_of(
    experiment: Experiment, time: float | None, solution: bellman.Solution | None
) -> float:
    """The rate that no control of identical qubits beats, from any ``solution`` or from none."""
    simple = simple_ceiling(experiment, time)
    if solution is None:
        return simple
    if not bellman.applies(experiment):
        raise ValueError("this qubit has no Bellman equation")
    return min(
        simple,
        proof_of(bellman.watched_qubit(experiment), solution).rate * bellman.scale(experiment),
    )


def relaxed_ceiling(experiment: Experiment, n: int, time: float | None) -> float:
    """The rate that no control of ``n`` qubits beats, whatever noise they have beside their own.

    Many kinds of qubit, and Bell pairs, get the ultimate limit.
    """
    highest, qubits = (
        ultimate(experiment.without(Feature.FAULTY_GATES), n).rate,
        experiment.registers,
    )
    if experiment.phase.lost or len(qubits.shares) > control.QUICK_KINDS:
        return highest
    if experiment.phase.by_qubit:
        experiment = less_noisy(experiment, n)
    each = control.qubits_of(experiment.without(~control.TAKES))
    rate = sum(qubits.shares[i] * ceiling_of(x, time, solution_of(x)) for i, x in each.items())
    return min(highest, with_shared_phase(experiment, n, float(rate)))
