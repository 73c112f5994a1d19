"""The ceilings of the strategies stop and refill.

At a fixed time the information is the posterior variance of x, so the counting bound of
``duals/risk.py`` holds with the watched shot's own table. With the time free, only ℑ_ult is known
to hold. "Watched shots" in docs/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from erasure_tn.duals.ceiling import Certificate
from erasure_tn.duals.risk import largest_risk
from erasure_tn.experiment.experiment import Feature
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.watched import Shot
from erasure_tn.numerics import posterior
from erasure_tn.numerics.likelihood import Likelihood
from erasure_tn.upper.bound import Aim, Bound
from erasure_tn.upper.ultimate import ultimate

CUT = 1e-30


def _likelihood(problem: Problem, time: float, sampled: bool = False) -> Likelihood:
    shot = Shot(problem.experiment, problem.n, problem.refills)
    return shot.likelihood(np.arange(problem.n + 1), time, cut=CUT, sampled=sampled)


def _attempts(problem: Problem, time: float, aim: Aim) -> Iterator[Certificate]:
    like = _likelihood(problem, time, Shot(problem.experiment, problem.n, True).is_long(time))
    yield {"weights": posterior.best_prior(like, aim.tol or 1e-8).weights}


def _proven(problem: Problem, time: float, certificate: Certificate) -> float:
    risk = largest_risk(_likelihood(problem, time), certificate["weights"])
    return risk * problem.experiment.registers.signal


CONCAVE = Bound(
    name="concave",
    takes=Feature.NONE,
    strategies=("stop", "refill"),
    obstacle=lambda problem: None if problem.time else "it needs a fixed time",
    wanted=lambda problem: True,
    attempts=_attempts,
    proven=_proven,
)


ULTIMATE = Bound(
    name="ultimate",
    takes=Feature.NONE,
    strategies=("stop", "refill"),
    wanted=lambda problem: True,
    attempts=lambda problem, time, aim: iter([{}]),
    proven=lambda problem, time, _: problem.cycle.value(time, ultimate(problem.experiment).rate),
)
