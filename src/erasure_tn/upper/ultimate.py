"""ℑ_ult: any entanglement, ancillas and fast control, in the limit of a long total time.

The rate is 4 min ‖α‖ subject to β = 0, and infinite if the signal is outside the span of the jumps'
products (Zhou, Zhang, Preskill and Jiang, doi:10.1038/s41467-017-02510-3).
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from erasure_tn.errors import InputError
from erasure_tn.experiment import correlation, jumps
from erasure_tn.experiment.cycle import Cycle
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import Kind, LocalChannel, Scope, local_channel
from erasure_tn.model import model as models
from erasure_tn.model.checks import checked_integer
from erasure_tn.model.model import ErasureModel
from erasure_tn.model.parameters import (
    CHECKS,
    CORRELATED,
    ERASURE,
    GATES,
    PRIOR,
    READOUT,
    SLOW,
    TIMES,
    UNSEEN,
)
from erasure_tn.model.site import level_names, level_order
from erasure_tn.numerics.spectral_norm import least_norm
from erasure_tn.upper.layered import layered_limit
from erasure_tn.upper.ultimate_site import controlled_levels, site_rate

#: It is a ceiling, and so holds whatever a prior, a laser, a faulty readout or a check takes away.
TAKES = ERASURE | UNSEEN | SLOW | TIMES | PRIOR | READOUT | CHECKS | GATES | CORRELATED
TAKES |= {"differential"}
#: Dephasing, excitation and decay, without their rates.
_INNER_JUMPS = np.array([[[1, 0], [0, -1]], [[0, 0], [1, 0]], [[0, 1], [0, 0]]], dtype=float)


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
    models.require_only(model, TAKES, "the ultimate limit")
    if model.site and model.site.time:
        raise InputError(
            f"{models.ONE_TIME}, but the ultimate limit needs it at the shortest times"
        )
    model = models.sized(model, n)
    if not model.shared_dephasing:
        return _as_claimed(model, _independent(model))
    if n is None:
        found = _as_claimed(model, _independent(models.without(model, CORRELATED)))
        return replace(found, _below_heisenberg=True)
    count, drift = checked_integer("n", n, 1), 0.0
    if cause := models.prior_obstacle(model) or correlation.obstacle(model, count):
        raise InputError(cause)
    words = f"a bound for N = {n}: the shared phase adds N s/(2g²) to 1/rate, whatever the protocol"
    if models.correlated(model):
        model, drift = correlation.less_noisy(model, count)
        words = f"a bound for N = {n}, from the parts of the noise that no protocol can remove"
    alone = _independent(models.without(model, CORRELATED))
    inverse = 1 / alone.rate + count * Cycle(model, count, drift).drift
    return Limit(rate=1 / inverse if inverse else math.inf, protocol=words)


def _as_claimed(model: ErasureModel, found: Limit) -> Limit:
    """The limit without its protocol, if a cost of the model keeps that below the rate."""
    finite, channel = found.rate < math.inf, local_channel(model)
    corrected = channel.flips or not channel.phase_covariant
    costs = {
        "the dead time": finite and model.dead_time,
        "the reset time": finite and model.reset_time and channel.erases,
        "the longest shot": (found.time or 0.0) > (model.max_time or math.inf),
        "the prior": model.prior,
        "the laser": model.laser_coherence,
        "shared dephasing, whose cost depends on N": model.shared_dephasing,
        "the faulty readout": models.misread(model),
        "the faults of the checks": corrected and models.checked(model),
        "the loss of the common phase": model.differential,
    }
    if not (left_out := " and ".join(name for name, applies in costs.items() if applies)):
        return found
    words = f"it leaves out {left_out}, so no protocol is known to reach it"
    remarks = found.protocol.split("; ")[1:]
    return replace(found, protocol="; ".join([words, *remarks]), time=None)


def _independent(model: ErasureModel) -> Limit:
    """The limit of qubits that share no noise."""
    if model.t2_star and not models.gated(model):
        return _with_slow_dephasing(model)
    if models.gated(model):
        found = layered_limit(model)
        return replace(found, protocol="; ".join([found.protocol, *_scope(model)]))
    rates, attained = zip(
        *(
            _rate(models.one_kind(model, i)) if coupling else (0.0, True)
            for i, coupling in enumerate(models.kinds(model).coupling)
        ),
        strict=True,
    )
    rate = float(models.shares(model) @ rates)
    bounds = analytic_bounds(model) if rate < math.inf else None
    words = [_protocol(model, rate), *[jumps.SWAMPED] * jumps.is_swamped(model)]
    if jumps.is_barely_tilted(model):
        words.append(
            f"G is only {jumps.tilt(model):.2g} rad off ±σz; error correction protects that part "
            "alone, and the Heisenberg scaling rests on it; with the generator z the ultimate rate "
            "is finite"
        )
    if not all(attained):
        words.append("the solver was inexact, so this is an upper bound that may not be attained")
    return Limit(rate=rate, protocol="; ".join(words + _scope(model)), bounds=bounds)


def _with_slow_dephasing(model: ErasureModel) -> Limit:
    """The best shots are short, so only the first rate of the slow dephasing counts."""
    plain = models.without(model, SLOW)
    if model.stretch == 1:
        qubits = models.kinds(model)
        rates = list(map(along_z_rate, *qubits.noise.T, 1 / models.slow_times(model)))
        rate = float(models.shares(model) @ (qubits.coupling**2 * rates))
        return Limit(rate=rate, protocol=_protocol(model, rate))
    if (found := _independent(plain)).rate < math.inf:
        return replace(found, protocol=f"{found.protocol}; such short shots escape slow dephasing")
    words = "no finite limit: short shots escape slow dephasing, so the rate grows without end in N"
    return Limit(rate=math.inf, protocol=words, _below_heisenberg=True)


def _scope(model: ErasureModel) -> list[str]:
    """Which inputs the limit covers, if a site has levels that it leaves out."""
    site, covered = model.site, controlled_levels(models.kinds(model).scheme)
    if not site or len(covered) >= site.levels:
        return []
    levels = [level_order(site)[level] for level in covered]
    return [
        f"it covers inputs and control in {level_names(site, levels)} only; qubit chooses others"
    ]


def along_z_rate(first: float, second: float, dephasing: float = 0.0) -> float:
    """The closed form for G = σz and unit coupling."""
    noise = (math.sqrt(first + 2 * dephasing) + math.sqrt(second + 2 * dephasing)) ** 2
    return 16 / noise if noise > 0 else math.inf


def _split(model: ErasureModel) -> tuple[float, float]:
    """The squares of the signal's components along and across σz."""
    x, y, z = np.array(models.direction(model)) * models.kinds(model).coupling[0]
    return float(z**2), float(x**2 + y**2)


