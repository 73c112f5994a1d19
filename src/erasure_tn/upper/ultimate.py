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

from erasure_tn.experiment import correlation, jumps
from erasure_tn.experiment.experiment import Experiment, Feature
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.local_channel import Kind, LocalChannel, Scope, local_channel
from erasure_tn.experiment.zchannel import along_z_rate
from erasure_tn.numerics.spectral_norm import least_norm
from erasure_tn.upper.layered import layered_limit
from erasure_tn.upper.ultimate_site import site_rate

#: Dephasing, excitation and decay, without their rates.
_INNER_JUMPS = np.array([[[1, 0], [0, -1]], [[0, 0], [1, 0]], [[0, 1], [0, 0]]], dtype=float)


def ultimate(experiment: Experiment, n: int | None = None) -> Limit:
    """The limit. It holds whatever a prior, a faulty readout or a check takes away.

    Shared noise lowers it by what depends on ``n``, and is left out without one.
    """
    common = Feature.UNIFORM_PHASE | Feature.PHASE_BY_QUBIT
    if not experiment.phase.noises:
        return _independent(experiment.without(Feature.PHASE_BY_QUBIT))
    if n is None or not experiment.phase.lasting:
        return replace(_independent(experiment.without(common)), _below_heisenberg=True)
    words = f"a bound for N = {n}: the shared phase adds N s/(2g²) to 1/rate, whatever the protocol"
    if experiment.phase.by_qubit:
        experiment = correlation.less_noisy(experiment, n)
        words = f"a bound for N = {n}, from the parts of the noise that no protocol can remove"
    rate = with_shared_phase(experiment, n, _independent(experiment.without(common)).rate)
    return Limit(rate=rate, protocol=words)


def with_shared_phase(experiment: Experiment, n: int, rate: float) -> float:
    """A bound with a uniform phase, from one without it. That phase is noise on ω itself."""
    inverse = 1 / rate + n * experiment.phase.lasting / (4 * experiment.registers.signal)
    return 1 / inverse if inverse else math.inf


def _independent(experiment: Experiment) -> Limit:
    """The limit of qubits that share no noise."""
    if experiment.registers.slow and not experiment.gated:
        return _with_slow_dephasing(experiment)
    if experiment.gated:
        return layered_limit(experiment)
    rates, attained = zip(
        *(
            _rate(experiment.one_kind(i)) if coupling else (0.0, True)
            for i, coupling in enumerate(experiment.registers.coupling)
        ),
        strict=True,
    )
    rate = float(experiment.registers.shares @ rates)
    bounds = analytic_bounds(experiment) if rate < math.inf else None
    words = [_protocol(experiment, rate), *[jumps.SWAMPED] * jumps.is_swamped(experiment)]
    if jumps.is_barely_tilted(experiment):
        words.append(
            f"G is only {jumps.tilt(experiment):.2g} rad off ±σz; error correction protects "
            "that part "
            "alone, and the Heisenberg scaling rests on it; with the generator z the ultimate rate "
            "is finite"
        )
    if not all(attained):
        words.append("the solver was inexact, so this is an upper bound that may not be attained")
    return Limit(rate=rate, protocol="; ".join(words), bounds=bounds)


def _with_slow_dephasing(experiment: Experiment) -> Limit:
    """The best shots are short, so only the first rate of the slow dephasing counts."""
    plain = experiment.without(Feature.SLOW_DEPHASING)
    if experiment.registers.stretch == 1:
        qubits = experiment.registers
        rates = list(map(along_z_rate, *qubits.noise.T, 1 / qubits.slow_times))
        rate = float(experiment.registers.shares @ (qubits.coupling**2 * rates))
        return Limit(rate=rate, protocol=_protocol(experiment, rate))
    if (found := _independent(plain)).rate < math.inf:
        return replace(found, protocol=f"{found.protocol}; such short shots escape slow dephasing")
    words = "no finite limit: short shots escape slow dephasing, so the rate grows without end in N"
    return Limit(rate=math.inf, protocol=words, _below_heisenberg=True)


