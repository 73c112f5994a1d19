"""Which independent route recomputes a floor of several registers."""

from __future__ import annotations

from erasure_tn.experiment.problem import Problem
from erasure_tn.lower.floor import Floor
from erasure_tn.lower.measurement import Weighted
from erasure_tn.lower.moments import check as moments
from erasure_tn.lower.registers import check_ensembles, check_species
from erasure_tn.lower.registers.scope import is_counted


def recomputed(problem: Problem, floor: Floor) -> float:
    """The rate that the stored state attains."""
    if not problem.experiment.phase.lost:
        return check_species.recomputed(problem, floor)
    if isinstance(floor.measurement, Weighted):
        return moments.recomputed(problem, floor)
    if not is_counted(problem):
        raise ValueError("its exact QFI is out of reach")
    return check_ensembles.recomputed(problem, floor)
