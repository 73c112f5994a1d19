"""The lowest proved ceiling of one controlled qubit: "Control" in docs/proofs.md."""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.duals import bellman
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.controlled.pulsed_cycle import operators_of
from erasure_tn.model import model as models
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import CHECKS
from erasure_tn.upper.bellman import proof_of
from erasure_tn.upper.ultimate import ultimate_limit


def solution_of(model: ErasureModel) -> bellman.Solution | None:
    """The solution of the Bellman equation of identical qubits, if they have one."""
    return bellman.solved(bellman.watched_qubit(model)) if bellman.applies(model) else None


def simple_ceiling(model: ErasureModel, time: float | None) -> float:
    """The lower of the ultimate limit, and of a noiseless qubit's rate in the longest cycle."""
    spread = float(np.ptp(np.linalg.eigvalsh(operators_of(model)[1])))
    noiseless = spread**2 * (longest := time or model.max_time or math.inf)
    if not local_channel(model).erases and not models.checked(model):
        noiseless /= 1 + model.dead_time / longest
    return min(noiseless, ultimate_limit(models.without(model, CHECKS)).rate) * (1 + 1e-9)


def ceiling_of(model: ErasureModel, time: float | None, solution: bellman.Solution | None) -> float:
    """The rate that no control of identical qubits beats, from any ``solution`` or from none."""
    simple = simple_ceiling(model, time)
    if solution is None:
        return simple
    if not bellman.applies(model):
        raise ValueError("this qubit has no Bellman equation")
    return min(simple, proof_of(bellman.watched_qubit(model), solution).rate * bellman.scale(model))