def _weaker(model: ErasureModel) -> float:
    """Σⱼ min(γ₁ⱼ, γ₂ⱼ), the part of the erasure that no code can correct."""
    return float(models.kinds(model).gamma[0].min(axis=0).sum())


def _rate(model: ErasureModel) -> tuple[float, bool]:
    """The rate of identical qubits, and whether it is known to be attained."""
    along, across = _split(model)
    if local_channel(model).kind is Kind.GENERAL:
        return site_rate(models.kinds(model))
    if not across:
        return along * along_z_rate(*models.kinds(model).noise[0]), True
    if not _weaker(model) and not local_channel(model).flips:
        return math.inf, True  # G is outside the span of the products of jump operators
    if not along and _one_sided(model):
        return 4 * across / _weaker(model), True
    return sequential_program(model)


def _one_sided(model: ErasureModel) -> bool:
    first, second = models.kinds(model).gamma[0]
    return not local_channel(model).flips and bool(
        (first <= second).all() or (first >= second).all()
    )


def sequential_program(model: ErasureModel) -> tuple[float, bool]:
    """4 min ‖α‖ subject to β = 0, for identical qubits whose rate is finite.

    It is the program of ``ultimate_site.py``, in which the real h mixes only the jumps into one
    erasure state, and those inside the qubit. The flag says whether the solver found the minimum.
    """
    along, across = _split(model)
    qubit, one = models.kinds(model), np.eye(2)
    inner = np.sqrt([qubit.dephasing[0] / 2, *qubit.flips[0]])
    # Each group of jumps ends in one sector: their sizes, and their shapes as maps from the qubit.
    groups = [(np.sqrt(rates), one[:, None]) for rates in qubit.gamma[0].T]
    groups.append((inner, _INNER_JUMPS))
    sizes = np.concatenate([members for members, _ in groups])
    shapes = [shape for _, members in groups for shape in members]
    ends = np.cumsum([len(members) for members, _ in groups])

    # Each unknown gives a term of Z = (hᵢ + Σ 𝔥ᵢⱼ Lⱼ), scaled to size one, and its term of β.
    moves, betas = [], []
    for first, end in zip([0, *ends], ends, strict=False):
        used = [i for i in range(first, end) if sizes[i]]
        pairs: list[tuple[int, int | None]] = [*itertools.combinations_with_replacement(used, 2)]
        for i, j in pairs + [(i, None) for i in used if end == ends[-1]]:
            Z = [0 * shape for shape in shapes]
            if j is None:
                Z[i], beta = one, sizes[i] * (shapes[i] + shapes[i].T)
            else:
                larger = max(sizes[i], sizes[j])
                Z[i], Z[j] = shapes[j] * sizes[j] / larger, shapes[i] * sizes[i] / larger
                beta = sum(sizes[k] * shapes[k].T @ Z[k] for k in {i, j})
            moves.append(np.vstack(Z))
            betas.append([(beta[0, 0] - beta[1, 1]) / 2, beta[0, 1]])
    system = np.transpose(betas)
    scale = np.maximum(np.linalg.norm(system, axis=1), 1e-300)
    system, wanted = system / scale[:, None], np.sqrt([along, across]) / scale
    point, free = np.linalg.pinv(system) @ wanted, null_space(system).T
    fixed, directions = (np.tensordot(each, moves, 1) for each in (point, free))
    norm, optimal = least_norm(fixed, directions, np.zeros(2))
    return 4 * norm**2, optimal


