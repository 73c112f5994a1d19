"""Which ceiling a model gets, and its largest value over the time."""

from __future__ import annotations

import numpy as np

from ... import model as models
from ...model import Array, ErasureModel, like_z
from ...result import Ceiling, Snapshot, Steps
from ...time_search import best_time, ripple_period, scan_times, time_range, typical_time
from ..problem import MAX_ERASURES, Problem, expected_erasures
from ..symmetric.losses import Losses
from . import counting
from .extension import Extension

COUNTING, EXTENSION = "counting", "channel-extension"


def ceiling_at(
    kind: str, model: ErasureModel, n: int, time: float, support: Array | None = None
) -> Ceiling:
    """The ceiling of this kind at one time. A counting prior is sought from ``support`` on."""
    if kind == COUNTING:
        prior = counting.best_prior(_losses(model, n, time), _tolerance(n), support)
        certificate = {"support": prior.support, "weights": prior.weights}
    else:
        certificate = {"gauge": Extension(model, n, time).minimise()}
    return Ceiling(kind, proven_rate(kind, model, n, time, certificate), time, certificate)


def proven_rate(
    kind: str, model: ErasureModel, n: int, time: float, certificate: dict[str, Array]
) -> float:
    """The rate that a certificate proves no input beats at ``time``."""
    if kind == EXTENSION:
        return Extension(model, n, time).value(certificate["gauge"]) * time / n
    losses = _losses(model, n, time)
    risks = counting.risks_everywhere(losses, certificate["support"], certificate["weights"])
    return float(risks.max() * (models.kinds(model).coupling ** 2).max()) * time / n


def _tolerance(n: int) -> float:
    return 2e-9 if n <= counting.FULL_GRID else 2e-7


def _kindest(model: ErasureModel) -> ErasureModel:
    """Each level's lowest erasure rate, with no dephasing.

    For G = σz, further erasure and dephasing can be applied afterwards, so they only lower the QFI.
    """
    first, second = models.kinds(model).gamma.sum(axis=2).min(axis=0)
    return ErasureModel(gamma1=first, gamma2=second)


def _losses(model: ErasureModel, n: int, time: float) -> Losses:
    first, second = models.totals(_kindest(model))
    return Losses(n, first * time, second * time)


def _candidates(problem: Problem) -> list[str]:
    model, kindest = problem.model, _kindest(problem.model)
    if not like_z(model):
        return [EXTENSION]
    if models.identical(model) and not models.dephased(model):
        tight = True
    elif np.ptp(np.abs(models.kinds(model).coupling)) or not models.noise_scale(kindest):
        return [EXTENSION]
    else:
        tight = False
    if problem.time and expected_erasures(kindest, problem.n, problem.time) > MAX_ERASURES:
        return [EXTENSION]
    return [COUNTING] if tight else [COUNTING, EXTENSION]


def best_ceiling(memory: Snapshot, problem: Problem) -> Steps[Ceiling]:
    """The lowest ceiling that applies, at the problem's time or at the ceiling's own best time."""
    found = []
    for kind in _candidates(problem):
        own = memory.setdefault(kind, {})
        yield from _highest(own, kind, problem)
        found.append(Ceiling(kind, own["rate"], own["time"], own["certificate"]))
    return min(found, key=lambda ceiling: ceiling.rate)


def _highest(memory: Snapshot, kind: str, problem: Problem) -> Steps[None]:
    """Leave the highest ceiling over the problem's times in ``memory``."""
    model, n = problem.model, problem.n

    def certify(time: float) -> float:
        support = memory.get("certificate", {}).get("support")
        ceiling = ceiling_at(kind, model, n, time, support)
        if kind == COUNTING or ceiling.rate > memory.get("rate", -1.0):
            memory.update(rate=ceiling.rate, time=time, certificate=ceiling.certificate)
        return ceiling.rate

    if problem.time is not None:
        if "rate" not in memory:
            certify(problem.time)
            yield
    elif kind == EXTENSION:
        times = scan_times(model, n, 2 if models.along_z(model) else 4)
        limits, period = time_range(model, n), ripple_period(model)
        yield from best_time(memory, certify, times, limits, resolution=1e-3, period=period)
    else:
        # With few qubits the best prior changes shape with t, which gives several peaks.
        steps = np.geomspace(0.55, 1.5, 22) if n <= 40 else np.array([0.8, 1.0, 1.25])
        centre = typical_time(_kindest(model), n)
        # Where the prior has a grid, a second pass uses the points that the first one added.
        for name in ("first", "second")[: 1 if n <= counting.FULL_GRID else 2]:
            search = memory.setdefault(name, {})
            if "peak" not in search:
                if "certificate" in memory:
                    support = memory["certificate"]["support"]
                else:
                    support = counting.first_support(_losses(model, n, centre))
                time = yield from _counting_peak(search, problem, support, centre * steps)
                certify(time)
                search["peak"] = time
                yield
            centre, steps = search["peak"], np.array([0.98, 1.0, 1.02])


def _counting_peak(
    memory: Snapshot, problem: Problem, support: Array, times: Array
) -> Steps[float]:
    """The best time of the counting bound. A fixed support keeps it a smooth function of t."""
    model, n = problem.model, problem.n
    tol = min(_tolerance(n), 2e-8)

    def rate(time: float) -> float:
        return counting.best_weights(_losses(model, n, time), support, tol).value * time

    resolution = 2e-4 if n <= counting.FULL_GRID else 1e-3 if n <= 2000 else 5e-3
    peak = yield from best_time(
        memory, rate, times, time_range(_kindest(model), n), resolution=resolution
    )
    return peak.time
