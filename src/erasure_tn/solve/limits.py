"""The limits that ℑ_ent is set beside: what a user's model may have, and what is refused."""

from __future__ import annotations

import math
from dataclasses import replace

from erasure_tn.errors import InputError
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.lower.unentangled.detection import detection
from erasure_tn.lower.unentangled.product import product
from erasure_tn.model import model as models
from erasure_tn.model import refusals
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.compile import compiled
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import CHECKS
from erasure_tn.model.site import level_names, level_order
from erasure_tn.model.times import require_best_time, usable_time
from erasure_tn.model.units import Quantity
from erasure_tn.upper.ultimate import ultimate
from erasure_tn.upper.ultimate_site import controlled_levels

#: The most qubits whose counts are summed.
MAX_RAMSEY = 10_000_000


def checked_time(model: ErasureModel, time: object) -> float | None:
    """A fixed time that the model allows; or None, if it has a best one."""
    if time is None:
        require_best_time(model)
    return None if time is None else usable_time(model, time)


def product_limit(
    model: ErasureModel, n: int | None = None, *, time: Quantity | None = None
) -> Limit:
    """The best rate of unentangled qubits, with its state and time.

    For G = σz it is max over t of 16 t e^(−2κt) / (e^(Γ₁t/2) + e^(Γ₂t/2))², from Arieli, Retzker
    and Gefen, "Optimal quantum metrology protocols with erasure qubits". Otherwise the state is
    optimised numerically. Qubits that differ each get their own state, and the rate is their mean.
    A dead time multiplies it by t/(t + dead time). A qubit that ends erased waits for the reset
    time if that is longer; with a common phase all the qubits wait with it.

    With a prior, a laser or a faulty readout it is the rate of Ramsey's protocol, with the best
    pulses and the best estimate from the counts; with a correlation length, with the best weighted
    sum of the qubits' readings. With a prior or a laser that depends on ``n``.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits, which a prior, a laser or a spread needs.
        time: Fixes t, in the model's unit or with one of its own.

    Returns:
        A limit, whose ``rate`` is the QFI per qubit and per unit time, in the model's unit of time.

    Raises:
        InputError: If the rate has no best time, or ``n`` is needed and missing.

    Examples:
        >>> limit = product_limit(ErasureModel(gamma1=0.0, gamma2=1.0))
        >>> round(limit.rate, 5), round(limit.time, 4)
        (2.47058, 1.4777)
    """
    model, count = with_count(model, n, "the product rate")
    time = model.site.time if time is None and model.site else time
    return product(compiled(model), count, checked_time(model, time))


def with_count(model: ErasureModel, n: int | None, what: str) -> tuple[ErasureModel, int]:
    """A model that unentangled qubits can have, and their number, which a common phase needs."""
    model = models.sized(models.checked_model(model), n)
    if cause := refusals.prior_obstacle(model):
        raise InputError(cause)
    if n is None and compiled(model).phase.present and not model.size:
        cause = "differential" if model.differential else refusals.prior_in_words(model)
        raise InputError(f"with {cause} {what} depends on N; give n")
    count = checked_integer("n", (model.size or 1) if n is None else n, 1, MAX_RAMSEY)
    if compiled(model).phase.present and model.size not in (None, count):
        raise InputError(f"n is {count}, but the model lists {model.size} qubits")
    if cause := refusals.odd_obstacle(model, count) or refusals.chain_obstacle(model, count):
        raise InputError(cause)
    return model, count


def detection_limit(
    model: ErasureModel, n: int | None = None, *, time: Quantity | None = None
) -> Limit:
    """The best rate with continuous erasure detection, with its state and time τ.

    A qubit is reset at each erasure, and measured if it lasts for τ. For G = σz the rate is the
    maximum over τ of 16 τ² e^(−2κτ) / (√I₁ + √I₂)², with Iᵢ = ∫₀^τ e^(Γᵢt) dt, from Arieli,
    Retzker and Gefen, "Optimal quantum metrology protocols with erasure qubits". Lost time adds
    dead time + reset time · (e^(Γᵢτ) − 1) to Iᵢ. For other G the times of the erasures carry
    information too. Qubits that differ each get their own state and τ, and the rate is their mean.
    With real checks it is the rate of the best number of equal intervals, which is ``checks``.
    For two ensembles it is that of Bell pairs across them.

    Under a common phase the qubits' readings are correlated, so the rate depends on ``n``. It is
    that of their best weighted sum, or that of ``product_limit`` if it does not pay to watch.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits, which a common phase or a spread needs.
        time: Fixes τ, in the model's unit or with one of its own.

    Returns:
        A limit, whose ``rate`` is the QFI per qubit and per unit time, in the model's unit of time.

    Raises:
        InputError: If ``n`` is needed and missing, or the checks are real and G ≠ σz.

    Examples:
        >>> round(detection_limit(ErasureModel(gamma1=1.0, gamma2=1.0)).rate, 5)
        2.59044
        >>> round(detection_limit(ErasureModel(gamma1=0.0, generator="x", omega=0.25)).rate, 5)
        16.0
    """
    alike = not (models.checked_model(model).size or model.spread)
    model, count = with_count(
        model, 2 if n is None and alike and model.differential else n, "the rate with detection"
    )
    experiment = compiled(model)
    if model.site and model.site.time:
        raise InputError(f"{models.ONE_TIME}, but continuous detection needs it at every time")
    if experiment.checks and not local_channel(experiment).phase_covariant:
        names = ", ".join(sorted(name for name in CHECKS if getattr(model, name)))
        raise InputError(f"real checks ({names}) are modelled for G = σz only")
    return detection(experiment, checked_time(model, time), count)


