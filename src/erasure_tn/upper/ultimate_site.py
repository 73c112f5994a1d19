"""ℑ_ult of any site, from its jumps: 4 min ‖α‖ subject to β = 0.

With Zᵢ = hᵢ + Σⱼ 𝔥ᵢⱼ Lⱼ, α = Σ Zᵢ†Zᵢ and β = G + h₀ + Σ (hᵢ Lᵢ† + h̄ᵢ Lᵢ) + Σ 𝔥ᵢⱼ Lᵢ†Lⱼ.
Both are taken on each sector that can hold a coherence. Fast control resets a qubit that is in any
other, and undoes the hamiltonian.

The program is that of Zhou, Zhang, Preskill and Jiang, doi:10.1038/s41467-017-02510-3.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space

from erasure_tn.experiment.registers import Registers
from erasure_tn.experiment.scheme import Scheme
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.spectral_norm import least_norm

#: A signal is outside the span of the jumps' products if this share of it is left.
_OUTSIDE = 1e-9


def _units(count: int) -> Array:
    """A real basis of the Hermitian matrices [[h₀, h†], [h, 𝔥]]."""
    units = np.eye(count**2).reshape(-1, count, count)
    return (0.5 + 0.5j) * units + (0.5 - 0.5j) * units.swapaxes(1, 2)


def site_rate(qubits: Registers) -> tuple[float, bool]:
    """The rate of the first kind of qubit, and whether the solver has shown that it is attained.

    It is infinite if error correction restores N²T².
    """
    scheme = qubits.scheme
    levels = controlled_levels(scheme)
    sector = np.array(
        [i for i, members in enumerate(scheme.sectors) if len(members) > 1 for _ in members]
    )
    shared = sector[:, None] == sector
    jumps = (scheme.jumps * np.sqrt(qubits.rates[0])[:, None, None])[:, :, levels]
    sizes = np.linalg.norm(jumps, axis=(1, 2))
    jumps, sizes = jumps[sizes > 0] / sizes[sizes > 0, None, None], sizes[sizes > 0]
    operators = np.concatenate([np.eye(scheme.levels)[None, :, levels], jumps])
    units = _units(len(operators))
    moved = np.tensordot(units, operators, 1)
    betas = np.einsum("jpa,ujpb->uab", operators.conj(), moved)[:, shared]
    system = np.hstack([betas.real, betas.imag]).T
    signal = scheme.signal[np.ix_(levels, levels)][shared]
    wanted = -np.append(signal.real, signal.imag)
    point = np.linalg.lstsq(system, wanted, rcond=_OUTSIDE)[0]
    if np.linalg.norm(system @ point - wanted) > _OUTSIDE * np.linalg.norm(wanted):
        return math.inf, True
    # The jumps have size one here, so that β is well scaled; each Zᵢ gets its own size back.
    rows = (moved[:, 1:] / sizes[:, None, None]).reshape(len(units), -1, len(levels))
    free = np.tensordot(null_space(system, rcond=_OUTSIDE).T, rows, 1)
    norm, optimal = least_norm(np.tensordot(point, rows, 1), free, sector)
    return 4 * float(qubits.coupling[0] * norm) ** 2, optimal


def controlled_levels(scheme: Scheme) -> list[int]:
    """The levels that can hold a coherence, which are those on which the limit allows control."""
    return [level for members in scheme.sectors if len(members) > 1 for level in members]
