"""Endless qubits whose every shot pays for one entangling layer, for G = σz.

With R = exp(Γ_eff t) − 1 for each level, squeezing reaches F/t² = 16 N g²/(√R₁ + √R₂)². A layer
adds ε = −log((1 − q)(1 − p)²) to each Γ_eff t, so the best time is no longer t → 0.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.experiment import timing
from erasure_tn.experiment.experiment import Experiment, Feature, Times
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.experiment.reset import longest_pause
from erasure_tn.experiment.time_search import Peak, best_time
from erasure_tn.experiment.zchannel import effective_decays_of
from erasure_tn.runtime.steps import finish

#: The break-even ε is sought between these.
_LEAST_DECAY, _MOST_DECAY = 1e-12, 100.0


def layer_decay(p: float, q: float, ancillas: bool = False) -> float:
    """ε. A noiseless ancilla shows the flips among the errors, which lowers it."""
    return -math.log1p(-q) - 2 * math.log1p(-p) + (math.log1p(-p / 2) if ancillas else 0.0)


def endless(experiment: Experiment, extra_decay: float, time: float | None = None) -> Peak:
    """The best rate for N → ∞ if each shot adds ``extra_decay`` to Γt, with the dead time.

    Every shot of so many qubits has an erasure, if any can.
    """
    pause = longest_pause(experiment)
    plain, weights = (
        experiment.without(Feature.FAULTY_GATES),
        experiment.registers.shares * experiment.registers.coupling**2,
    )

    def rate(time: float) -> float:
        roots = np.sqrt(
            np.expm1(np.minimum(effective_decays_of(plain, time) + extra_decay, 600.0))
        ).sum(axis=1)
        return float(weights @ (16 / np.maximum(roots, 1e-75) ** 2)) * time**2 / (time + pause)

    if time:
        return Peak(time, rate(time), False)
    longest = timing.longest_time(plain)
    usual = min(timing.time_unit(plain), longest)
    times = np.geomspace(usual / 100, longest, 2 + int(3 * math.log10(100 * longest / usual)))
    return finish(best_time({}, rate, times, (usual * 1e-9, longest), resolution=1e-6))


def layered_limit(experiment: Experiment) -> Limit:
    """The ultimate limit with faulty gates. As without them, it ignores the times and the prior."""
    if not local_channel(experiment).commutes:
        raise InputError("with faulty gates the ultimate limit is known for G = σz only")
    free = replace(experiment.without(Feature.UNIFORM_PHASE), times=Times())
    qubits = free.registers
    if not free.pace[qubits.coupling != 0].any(axis=1).all():
        return Limit(rate=math.inf, protocol="without noise, one layer serves an endless shot")
    p, q = experiment.registers.layer.error, experiment.registers.layer.erasure
    best, most = (endless(free, layer_decay(p, q, ancillas)) for ancillas in (False, True))
    words = f"spin squeezing as N → ∞, paying for one layer in each shot of t = {best.time:.5g}"
    if p:
        words += f"; noiseless ancillas could reach {most.value:.5g}"
    return Limit(
        rate=best.value,
        time=best.time,
        protocol=words,
        bounds=(best.value, most.value) if p else None,
    )


def break_even(experiment: Experiment, level: float, time: float | None) -> dict[str, float | None]:
    """Each fault of the gates, alone, at which endless squeezed qubits only equal ``level``."""
    from scipy.optimize import brentq

    def excess(extra_decay: float) -> float:
        return endless(experiment, extra_decay, time).value / level - 1

    if excess(_LEAST_DECAY) <= 0:
        return {"gate_error": 0.0, "gate_erasure": 0.0}
    extra_decay = brentq(excess, _LEAST_DECAY, _MOST_DECAY, xtol=1e-10)
    return {"gate_error": -math.expm1(-extra_decay / 2), "gate_erasure": -math.expm1(-extra_decay)}