def _split(experiment: Experiment) -> tuple[float, float]:
    """The squares of the signal's components along and across σz."""
    x, y, z = np.array(experiment.registers.direction) * experiment.registers.coupling[0]
    return float(z**2), float(x**2 + y**2)


def _weaker(experiment: Experiment) -> float:
    """Σⱼ min(γ₁ⱼ, γ₂ⱼ), the part of the erasure that no code can correct."""
    return float(experiment.registers.gamma[0].min(axis=0).sum())


def _rate(experiment: Experiment) -> tuple[float, bool]:
    """The rate of identical qubits, and whether it is known to be attained."""
    along, across = _split(experiment)
    if local_channel(experiment).kind is Kind.GENERAL:
        return site_rate(experiment.registers)
    if not across:
        return along * along_z_rate(*experiment.registers.noise[0]), True
    if not _weaker(experiment) and not local_channel(experiment).flips:
        return math.inf, True  # G is outside the span of the products of jump operators
    if not along and _one_sided(experiment):
        return 4 * across / _weaker(experiment), True
    return sequential_program(experiment)


def _one_sided(experiment: Experiment) -> bool:
    first, second = experiment.registers.gamma[0]
    return not local_channel(experiment).flips and bool(
        (first <= second).all() or (first >= second).all()
    )


def sequential_program(experiment: Experiment) -> tuple[float, bool]:
    """4 min ‖α‖ subject to β = 0, for identical qubits whose rate is finite.

    It is the program of ``ultimate_site.py``, in which the real h mixes only the jumps into one
    erasure state, and those inside the qubit. The flag says whether the solver found the minimum.
    """
    along, across = _split(experiment)
    qubit, one = experiment.registers, np.eye(2)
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


def analytic_bounds(experiment: Experiment) -> tuple[float, float] | None:
    """The paper's lower and upper bounds, for identical qubits with only erasure, and G ≠ σz."""
    if not Scope(Kind.ISOTROPIC | Kind.ERASURE, identical=True).covers(experiment):
        return None
    along, across = _split(experiment)
    if experiment.registers.erasure_states == 1:
        smaller, larger = sorted(experiment.registers.totals)
        transverse = 4 * across / smaller
        lower = along * along_z_rate(smaller, larger) + transverse
        return lower, 16 * along * larger / (smaller + larger) ** 2 + transverse
    return None if along else (2 * across / _weaker(experiment), 4 * across / _weaker(experiment))


def _protocol(experiment: Experiment, rate: float) -> str:
    exact = rate == math.inf
    match local_channel(experiment):
        case LocalChannel(kind=Kind.GENERAL):
            state = "GHZ state in an exact" if exact else "spin squeezing in an approximate"
            return f"logical {state} code with ancillas, on all the levels that hold a coherence"
        case LocalChannel(kind=Kind.PHASE_COVARIANT) if exact:
            return "GHZ state: without noise F = 4N²T²"
        case LocalChannel(kind=Kind.PHASE_COVARIANT, flips=True):
            return "logical spin squeezing in a code that turns each jump into an erasure"
        case LocalChannel(kind=Kind.PHASE_COVARIANT, identical=True, dephases=False):
            first, second = np.sqrt(experiment.registers.totals)
            tilt = (first - second) / (first + second)
            return f"spin squeezing with ⟨σz⟩ = {tilt:.4f} and t → 0, as N → ∞"
        case LocalChannel(kind=Kind.PHASE_COVARIANT):
            return "spin squeezing with t → 0, as N → ∞"
        case _ if exact:
            return "logical GHZ state in the |±±⟩ code, corrected continuously"
        case LocalChannel(identical=True) if not _split(experiment)[0] and _one_sided(experiment):
            return "logical spin squeezing in the ε code with ε → 0, corrected continuously"
    return "logical spin squeezing in an approximate code with ancillas"
