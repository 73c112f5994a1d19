"""The see-saw: update the SLD, update the state, and repeat.

The QFI of an input ψ under the channel Λ is a maximum over Hermitian operators L,

    F(ψ) = max_L  2 tr(ρ̇ L) − tr(ρ L²),        ρ = Λ(|ψ⟩⟨ψ|),

which the symmetric logarithmic derivative (SLD) attains. So any ψ and L give a lower bound on the
best QFI. For a fixed ψ the best L solves a linear system, and for a fixed L the best ψ is the top
eigenvector of 2 Λ̇*(L) − Λ*(L²). With ψ an MPS and L an MPO, both steps are taken one site at a
time, as in one-site DMRG. The rest of the chain enters through its two environments:

        ┌───────┐     ψ*     ┌───────┐
        │       ├─────●──────┤       │      The middle tensor is the site of
        │ left  ├─────■──────┤ right │      2 Λ̇*(L) − Λ*(L²). Its bond is L's bond twice,
        │       ├─────●──────┤       │      for the sum in Λ̇, and its square, for L².
        └───────┘     ψ      └───────┘

The see-saw is that of Macieszczak, arXiv:1312.1356. Its tensor-network form is that of Chabuda,
Dziarmaga, Osborne and Demkowicz-Dobrzański, doi:10.1038/s41467-019-13735-9.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ....numerics.arrays import Array
from ....numerics.lapack import positive_qr
from ....runtime.jit import kernel
from .kernels import (
    absorb,
    advance,
    closing,
    improve_sld,
    local_metric,
    norm_of,
    orthonormalise,
    top_vector,
)
from .packed import (
    Packed,
    edge_environment,
    layout,
    mirrored,
    put_site,
    site_of,
    tables_at,
    take_site,
)
from .tables import Tables, odd_operator


def sweep(
    state: list[Array], sld: list[Array], tables: Tables, lanczos_steps: int
) -> tuple[list[Array], list[Array], float]:
    """The MPS and the MPO after one sweep, and the F/t² that they attain.

    They may come in any gauge. With no ``lanczos_steps`` the state stays as it is.
    """
    ket, operator = Packed.copy_of(state), Packed.copy_of(sld)
    bonds = zip(ket.shapes[:, 2].tolist(), operator.shapes[:, 1].tolist(), strict=True)
    levels = tables.noise.shape[1]
    shapes, starts = layout(tuple((chi * (chi + 2) * levels, d, d) for d, chi in bonds))
    right_environments = np.empty(starts[-1], dtype=ket.data.dtype), shapes, starts
    chains = tuple(ket), tuple(operator), tuple(tables), right_environments
    odd = odd_operator(real=not np.iscomplexobj(ket.data))
    _pass(*chains, False, 0, odd)
    whole = _pass(*chains, True, lanczos_steps, odd)
    return ket.sites(), operator.sites(), best_value(*whole.real[levels::levels, 0, 0].tolist())


@kernel
def _pass(
    state: Any, sld: Any, stacked: Any, environments: Any, forward: bool, steps: int, odd: int
) -> Array:
    """Move the orthogonality centre of both chains to the far end, and contract the whole.

    The backward pass only brings them into canonical form, and stores the right ``environments``.
    The forward pass is the see-saw. A pass is one kernel, since at small bonds a call from Python
    costs as much as a site does.
    """
    n, behind = len(state[1]), edge_environment(state[0], stacked[4].shape[1], forward)
    state_rest, sld_rest = np.ones((1, 1), dtype=behind.dtype), np.ones((1, 1))
    for done in range(n):
        i = done if forward else n - 1 - done
        state_site = take_site(state, i, 2, forward, state_rest)
        sld_site = take_site(sld, i, 1, forward, sld_rest)
        tables, ahead, last = tables_at(stacked, i), site_of(environments, i), done == n - 1
        matrix, sld_rest = state_site.reshape(-1, state_site.shape[2]), np.ones((1, 1))
        metric = local_metric(matrix, tables, odd)

        # Update the SLD: solve the linear system of its site.
        if forward:
            improve_sld((behind, ahead), state_site, sld_site, tables, metric, odd, last)
        else:
            put_site(environments, i, behind)
        if not last:
            sld_site, sld_rest = orthonormalise(sld_site, metric)

        # Update the state: move its site towards the top eigenvector.
        operator = absorb(behind, sld_site, tables, forward)
        if steps:
            matrix = top_vector(operator, closing(ahead, sld_rest), matrix, steps)

        # Move on: keep an isometry, and hand the normalised rest to the next site.
        isometry, state_rest = positive_qr(matrix)
        flat, scale = state_rest.ravel(), 1 / norm_of(state_rest.ravel())
        for j in range(len(flat)):
            flat[j] *= scale
        behind, state_site = advance(operator, isometry), isometry.reshape(state_site.shape)
        put_site(state, i, state_site if forward else mirrored(state_site, 2))
        put_site(sld, i, sld_site if forward else mirrored(sld_site, 1))
    return behind


def best_value(signal: float, square: float) -> float:
    """The largest 2x tr(ρ̇L) − x² tr(ρL²) over x."""
    return signal**2 / square if square > 0 else 0.0


def moments(state: list[Array], sld: list[Array], tables: Tables) -> tuple[float, float]:
    """tr(ρ̇L) and tr(ρL²) of a normalised state."""
    chains = tuple(Packed.copy_of(state)), tuple(Packed.copy_of(sld))
    whole = _contracted(*chains, tuple(tables), True)
    _, signal, square = whole.real[:: tables.noise.shape[1], 0, 0].tolist()
    return signal, square


@kernel
def _contracted(state: Any, sld: Any, stacked: Any, forward: bool) -> Array:
    behind = edge_environment(state[0], stacked[4].shape[1], forward)
    for i in range(len(state[1])):
        site = site_of(state, i)
        operator = absorb(behind, site_of(sld, i), tables_at(stacked, i), forward)
        behind = advance(operator, site.reshape(-1, site.shape[2]))
    return behind
