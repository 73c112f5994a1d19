"""The ceilings of the strategies stop and refill.

At a fixed time the information is the posterior variance of x, so as for counting, any table
h(a, b) gives F/t² ≤ 4 maxₙ E[(xₙ − h)² | n]. With the time free, only ℑ_ult is known to hold.

It is a choice of h in the purification bound of Demkowicz-Dobrzański, Kołodyński and Guţă,
doi:10.1038/ncomms2067. "Watched shots" in docs/proofs.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from erasure_tn.duals.ceiling import Certificate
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
    like, weights = _likelihood(problem, time), certificate["weights"].astype(float)
    if weights.shape != like.x.shape or not (weights >= 0).all():
        raise ValueError(f"it is no prior on 0 … {problem.n}")
    # The counts that are left out, the tail past each table included, weigh at most this together.
    left_out = (like.first.shape[1] + like.second.shape[1] + 2) * CUT
    risk = posterior.risks(like, posterior.mean(like, weights)).max() + 16 * problem.n**2 * left_out
    return float(risk) * Shot(problem.experiment, problem.n, True).signal * (1 + 1e-10)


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