def ultimate_limit(model: ErasureModel, n: int | None = None) -> Limit:
    """The rate that no protocol exceeds. It is infinite where error correction restores N²T².

    The closed forms are 16/(√Γ₁ + √Γ₂)² for G = σz, and 4/Σⱼ min(γ₁ⱼ, γ₂ⱼ) for G ⊥ σz when one
    level decays faster into every erasure state (Arieli, Retzker and Gefen, "Optimal quantum
    metrology protocols with erasure qubits"). In the first, each Γ grows by 2κ and by the rate of
    undetected jumps out of its level. Other cases are solved as a semidefinite program. For qubits
    that differ the rate is their mean. Dead time, reset time and ``max_time`` play no part.
    With faulty gates it is the limit of shots that each pay for one entangling layer.

    Args:
        model: The qubits, their noise and the signal.
        n: The number of qubits, which only a spread or shared dephasing needs.

    Returns:
        A limit, whose ``rate`` is the QFI per qubit and per unit time, in the model's unit of time.

    Raises:
        InputError: If the site has only one time, or the gates err and G ≠ σz.

    Examples:
        >>> ultimate_limit(ErasureModel(gamma1=1.0, gamma2=1.0)).rate
        4.0
        >>> ultimate_limit(ErasureModel(gamma1=0.0, gamma2=1.0, generator="x")).heisenberg
        True
    """
    model = models.sized(models.checked_model(model), n)
    if model.site and model.site.time:
        raise InputError(
            f"{models.ONE_TIME}, but the ultimate limit needs it at the shortest times"
        )
    if n is not None and compiled(model).phase.lasting:
        n = checked_integer("n", n, 1)
        if cause := refusals.prior_obstacle(model) or refusals.chain_obstacle(model, n):
            raise InputError(cause)
        return ultimate(compiled(model), n)
    found = ultimate(compiled(model))
    return _as_claimed(model, replace(found, protocol="; ".join([found.protocol, *_scope(model)])))


def _as_claimed(model: ErasureModel, found: Limit) -> Limit:
    """The limit without its protocol, if a cost of the model keeps that below the rate."""
    finite, channel = found.rate < math.inf, local_channel(compiled(model))
    corrected = channel.flips or not channel.phase_covariant
    costs = {
        "the dead time": finite and model.dead_time,
        "the reset time": finite and model.reset_time and channel.erases,
        "the longest shot": (found.time or 0.0) > (model.max_time or math.inf),
        "the prior": model.prior,
        "the laser": model.laser_coherence,
        "shared dephasing, whose cost depends on N": model.shared_dephasing,
        "the shared T₂*": model.shared_t2_star,
        "the faulty readout": compiled(model).misread,
        "the faults of the checks": corrected and compiled(model).checked,
        "the loss of the common phase": model.differential,
    }
    if not (left_out := " and ".join(name for name, applies in costs.items() if applies)):
        return found
    words = f"it leaves out {left_out}, so no protocol is known to reach it"
    remarks = found.protocol.split("; ")[1:]
    return replace(found, protocol="; ".join([words, *remarks]), time=None)


def _scope(model: ErasureModel) -> list[str]:
    """Which inputs the limit covers, if a site has levels that it leaves out."""
    site, covered = model.site, controlled_levels(compiled(model).registers.scheme)
    if not site or len(covered) >= site.levels:
        return []
    levels = [level_order(site)[level] for level in covered]
    return [
        f"it covers inputs and control in {level_names(site, levels)} only; qubit chooses others"
    ]