def analytic_bounds(model: ErasureModel) -> tuple[float, float] | None:
    """The paper's lower and upper bounds, for identical qubits with only erasure, and G ≠ σz."""
    if not Scope(Kind.ISOTROPIC | Kind.ERASURE, identical=True).covers(model):
        return None
    along, across = _split(model)
    if model.erasure_states == 1:
        smaller, larger = sorted(models.totals(model))
        transverse = 4 * across / smaller
        lower = along * along_z_rate(smaller, larger) + transverse
        return lower, 16 * along * larger / (smaller + larger) ** 2 + transverse
    return None if along else (2 * across / _weaker(model), 4 * across / _weaker(model))


def _protocol(model: ErasureModel, rate: float) -> str:
    exact = rate == math.inf
    match local_channel(model):
        case LocalChannel(kind=Kind.GENERAL):
            state = "GHZ state in an exact" if exact else "spin squeezing in an approximate"
            return f"logical {state} code with ancillas, on all the levels that hold a coherence"
        case LocalChannel(kind=Kind.PHASE_COVARIANT) if exact:
            return "GHZ state: without noise F = 4N²T²"
        case LocalChannel(kind=Kind.PHASE_COVARIANT, flips=True):
            return "logical spin squeezing in a code that turns each jump into an erasure"
        case LocalChannel(kind=Kind.PHASE_COVARIANT, identical=True, dephases=False):
            first, second = np.sqrt(models.totals(model))
            tilt = (first - second) / (first + second)
            return f"spin squeezing with ⟨σz⟩ = {tilt:.4f} and t → 0, as N → ∞"
        case LocalChannel(kind=Kind.PHASE_COVARIANT):
            return "spin squeezing with t → 0, as N → ∞"
        case _ if exact:
            return "logical GHZ state in the |±±⟩ code, corrected continuously"
        case LocalChannel(identical=True) if not _split(model)[0] and _one_sided(model):
            return "logical spin squeezing in the ε code with ε → 0, corrected continuously"
    return "logical spin squeezing in an approximate code with ancillas"
